"""Delivers each signal's planned departures to the signals downstream, a second later."""

import numpy as np

from harness.model.roads import Roads
from harness.simulation.tracking import Passage
from scheduler.compiled import compiled_allocating

# Where the vehicles that took an exit went next, learnt by watching them.
CONNECTION = np.dtype([("exit", "i8"), ("movement", "i8"), ("count", "f8"), ("travel_s", "f8")])
# Crossing the junction and regaining speed.
PULLING_AWAY_S = 2.0


class Neighbours:
    def __init__(self, roads: Roads, horizon_s: int) -> None:
        self.roads = roads
        self.planned = np.zeros((len(roads.movements), horizon_s))
        """By movement and second ahead, the departures that each signal planned last."""
        self._exit = roads.movements["exit"].tolist()
        self._speed = roads.movements["speed_mps"].tolist()
        self._connections = np.zeros(64, CONNECTION)
        self._rows: dict[tuple[int, int], int] = {}
        self._under_way: dict[int, tuple[int, float]] = {}
        # By exit: those who took it, and those of them who headed for another signal.
        self._left, self._went_on = np.zeros(roads.exit_count), np.zeros(roads.exit_count)

    def learn(self, passages: list[Passage]) -> None:
        for passage in passages:
            if origin := self._under_way.pop(passage.vehicle, None):
                row = self._rows.setdefault((origin[0], passage.movement), len(self._rows))
                if row == len(self._connections):
                    self._connections = np.concatenate(
                        [self._connections, np.zeros(row, CONNECTION)]
                    )
                _, _, count, travel_s = self._connections[row].item()
                travel_s += (origin[1] / self._speed[passage.movement] - travel_s) / (count + 1)
                self._connections[row] = (origin[0], passage.movement, count + 1, travel_s)
            taken = self._exit[passage.movement]
            self._left[taken] += 1
            if passage.next_movement >= 0:
                self._went_on[taken] += 1
                self._under_way[passage.vehicle] = (taken, passage.next_distance_m)

    def deliver(self) -> np.ndarray:
        """By movement and second ahead, the vehicles expected from beyond the signals upstream."""
        connections = self._connections[: len(self._rows)]
        return _deliver(self.planned, self.roads.movements, connections, self._left, self._went_on)


@compiled_allocating
def _deliver(
    planned: np.ndarray,
    movements: np.ndarray,
    connections: np.ndarray,
    left: np.ndarray,
    went_on: np.ndarray,
) -> np.ndarray:
    horizon = planned.shape[1]
    outflow, arrived = np.zeros((len(left), horizon)), np.zeros(len(left))
    for movement in range(len(movements)):
        # Whoever was to leave in the second just gone is sensed by now.
        for second in range(1, horizon):
            outflow[movements[movement]["exit"], second - 1] += planned[movement, second]
    for connection in connections:
        arrived[connection["exit"]] += connection["count"]
    expected = np.zeros_like(planned)
    for connection in connections:
        origin = connection["exit"]
        share = connection["count"] / arrived[origin] * went_on[origin] / left[origin]
        shift = round(connection["travel_s"] + PULLING_AWAY_S)
        for second in range(shift, horizon):
            expected[connection["movement"], second] += share * outflow[origin, second - shift]
    return expected
