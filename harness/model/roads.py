"""Numbers all signals' lanes, movements and exits in one sequence, for the compiled sensing."""

import numpy as np

from harness.model.network import Network

ROAD_MOVEMENT = np.dtype(
    [
        ("signal", "i8"),
        ("own_index", "i8"),
        ("lane", "i8"),
        ("own_lane", "i8"),
        ("road_lane", "i8"),
        ("approach", "i8"),
        ("exit", "i8"),
        ("speed_mps", "f8"),
        ("first_exit_lane", "i8"),
        ("stop_exit_lane", "i8"),
        ("exit_ends_at_signal", "?"),
        ("is_crossing", "?"),
        ("may_yield", "?"),
    ],
    align=True,
)
EXIT_LANE = np.dtype([("lane", "i8"), ("edge", "i8"), ("length_m", "f8")])


class Numbering(dict[str, int]):
    """Gives each new name the next number."""

    def __missing__(self, name: str) -> int:
        self[name] = len(self)
        return self[name]


class Roads:
    def __init__(self, network: Network) -> None:
        self.signals = network.signals
        self.lane_numbers = Numbering()
        """SUMO's lanes, numbered as they are met."""
        self.first_movement = [0]
        self.approaches: dict[tuple[int, str], int] = {}
        exit_numbers = Numbering()
        stop_lanes = {lane.id for signal in self.signals for lane in signal.junction.lanes}
        exit_lanes: list[tuple[int, int, float]] = []
        movements, lanes = [], 0
        for number, signal in enumerate(self.signals):
            for movement, targets in zip(signal.junction.movements, signal.exit_lanes, strict=True):
                lane, road = signal.junction.lanes[movement.lane], network.exits[movement.exit]
                first = len(exit_lanes)
                exit_lanes += [
                    (self.lane_numbers[name], edge, length)
                    for edge, edge_lanes in enumerate(road)
                    for name, length in edge_lanes
                    if edge or name in targets
                ]
                movements.append(
                    (
                        number,
                        movement.index,
                        lanes + lane.index,
                        lane.index,
                        self.lane_numbers[lane.id],
                        self.approaches.setdefault((number, lane.approach), len(self.approaches)),
                        exit_numbers[movement.exit],
                        lane.speed_mps,
                        first,
                        len(exit_lanes),
                        any(name in stop_lanes for name, _ in road[-1]),
                        lane.is_crossing,
                        any(movement.index in stage.permitted for stage in signal.junction.stages),
                    )
                )
            lanes += len(signal.junction.lanes)
            self.first_movement.append(len(movements))
        self.movements = np.array(movements, ROAD_MOVEMENT)
        self.exit_lanes = np.array(exit_lanes, EXIT_LANE)
        self.lane_count, self.exit_count = lanes, len(exit_numbers)
        self.exit_edges = [m.exit for signal in self.signals for m in signal.junction.movements]
        self.links = {
            (signal.id, index): [link._replace(movement=first + link.movement) for link in links]
            for signal, first in zip(self.signals, self.first_movement, strict=False)
            for index, links in signal.links.items()
        }
        """The connections under each signal's link indices, with movements in this numbering."""
