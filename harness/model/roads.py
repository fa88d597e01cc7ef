"""Numbers all signals' lanes, movements and exits in one sequence, for compiled code to read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from signalbench.harness.model.junction import Movement
from signalbench.harness.model.network import Network

ROAD_MOVEMENT = np.dtype(
    [
        ("signal", "i8"),
        ("local_index", "i8"),  # Its index in its own junction.
        ("lane", "i8"),  # Among the lanes at all signals' stop lines.
        ("local_lane", "i8"),  # The same lane's index in its own junction.
        ("road_lane", "i8"),  # The same lane's number among all of SUMO's lanes.
        ("approach", "i8"),
        ("exit", "i8"),
        ("speed_mps", "f8"),
        ("first_exit_lane", "i8"),  # With the next, its slice of `Roads.exit_lanes`.
        ("stop_exit_lane", "i8"),
        ("exit_ends_at_signal", "?"),
        ("is_crossing", "?"),
        ("may_yield", "?"),  # Whether some stage only permits it.
    ],
    align=True,
)
# `edge` counts the edges of the exit's road from the junction on.
EXIT_LANE = np.dtype([("lane", "i8"), ("edge", "i8"), ("length_m", "f8")])


class Numbering(dict[Any, int]):
    """Gives each new name the next number."""

    def __init__(self) -> None:
        self.names: list[Any] = []
        """By number."""

    def __missing__(self, name: Any) -> int:
        self[name] = len(self.names)
        self.names.append(name)
        return self[name]

    def of(self, names: Sequence[Any]) -> np.ndarray:
        """The number of each name."""
        return np.fromiter(map(self.__getitem__, names), np.int64, len(names))


class Roads:
    """Signals are known by their position in `signals`, and movements by their row in `movements`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.signals = network.signals
        self.lane_numbers = Numbering()
        """SUMO's lanes, numbered as they are met. It grows during a run."""
        self.approaches = Numbering()
        """By a signal's number and the approach's edge."""
        self.spans: list[slice] = []
        """Each signal's rows of `movements`."""
        self.lane_count = 0
        """The lanes at all stop lines."""
        self._exits = network.exits
        self._exit_numbers = Numbering()
        self._exit_lanes: list[tuple[int, int, float]] = []
        self._stop_lanes = {lane.id for signal in self.signals for lane in signal.junction.lanes}

        rows: list[tuple] = []
        for number, signal in enumerate(self.signals):
            first = len(rows)
            rows += [self._row(number, movement) for movement in signal.junction.movements]
            self.spans.append(slice(first, len(rows)))
            self.lane_count += len(signal.junction.lanes)
        self.movements = np.array(rows, ROAD_MOVEMENT)
        self.exit_lanes = np.array(self._exit_lanes, EXIT_LANE)
        self.exit_count = len(self._exit_numbers)
        self.exit_edges = [m.exit for signal in self.signals for m in signal.junction.movements]
        self.links = {
            (signal.id, index): [k._replace(movement=span.start + k.movement) for k in links]
            for signal, span in zip(self.signals, self.spans, strict=True)
            for index, links in signal.links.items()
        }
        """The connections under each signal's link indices, with movements in this numbering."""

    def _row(self, number: int, movement: Movement) -> tuple:
        """A row of `ROAD_MOVEMENT`. Also adds the movement's exit lanes."""
        signal = self.signals[number]
        lane = signal.junction.lanes[movement.lane]
        exit_road = self._exits[movement.exit]
        first_exit_lane = len(self._exit_lanes)
        for edge, edge_lanes in enumerate(exit_road):
            for name, length_m in edge_lanes:
                # On the first edge, only the lanes that the movement can enter count.
                if edge > 0 or name in movement.exit_lanes:
                    self._exit_lanes.append((self.lane_numbers[name], edge, length_m))
        return (
            number,
            movement.index,
            self.lane_count + lane.index,
            lane.index,
            self.lane_numbers[lane.id],
            self.approaches[number, lane.approach],
            self._exit_numbers[movement.exit],
            lane.speed_mps,
            first_exit_lane,
            len(self._exit_lanes),
            any(name in self._stop_lanes for name, _ in exit_road[-1]),
            lane.is_crossing,
            any(movement.index in stage.permitted for stage in signal.junction.stages),
        )
