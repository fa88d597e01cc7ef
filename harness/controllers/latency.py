"""Lets a controller decide for the moment at which its decision will act."""

import numpy as np

from signalbench.harness.model.junction import Junction
from signalbench.harness.model.observation import Observation
from signalbench.scheduler.compiled import compiled_allocating


class Forecast:
    """Moves an observation on by the latency, during which the lights stay as they are."""

    def __init__(self, junction: Junction) -> None:
        self._latency_s = junction.latency_s
        self._leaving = np.empty((0, 0))
        """By movement and second, who crosses before the decision acts."""

    def when_acting(self, seen: Observation) -> Observation:
        latency_s = self._latency_s
        if not latency_s:
            return seen
        vehicles, expected, self._leaving = _moved_on(
            seen.vehicles, seen.movements, seen.expected, latency_s
        )
        green_s = seen.green_s + latency_s
        return Observation(
            seen.time_s + latency_s,
            seen.stage,
            green_s,
            vehicles,
            seen.movements,
            expected,
            seen.can_switch or green_s >= seen.min_green_s(seen.stage),
            seen.detectors,
            seen.walks_s,
        )

    def from_now(self, departures: np.ndarray) -> np.ndarray:
        """Departures that were planned from the last such observation, on the clock of the true one."""
        if not self._latency_s:
            return departures
        later = self._leaving[:, self._latency_s :]
        later += departures[:, : later.shape[1]]
        return self._leaving


@compiled_allocating
def _moved_on(
    seen: np.ndarray, states: np.ndarray, expected: np.ndarray, seconds: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vehicles and those expected that much later, and who has left meanwhile."""
    vehicles = seen.copy()
    leaving, later = np.zeros_like(expected), np.zeros_like(expected)
    last_second = expected.shape[1] - 1
    for movement in range(len(expected)):
        for second in range(expected.shape[1]):
            later[movement, max(second - seconds, 0)] += expected[movement, second]
    count = 0
    held_lane = -1
    for index in range(len(seen)):
        vehicle = seen[index]
        has_green = states[vehicle["waits_for"]]["green"]
        is_free = has_green and not vehicle["queued"] and vehicle["lane"] != held_lane
        if is_free and vehicle["arrival_s"] < seconds:
            leaving[vehicle["waits_for"], min(int(vehicle["arrival_s"]), last_second)] += 1
            continue
        held_lane = vehicle["lane"]
        vehicles[count] = vehicle
        moved = vehicles[count]
        if not vehicle["queued"]:
            moved["arrival_s"] = max(vehicle["arrival_s"] - seconds, 0.0)
            moved["distance_m"] = max(vehicle["distance_m"] - vehicle["speed_mps"] * seconds, 0.0)
        count += 1
    return vehicles[:count], later, leaving
