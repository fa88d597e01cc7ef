import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import STREET, own

import signalbench
from signalbench.harness.scenario.load import load_scenario

pytestmark = pytest.mark.quick


def observed(folder, scenario=STREET, **options):
    folder.mkdir(exist_ok=True)
    controller = (own("Diarist"), {"folder": str(folder)})
    row = signalbench.run(
        scenario, controller=controller, out=folder / "out", duration=400, **options
    )
    diaries = {p.stem: [json.loads(line) for line in p.open()] for p in folder.glob("*.jsonl")}
    return folder / "out" / "runs" / row["run"], diaries


def arrivals(diary):
    return [arrival for entry in diary for lane in entry["lanes"].values() for arrival in lane]


@pytest.fixture(scope="module")
def perfect(tmp_path_factory):
    return observed(tmp_path_factory.mktemp("perfect"), sumo_args="--fcd-output fcd.xml")


def test_arrivals_are_the_vehicles_that_sumo_reports(perfect):
    run, diaries = perfect
    steps = ElementTree.parse(run / "outputs" / "fcd.xml").getroot()
    compared = 0
    # SUMO stamps a step's result with the time at which the step began.
    for step, entry in zip(steps, diaries["First Avenue"][1:], strict=False):
        on_road = [
            v
            for v in step
            if v.get("lane").startswith(
                ("First_Avenue.EB_", "First_Avenue.EB.link", ":First_Avenue.EB.bay")
            )
        ]
        seen = [a for lane, own in entry["lanes"].items() if ".EB_" in lane for a in own]
        inside = [float(v.get("speed")) for v in step if v.get("lane").startswith(":First_Avenue_")]
        for held in [a for a in seen if a[3] == 0 and a[2]]:
            assert any(speed == approx(held[4], abs=0.006) for speed in inside)
            seen.remove(held)
        assert sorted(a[4] for a in seen) == approx(
            sorted(float(v.get("speed")) for v in on_road), abs=0.006
        )
        in_bay = sorted(40 - float(v.get("pos")) for v in on_road if ".EB_" in v.get("lane"))
        assert sorted(a[3] for a in seen)[: len(in_bay)] == approx(in_bay, abs=0.006)
        compared += len(seen)
    assert compared > 500


def test_sensing_stops_at_the_signal_upstream_and_its_plan_takes_over(perfect):
    diary = perfect[1]["Second Avenue"]
    distances = [
        a[3]
        for entry in diary
        for lane, own in entry["lanes"].items()
        if ".EB_" in lane
        for a in own
    ]
    assert 270 < max(distances) < 310
    expected = np.array(diary[-1]["expected"])
    # Three movements feed the link: planned 10 s ahead, a second ago, then 300 m at 13.9 m/s.
    assert expected.sum() == approx(3)
    assert set(np.flatnonzero(expected)) <= set(range(30, 35))


def test_delay_at_the_signals_adds_up_to_no_more_than_the_trip(perfect):
    trips, passages = (pd.read_csv(perfect[0] / f"{name}.csv.gz") for name in ("trips", "passages"))
    at_signals = passages.groupby("vehicle")["delay_s"].sum()
    whole = trips.set_index("vehicle")["time_loss_s"][at_signals.index]
    assert (at_signals <= whole + 0.02).all() and at_signals.sum() > 0.7 * whole.sum()


def test_detectors_have_the_range_and_share_asked_for(tmp_path, perfect):
    _, near = observed(tmp_path / "near", detection_range=50)
    assert 45 < max(a[3] for a in arrivals(near["First Avenue"])) < 50
    _, half = observed(tmp_path / "half", detected_share=0.5)

    def far(diaries):
        return sum(a[3] > 200 for diary in diaries.values() for a in arrivals(diary))

    assert far(half) / far(perfect[1]) == approx(0.5, abs=0.15)


def test_unknown_turns_are_guessed_until_the_lane_tells(tmp_path, perfect):
    junction = load_scenario(str(STREET)).network.signals[0].junction
    _, guessed = observed(tmp_path, unknown_turns=True)
    # The first seconds are the same in both runs, so only the turns can differ.
    true, believed = (arrivals(d["First Avenue"][:16]) for d in (perfect[1], guessed))
    assert sorted(a[3] for a in true) == sorted(a[3] for a in believed)
    assert sorted(true) != sorted(believed)
    turns = [junction.movements[a[0]].turn for a in arrivals(guessed["First Avenue"]) if a[3] > 200]
    assert 0.4 < turns.count("T") / len(turns) < 0.95


def test_imperfect_sensing_is_seeded_and_strands_nobody():
    options = {"detected_share": 0.2, "position_noise": 3, "speed_noise": 1, "unknown_turns": True}
    first, again = (
        signalbench.run(STREET, controller="actuated", duration=900, demand=400, **options)
        for _ in range(2)
    )
    assert first["delay_mean"] == again["delay_mean"]
    assert first["teleports"] == 0 and first["longest_wait_s"] < 300
