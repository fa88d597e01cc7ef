"""Pairs of options whose right figures can be worked out by hand, through the commands and SUMO."""

import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import STREET, cli, own
from two_signals import two_signals

import signalbench
from signalbench.harness.options.controller_choice import ControllerChoice, read_controllers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT = ("--seeds", 1, "--duration", 120)


def test_a_days_total_counts_each_run_once_and_finds_no_gain_over_itself(tmp_path):
    options = ("--detection", "perfect,loops", "--period", "AM,PM", "--seeds", 2, "--duration", 60)
    controllers = ("--controllers", "actuated@loops,actuated", "--baseline", "actuated@loops")
    said = cli("compare", two_signals(tmp_path), *controllers, *options, "--out", tmp_path / "out")
    trips = signalbench.load(tmp_path / "out").trips
    hours = pd.read_csv(tmp_path / "out" / "tables" / "vehicle_hours.csv")
    totals = hours[hours["condition"].str.startswith("AM + PM")]
    assert len(totals) == 4
    for row in totals.itertuples():
        own_trips = trips[trips["condition"].str.contains(row.condition.split(", ")[1])]
        by_hand = own_trips.query("controller == @row.controller")["delay_s"].sum() / 3600 / 2
        assert row.vehicle_hours == approx(by_hand)
    assert "detection=loops: actuated has the same delay over these periods as" in said.stdout


@pytest.mark.parametrize(
    ("periods", "are_added"),
    [
        ("16:00-17:00,16:30-17:30", False),
        ("PM,16:45-17:15", False),
        ("16:00-16:30,16:30-17:30", True),
    ],
)
def test_periods_that_share_counts_are_not_added_up(tmp_path, periods, are_added):
    bins = [f"{16 + quarter // 4}:{15 * (quarter % 4):02},50,25" for quarter in range(6)]
    (tmp_path / "counts.csv").write_text("\n".join(["Time,EBT,NBT", *bins]))
    (tmp_path / "road.toml").write_text(
        'counts = "counts.csv"\n[signals.A]\nx_m = 0\ny_m = 0\nEB = { lanes = "T" }\nNB = { lanes = "T" }'
    )
    options = ("--period", periods, "--controllers", "fixed", *SHORT)
    said = cli("compare", tmp_path / "road.toml", *options, "--out", tmp_path / "out").stdout
    assert len(pd.read_csv(tmp_path / "out" / "tables" / "vehicle_hours.csv")) == 2 + are_added
    assert ("overlap, so they are not added up" in said) != are_added


def test_each_condition_counts_people_by_its_own_occupancy(tmp_path):
    conditions = {"empty": {"occupancy": "truck=1"}, "full": {"occupancy": "truck=30"}}
    options = {"controllers": "fixed", "seeds": 1, "duration": 200, "conditions": conditions}
    results = signalbench.compare(two_signals(tmp_path), out=tmp_path / "out", **options)
    trips = results.trips.query("condition == 'full'")
    for people, figure in zip((1, 30), results.runs["person_delay_mean"], strict=True):
        weights = trips["vehicle_class"].map({"car": 1.3, "truck": people})
        assert figure == approx((weights * trips["delay_s"]).sum() / weights.sum())
    assert "30 in a truck (with full)" in (tmp_path / "out" / "report.html").read_text()
    overridden = signalbench.load(tmp_path / "out", occupancy="truck=1").runs
    assert list(overridden["person_delay_mean"]) == approx(
        [results.runs["person_delay_mean"][0]] * 2
    )


def test_the_report_says_of_a_maximum_green_only_whom_it_bound(tmp_path):
    options = (
        "--controllers",
        "fixed,actuated",
        "--max-green-s",
        15,
        "--seeds",
        1,
        "--duration",
        300,
    )
    said = cli("compare", two_signals(tmp_path), *options, "--out", tmp_path / "out").stderr
    greens_s = {}
    for run in pd.read_csv(tmp_path / "out" / "runs.csv").itertuples():
        lights = pd.read_csv(tmp_path / "out" / "runs" / run.run / "signals.csv.gz").query(
            "signal == 0"
        )
        greens_s[run.controller] = set(lights["time_s"].diff().dropna())
    assert max(greens_s["fixed"]) == 36 and 15 in greens_s["actuated"]
    page = (tmp_path / "out" / "report.html").read_text()
    assert "actuated had a maximum green of 15 s, which was not enforced on fixed" in page
    assert "Every signal had" not in page and "--max-green-s is not enforced on fixed" in said


def test_a_row_has_the_interval_that_a_policy_really_kept():
    def act(_):
        signalbench.record(asked=1)
        return 0

    policy = (signalbench.Policy, {"act": act, "decision_s": 2.5})
    results = signalbench.compare(STREET, controllers=policy, seeds=1, duration=60, debug=True)
    assert results.runs["decision_interval_s"].item() == 3
    assert list(results.recorded.groupby("signal").size()) == [20, 20]


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text("a1.,()[]{}=@:'\"\\ <>-/é\n", max_size=8)
    | st.sampled_from(["1.10", "true", "None", "1e3", "none", "<function>", "a.py:B"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text("a,'", max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.quick
@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.dictionaries(st.sampled_from(["a", "model"]), values),
    st.sampled_from([None, "loops(miss=0.1)"]),
)
def test_a_controllers_text_reads_back_with_the_same_values(parameters, detection):
    choice = ControllerChoice("my (2)/mine.py:Mine", parameters, detection)
    assert repr(read_controllers(f"{choice.text},{choice.text}")) == repr([choice, choice])


def test_a_saved_study_that_had_an_object_is_refused_and_not_run_without_it(tmp_path):
    controller = (own("Dawdler"), {"knob": 7, "shuns": object})
    signalbench.run(STREET, controller=controller, duration=20, out=tmp_path, debug=True)
    said = cli("compare", tmp_path / "study.toml", "--out", tmp_path, status=2).stderr
    assert "its shuns was a Python object" in said


def test_a_road_is_not_overwritten_by_the_study_file(tmp_path):
    road = two_signals(tmp_path).rename(tmp_path / "study.toml")
    before = road.read_text()
    assert "would be overwritten" in cli("compare", road, "--out", tmp_path, status=2).stderr
    assert road.read_text() == before


SCRIPT = """
import importlib, resource, sys
import numpy as np
import signalbench, data

class Unrelated:
    def __reduce__(self):
        raise SystemExit("it was pickled")

class Holds:
    def __init__(self, junction, module=None):
        module and importlib.import_module(module)
    def choose(self, observation):
        return observation.stage

def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

signalbench.run("crossroads", controller=Holds, duration=10)
unrelated, own = Unrelated(), np.ones(100_000_000, np.uint8)
data.table = np.ones(100_000_000, np.uint8)
before_mb = peak_mb()
signalbench.run("crossroads", controller=Holds, duration=10)
print(peak_mb() - before_mb)
signalbench.run("crossroads", controller=(Holds, {"module": "data"}), duration=10)
"""


def test_large_values_that_a_controller_does_not_need_are_not_sent(tmp_path):
    (tmp_path / "data.py").write_text("table = None")
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert float(done.stdout) < 50
    # A controller that turns out to need them fails, and does not run on the file's own values.
    assert "Import data with an import statement" in done.stderr
