"""Each kind of event does what it says from its start to its end, by SUMO's own outputs."""

import math
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from crossroads import crossroads, flow
from support import STREET, cli, light_recorder, recorded_lights, spells

import signalbench
from signalbench.harness.analysis.disturbances import recovery_s

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BEGIN_S = 1000
PROGRAM = "30 WE WS, 3 WE:y WS:y, 15 NS, 3 NS:y"


def junction(folder, lanes="WS+WE NS", program=PROGRAM, traffic=None, additional="", end_s=500):
    """Its clock starts at `BEGIN_S`, and an event's time counts from there."""
    times = {"begin": BEGIN_S, "end": BEGIN_S + end_s}
    traffic = traffic or flow("WE", 7, **times) + flow("WS", 20, **times) + flow("NS", 15, **times)
    (folder / "own.add.xml").write_text(f"<additional>{additional}</additional>")
    files = f"additional.xml,own.add.xml,{light_recorder(folder).name}"
    outputs = {"additional_files": files, "vehroute_output": "routes.out.xml"}
    return crossroads(folder, lanes, program, traffic, **times, **outputs)


def run(config, folder, **options):
    """The row, and the folder of the stored run."""
    row = signalbench.run(config, out=folder / "out", debug=True, **options)
    return row, folder / "out" / "runs" / row["run"]


def output(stored, name, tag):
    return [each.attrib for each in ElementTree.parse(stored / "outputs" / name).iter(tag)]


def crossing_times_s(stored, name):
    passed = output(stored, f"{name}.xml", "instantOut")
    return np.array([float(each["time"]) - BEGIN_S for each in passed if each["state"] == "enter"])


def loop(name, lane, position_m):
    return f'<instantInductionLoop id="{name}" lane="{lane}" pos="{position_m}" file="{name}.xml"/>'


def test_a_closed_lane_carries_nobody_and_its_turn_still_gets_through(tmp_path):
    # The right lane is the only one for going straight on, so it is the one that closes.
    times = {"begin": BEGIN_S, "end": BEGIN_S + 400}
    config, _ = junction(
        tmp_path,
        "WE WN NS",
        "30 WE WN, 3 WE:y WN:y, 10 NS, 3 NS:y",
        flow("WE", 9, **times) + flow("WN", 25, **times),
        loop("closed", "WC_0", -40) + loop("open", "WC_1", -40) + loop("beyond", "CE_0", 20),
    )
    row, stored = run(config, tmp_path, controller="fixed", event="close(at=C.WC,time=100:300)")
    closed, beside, beyond = (crossing_times_s(stored, n) for n in ("closed", "open", "beyond"))

    def during(times_s):
        # Those who were in the lane already drive on, at the latest with the next green.
        return ((times_s > 125) & (times_s < 300)).sum()

    assert during(closed) == 0 and (closed < 100).sum() > 8 and (closed > 300).sum() > 8
    assert during(beside) > 22 and during(beyond) > 15
    assert row["flags"] == "" and row["unfinished"] == 0


def test_those_who_wait_at_a_closed_road_are_not_teleported_and_their_wait_counts(tmp_path):
    traffic = flow("WE", 40, begin=BEGIN_S, end=BEGIN_S + 200)
    config, _ = junction(tmp_path, traffic=traffic, additional=loop("beyond", "CE_0", 20))
    row, stored = run(config, tmp_path, controller="fixed", event="close(at=WC,time=0:400)")
    assert crossing_times_s(stored, "beyond").min() > 400 and row["teleports"] == 0
    # Five vehicles, due after 0, 40, 80, 120 and 160 s.
    assert row["delay_mean"] == pytest.approx(400 - 80, abs=25) and row["flags"] == "starvation"


