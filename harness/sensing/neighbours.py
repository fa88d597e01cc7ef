"""Delivers each signal's planned departures to the signals downstream, a second later."""

import numpy as np

from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import Passage
from signalbench.scheduler.compiled import compiled_allocating

# From an exit of one signal to a movement of the next: how many went that way, and their mean time.
ROUTE = np.dtype([("exit", "i8"), ("movement", "i8"), ("count", "f8"), ("travel_s", "f8")])
# Crossing the junction and regaining speed.
PULLING_AWAY_S = 2.0


class Neighbours:
    """It learns where the traffic from each exit goes by watching the departures."""

    def __init__(self, roads: Roads, horizon_s: int) -> None:
        self.planned = np.zeros((len(roads.movements), horizon_s))
        """By movement and second ahead, the departures that each signal planned last."""
        self._movements = roads.movements
        self._exit_of = roads.movements["exit"].tolist()
        self._speed_of = roads.movements["speed_mps"].tolist()
        self._routes = np.zeros(64, ROUTE)
        self._route_rows: dict[tuple[int, int], int] = {}
        self._under_way: dict[int, tuple[int, float]] = {}
        """By vehicle, the exit that it took and the distance from there to its next stop line."""
        self._left = np.zeros(roads.exit_count)
        """By exit, the vehicles that took it."""
        self._went_on = np.zeros(roads.exit_count)
        """By exit, those of them that headed for another signal."""

    def learn(self, passages: list[Passage]) -> None:
        for passage in passages:
            if origin := self._under_way.pop(passage.vehicle, None):
                self._count_trip(*origin, passage.movement)
            taken = self._exit_of[passage.movement]
            self._left[taken] += 1
            if passage.next_movement >= 0:
                self._went_on[taken] += 1
                self._under_way[passage.vehicle] = (taken, passage.next_distance_m)

    def _count_trip(self, origin: int, distance_m: float, movement: int) -> None:
        row = self._route_rows.setdefault((origin, movement), len(self._route_rows))
        if row == len(self._routes):
            self._routes = np.concatenate([self._routes, np.zeros(row, ROUTE)])
        _, _, count, mean_s = self._routes[row].item()
        mean_s += (distance_m / self._speed_of[movement] - mean_s) / (count + 1)
        self._routes[row] = (origin, movement, count + 1, mean_s)

    def deliver(self) -> np.ndarray:
        """By movement and second ahead, the vehicles expected from beyond the signals upstream."""
        routes = self._routes[: len(self._route_rows)]
        return _deliver(self.planned, self._movements, routes, self._left, self._went_on)


@compiled_allocating
def _deliver(
    planned: np.ndarray,
    movements: np.ndarray,
    routes: np.ndarray,
    left: np.ndarray,
    went_on: np.ndarray,
) -> np.ndarray:
    horizon = planned.shape[1]
    outflow = np.zeros((len(left), horizon))
    for movement in range(len(movements)):
        # The plans are a second old, and those who were to leave in that second are sensed by now.
        for second in range(1, horizon):
            outflow[movements[movement]["exit"], second - 1] += planned[movement, second]
    arrived = np.zeros(len(left))
    for route in routes:
        arrived[route["exit"]] += route["count"]
    expected = np.zeros_like(planned)
    for route in routes:
        origin = route["exit"]
        share = route["count"] / arrived[origin] * went_on[origin] / left[origin]
        shift = round(route["travel_s"] + PULLING_AWAY_S)
        for second in range(shift, horizon):
            expected[route["movement"], second] += share * outflow[origin, second - shift]
    return expected
