"""Events change the road or the detectors from their start to their end, and at no other time."""

import numpy as np
import pytest
from crossroads import crossroads, flow

from harness.controllers.inside_sumo import Fixed
from harness.scenario.load import load_scenario
from harness.simulation.run import Run, simulate
from harness.simulation.settings import Settings
from harness.simulation.setup import RunSetup

pytestmark = pytest.mark.quick
BEGIN_S = 1000


@pytest.fixture
def setup(tmp_path):
    traffic = flow("WE", 5, begin=BEGIN_S, end=BEGIN_S + 300)
    program = "900 WE, 3 WE:y, 10 NS, 3 NS:y"
    config, _ = crossroads(tmp_path, "WE NS", program, traffic, begin=BEGIN_S, end=BEGIN_S + 400)
    scenario = load_scenario(str(config))
    return RunSetup(scenario, scenario.demand("1x"), Fixed, {}, 1, Settings())


class RoadWorks:
    start_s, end_s = 100, 200

    def begin(self, world):
        self.limit_mps = world.sumo.api.lane.getMaxSpeed("WC_0")
        world.sumo.api.lane.setMaxSpeed("WC_0", 5)

    def end(self, world):
        world.sumo.api.lane.setMaxSpeed("WC_0", self.limit_mps)


class DeadDetectors:
    start_s, end_s = 50, 80

    def begin(self, world):
        self.sensor, world.inbox.sensor = world.inbox.sensor, self

    def report(self, truth):
        return self.sensor.report(truth.keeping(np.zeros(len(truth.traffic), bool)))

    def end(self, world):
        world.inbox.sensor = self.sensor


def test_road_works_slow_the_trips_of_their_time_alone(setup, tmp_path):
    trips = simulate(setup._replace(events=[RoadWorks()]), tmp_path / "run").trips

    def durations_s(first_s, last_s):
        return [t.arrival_s - t.depart_s for t in trips if first_s <= t.due_s - BEGIN_S <= last_s]

    # The approach is about 145 m long, which takes 29 s at 5 m/s and 10 s at the limit.
    assert min(durations_s(110, 160)) > 34
    assert max(durations_s(0, 80) + durations_s(240, 300)) < 34


def test_failed_detectors_report_nobody_from_their_first_second_to_their_last(setup, tmp_path):
    blind_s = []
    with Run(setup._replace(events=[DeadDetectors()], by_caller=[0]), tmp_path / "run") as run:
        for _ in range(120):
            run.step()
            if not len(run.observe(0).vehicles):
                blind_s.append(run.simulation.now - BEGIN_S)
    assert blind_s == list(range(50, 80))