@pytest.mark.parametrize(("size", "extra"), [("vph=360", 20), ("factor=1.5", 19)])
def test_a_surge_adds_the_same_vehicles_for_every_controller(tmp_path, size, extra):
    config, _ = junction(tmp_path)
    event = f"surge(at=C.WC,{size},time=100:300)"
    added = []
    for options in ({"controller": "fixed"}, {"controller": "sotl", "backend": "traci"}):
        row, stored = run(config, tmp_path, event=event, **options)
        routes = ElementTree.parse(stored / "outputs" / "routes.out.xml").getroot()
        ours = [each for each in routes if each.get("id", "").startswith("surge")]
        added.append({each.get("id"): each.find("route").get("edges") for each in ours})
        assert all(100 <= float(each.get("depart")) - BEGIN_S < 330 for each in ours)
        # The flows have 72, 25 and 34 vehicles.
        assert row["flags"] == "" and row["vehicles"] == 131 + extra
    assert added[0] == added[1] and len(added[0]) == extra
    assert set(added[0].values()) == {"WC CE", "WC CS"}


def greens_s(stored, link):
    """The start and the length of each of a link's greens."""
    lit = [(time - BEGIN_S, state[link] == "G") for time, state in recorded_lights(stored)["C"]]
    return [(start, end - start) for is_green, start, end in spells(lit) if is_green]


@pytest.mark.parametrize("detection", ["perfect", "camera", "loops", "stop-bar"])
def test_a_detector_that_is_stuck_on_calls_an_empty_road(tmp_path, detection):
    config, links = junction(tmp_path, traffic=flow("WE", 6, begin=BEGIN_S, end=BEGIN_S + 500))
    event = "detectors(at=C.NC,fail=on,time=100:300)"
    _, stored = run(config, tmp_path, controller="actuated", detection=detection, event=event)
    starts_s = [start for start, _ in greens_s(stored, links["NS"])]
    assert len(starts_s) >= 2 and min(starts_s) > 100 and max(starts_s) < 310


@pytest.mark.parametrize("detection", ["perfect", "camera", "loops", "stop-bar"])
def test_a_detector_that_is_stuck_off_leaves_its_road_to_the_fail_safe(tmp_path, detection):
    config, links = junction(tmp_path)
    event = "detectors(at=C.NC,fail=off,time=60:350)"
    row, stored = run(config, tmp_path, controller="actuated", detection=detection, event=event)
    greens = greens_s(stored, links["NS"])
    blind = [(start, length) for start, length in greens if 130 < start < 325]
    assert len(blind) == 1 and all(20 <= length <= 22 for _, length in blind)
    assert sum(start > 350 for start, _ in greens) >= 2 and row["flags"] == ""


def test_a_failure_reaches_the_detectors_of_a_program_inside_sumo(tmp_path):
    config, links = junction(tmp_path)
    event = "detectors(at=C.WC,fail=off,time=100:300)"
    _, stored = run(config, tmp_path, controller="sumo-actuated", event=event)
    greens = greens_s(stored, links["WE"])
    assert {length for start, length in greens if 100 < start < 290} == {5}
    assert max(length for start, length in greens if start > 300) > 5


@pytest.mark.parametrize("controller", ["coordinated", "lookahead", "classic-pressure", "sotl"])
def test_a_dead_signal_starves_nobody(controller):
    event = "detectors(at=Second Avenue,fail=off)"
    row = signalbench.run(STREET, controller=controller, duration=500, event=event, debug=True)
    assert "starvation" not in row["flags"] and row["longest_wait_s"] < 300


class Announcing:
    """The first signal announces a vehicle 20 s ahead. The second changes stage only while it hears of it."""

    def __init__(self, junction):
        self.junction = junction
        eastbound = [m for m in junction.movements if m.exit.startswith("Second") and m.turn == "T"]
        self.main = next(
            stage for stage in junction.stages if eastbound[0].index in stage.movements
        )

    def choose(self, observation):
        self._planned = np.zeros_like(observation.expected)
        self._planned[:, 20] = self.junction.name == "First Avenue"
        if not observation.expected.any():
            return self.main
        signalbench.record(soonest_s=np.flatnonzero(observation.expected.any(axis=0))[0])
        return self.junction.stages_after(observation.stage)[0]

    def planned_departures(self):
        return self._planned


