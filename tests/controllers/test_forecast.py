"""A controller with latency decides on the observation as it will be. This case is worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from support import STREET

from signalbench.harness.controllers.latency import Forecast
from signalbench.harness.model.observation import MOVEMENT, VEHICLE, Observation
from signalbench.harness.scenario.load import load_scenario

pytestmark = pytest.mark.quick
FIELDS = ["lane", "waits_for", "queued", "arrival_s", "distance_m", "speed_mps"]
# Movements 0 and 1 have green, and movement 2 has red.
SEEN = [
    (0, 0, False, 1.5, 15, 10),  # It crosses before the decision acts.
    (0, 0, False, 5, 50, 10),
    (1, 1, True, 0, 1, 0),
    (1, 1, False, 1, 10, 10),  # The queue holds it up.
    (2, 2, False, 1, 10, 10),  # The red does.
]


def observation(junction):
    vehicles, movements = np.zeros(len(SEEN), VEHICLE), np.zeros(3, MOVEMENT)
    vehicles[FIELDS] = SEEN
    movements["green"] = [True, True, False]
    expected = np.array([[1.0, 2, 3, 4, 5], [0] * 5, [0] * 5])
    stage = junction.stages[0]
    return Observation(100, stage, stage.min_green_s - 2, vehicles, movements, expected)


@pytest.fixture(scope="module")
def junction():
    return load_scenario(str(STREET)).network.signals[0].junction


def test_it_moves_the_traffic_and_the_clock_on_by_the_latency(junction):
    seen, forecast = observation(junction), Forecast(replace(junction, latency_s=2))
    later = forecast.when_acting(seen)
    assert later.vehicles[FIELDS].tolist() == [
        (0, 0, False, 3, 30, 10),
        (1, 1, True, 0, 1, 0),
        (1, 1, False, 0, 0, 10),
        (2, 2, False, 0, 0, 10),
    ]
    assert later.expected[0].tolist() == [6, 4, 5, 0, 0]
    assert (later.time_s, later.green_s) == (102, seen.stage.min_green_s)
    assert later.can_switch and not seen.can_switch and seen.vehicles[FIELDS].tolist() == SEEN

    planned = np.zeros((3, 5))
    planned[1, 0] = planned[2, 4] = 1
    # The neighbours are told of the one that crossed, and of the plan 2 s later.
    assert forecast.from_now(planned).tolist() == [[0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0] * 5]


def test_without_latency_it_changes_nothing(junction):
    seen, forecast = observation(junction), Forecast(junction)
    assert forecast.when_acting(seen) is seen and forecast.from_now(seen.expected) is seen.expected
