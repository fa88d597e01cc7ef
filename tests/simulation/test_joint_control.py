"""Controllers of several signals, the figures that a controller records, and how often each decides."""

import time

import numpy as np
import pandas as pd
import pytest
from support import STREET, cli

import signalbench

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class LongestQueue:
    def __init__(self, junction):
        self.stages = junction.stages
        self.calls = 0

    def choose(self, observation):
        self.calls += 1
        return max((observation.stage, *self.stages), key=observation.queued)

    def on_run_end(self):
        signalbench.record(calls=np.int64(self.calls), remark="=1+1")


class LongestQueues:
    def __init__(self, junctions):
        self.each = {name: LongestQueue(junction) for name, junction in junctions.items()}

    def choose_all(self, observations):
        signalbench.record(clocks=len({seen.time_s for seen in observations.values()}))
        return {name: self.each[name].choose(seen) for name, seen in observations.items()}


def slow(observation):
    time.sleep(0.004)
    return 0


def compare(controllers, **options):
    return signalbench.compare(
        STREET, controllers=controllers, seeds=1, duration=200, debug=True, **options
    )


def test_a_joint_controller_does_what_its_parts_would_and_both_record_their_figures(tmp_path):
    results = compare([LongestQueue, LongestQueues], decision_s=4, out=tmp_path)
    assert results.runs["delay_mean"].nunique() == 1
    alone, joint = (rows for _, rows in results.recorded.groupby("controller"))
    assert alone[["signal", "time_s", "calls", "remark"]].to_numpy().tolist() == [
        ["First Avenue", 200, 50, "=1+1"],
        ["Second Avenue", 200, 50, "=1+1"],
    ]
    assert list(joint["time_s"]) == list(range(0, 200, 4)) and (joint["clocks"] == 1).all()
    pd.testing.assert_frame_equal(signalbench.load(tmp_path).recorded, results.recorded)
    assert "different rates" not in (tmp_path / "report.html").read_text()


def test_unequal_rates_are_told_and_a_policys_time_is_that_of_its_decisions(tmp_path):
    controllers = {"mine": (signalbench.Policy, {"act": slow}), "sotl": "sotl", "plan": "fixed"}
    runs = compare(controllers, out=tmp_path).runs
    np.testing.assert_equal(runs["decision_interval_s"].tolist(), [5, 10, np.nan])
    assert runs["decision_ms_p50"][0] > 4
    assert (
        "different rates: mine every 5 s; sotl every 10 s."
        in (tmp_path / "report.html").read_text()
    )
    assert compare(controllers, decision_s=8).runs["decision_interval_s"].tolist()[:2] == [8, 8]


class Confused(LongestQueues):
    def choose_all(self, observations):
        return {"First Avenue": observations["Second Avenue"].stage}


def test_a_stage_of_another_signal_is_refused():
    with pytest.raises(TypeError, match="give 'First Avenue' one of its own stages"):
        compare([Confused])


def test_travel_and_waiting_times_count_everybody_and_can_rank(tmp_path):
    options = ["--controllers", "fixed,sotl", "--seeds", 2, "--duration", 200, "--demand", "3x"]
    arguments = ["--sumo-args", "--tripinfo-output trips.xml", "--rank-by", "travel_time_mean"]
    done = cli("compare", STREET, *options, *arguments, "--out", tmp_path)
    assert "the least mean travel time" in done.stdout
    for row in pd.read_csv(tmp_path / "runs.csv").itertuples():
        path = tmp_path / "runs" / row.run / "outputs" / "trips.xml"
        trips = pd.read_xml(path, xpath="tripinfo", parser="etree")
        assert row.never_entered > 0 and len(trips) == row.vehicles
        assert row.travel_time_mean == pytest.approx(
            (trips["duration"] + trips["departDelay"]).mean()
        )
        assert row.waiting_mean == pytest.approx(
            (trips["waitingTime"] + trips["departDelay"]).mean()
        )
    assert signalbench.load(tmp_path).differences["measure"][0] == "travel_time_mean"
    assert "the least mean waiting time" in cli("report", tmp_path, "--rank-by", "waiting").stdout