def test_lost_messages_stop_the_lights_that_wait_for_them_and_late_ones_come_aged(tmp_path):
    events = ["messages(at=Second Avenue,time=120:220)", "messages(late_s=7,time=220:270)"]
    results = signalbench.compare(
        STREET,
        controllers=[Announcing],
        seeds=1,
        duration=280,
        event=events,
        max_green_s=600,
        sumo_args=f"-a {light_recorder(tmp_path)}",
        out=tmp_path / "out",
        debug=True,
    )
    soonest_s = results.recorded.pivot(index="time_s", columns="condition", values="soonest_s")
    assert soonest_s.loc[120:219, "disturbed"].isna().all()
    gaps_s = soonest_s["undisturbed"] - soonest_s["disturbed"]
    assert set(gaps_s.loc[100:119]) == {0} and gaps_s.loc[230:269].median() == pytest.approx(
        7, abs=1
    )
    changes = {}
    for row in results.runs.itertuples():
        lights = recorded_lights(tmp_path / "out" / "runs" / row.run)["Second_Avenue"]
        changes[row.condition] = sum(170 < start < 220 for _, start, _ in spells(lights))
    assert changes["disturbed"] == 0 and changes["undisturbed"] > 3


@pytest.mark.quick
def test_recovery_is_the_wait_for_the_first_normal_window():
    normal = np.full(1000, 10.0)
    # Ten more than usual until 500 s, where three more are allowed: 54 such seconds fit in a window.
    disturbed = normal + 10 * (np.arange(1000) < 500)
    assert recovery_s(disturbed, normal, over_s=300) == 500 - 54 - 300
    assert recovery_s(normal, normal, over_s=300) == 0
    assert math.isnan(recovery_s(disturbed[:600], normal[:600], over_s=300))


def test_the_report_sets_each_run_beside_the_undisturbed_one_of_its_seed(tmp_path):
    config, _ = junction(tmp_path, end_s=600)
    events = [
        "--event",
        "close(at=C.WC,time=60:160)",
        "--event",
        "surge(at=C.NC,vph=200,time=0:90)",
    ]
    out = tmp_path / "out"
    done = cli("compare", config, "--controllers", "fixed", "--seeds", 2, *events, "--out", out)
    runs = pd.read_csv(out / "runs.csv").set_index(["condition", "seed"])
    extra_s = runs.loc["disturbed", "delay_mean"] - runs.loc["undisturbed", "delay_mean"]
    (cost,) = pd.read_csv(out / "tables" / "disturbances.csv").itertuples()
    assert cost.extra_delay_s == pytest.approx(extra_s.mean()) and cost.extra_delay_s > 10
    assert 0 < cost.recovery_s < 300 and cost.recovered == 2 and "Extra delay" in done.stdout
    assert "The queue over time" in (out / "report.html").read_text()
    again = cli("compare", out / "study.toml", "--out", out)
    assert "4 of 4 runs are already stored" in again.stderr


@pytest.mark.quick
def test_a_named_condition_with_events_is_paired_with_one_that_is_the_same_without():
    from signalbench.harness.experiment.study_file import make_study

    dead = "detectors(at=First Avenue,fail=on)"
    conditions = {"calm": {}, "dead": {"event": dead}, "late": {"event": [dead], "latency": 1}}
    study = make_study({"scenarios": STREET, "conditions": conditions, "controllers": "sotl"})
    twins = {each.label: each.undisturbed for each in study.conditions}
    assert twins == {
        "calm": None,
        "dead": "calm",
        "late": "late, undisturbed",
        "late, undisturbed": None,
    }


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        ("close(at=Frist Avenue.EB)", "nearest names: First Avenue.EB"),
        ("close(at=First Avenue.EB,lanes=9)", "lanes for cars"),
        ("closure(at=x)", "Did you mean 'close'"),
        ("close(at=First Avenue.EB,lane=1)", "Did you mean 'lanes'"),
        ("surge(at=First Avenue.EB)", "either vph"),
        ("surge(at=Second Avenue.EB,vph=1,time=9:3)", "FROM:TO"),
        ("detectors(at=First Avenue)", "fail: missing; add it"),
        ("messages(time=90000:)", "the run is over after"),
    ],
)
def test_a_bad_event_is_refused_before_any_run(event, complaint):
    with pytest.raises(signalbench.InputError, match=complaint):
        signalbench.run(STREET, event=event)
