"""Where a corridor's roads run, and which lane leads to which."""

import math
import re
from dataclasses import dataclass

from harness.errors import InputError
from harness.scenario.corridor.file import (
    DIRECTIONS,
    Approach,
    Corridor,
    Signal,
    successors,
    turned,
)

Point = tuple[float, float]
JUNCTION_RADIUS_M = 14
SHORTEST_ROAD_M = 15


@dataclass(frozen=True)
class Road:
    """A one-way road from a signal or the boundary to a signal or the boundary."""

    id: str
    nodes: tuple[str, str]
    ends: tuple[Point, Point]
    lanes: int
    """Lanes where it begins."""
    approach: Approach | None = None
    bay_m: float | None = None

    @property
    def edges(self) -> list[str]:
        return [f"{self.id}.link", self.id] if self.bay_m else [self.id]


class Layout:
    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.ids = _sumo_ids(list(corridor.signals))
        self.arriving: dict[tuple[str, str], Road] = {}
        """The road that reaches a signal in a direction."""
        self.leaving: dict[tuple[str, str], Road] = {}
        """The road that leaves a signal in a direction."""
        self.leads_to: dict[tuple[str, str], tuple[str, str]] = {}
        for name, signal in corridor.signals.items():
            for direction, approach in signal.approaches.items():
                self._add_approach(name, direction, approach)
        for name, signal in corridor.signals.items():
            for direction in DIRECTIONS:
                feeding = [
                    approach.lanes.count(turn)
                    + (turn == "L" and needs_own_lanes(signal, direction))
                    for origin, approach in signal.approaches.items()
                    for turn in approach.counts
                    if turned(origin, turn) == direction
                ]
                if feeding and (name, direction) not in self.leaving:
                    node, point = self._boundary(name, turned(direction, "U"))
                    self.leaving[name, direction] = Road(
                        f"{self.ids[name]}.{direction}.exit",
                        (self.ids[name], node),
                        (self.centre(name), point),
                        max(feeding),
                    )

    def centre(self, name: str) -> Point:
        return self.corridor.signals[name].x_m, self.corridor.signals[name].y_m

    def _bearing(self, name: str, direction: str) -> float:
        """The compass bearing from a signal to where traffic in this direction comes from."""
        approaches = self.corridor.signals[name].approaches
        own, opposite = approaches.get(direction), approaches.get(turned(direction, "U"))
        if own and own.from_deg is not None:
            return own.from_deg
        if own and own.comes_from:
            return _bearing(self.centre(name), self.centre(own.comes_from))
        if not own and opposite and opposite.from_deg is not None:
            return opposite.from_deg + 180
        return 90 * DIRECTIONS.index(direction) + 180

    def _boundary(self, name: str, direction: str) -> tuple[str, Point]:
        approach = self.corridor.signals[name].approaches.get(direction)
        metres = (approach.length_m if approach else 250) + JUNCTION_RADIUS_M
        angle = math.radians(self._bearing(name, direction))
        x, y = self.centre(name)
        point = (x + metres * math.sin(angle), y + metres * math.cos(angle))
        return f"{self.ids[name]}.{direction}.end", point

    def _direction_towards(self, origin: str, target: str) -> str:
        for direction, approach in self.corridor.signals[origin].approaches.items():
            if approach.comes_from == target:
                return turned(direction, "U")
        wanted = _bearing(self.centre(origin), self.centre(target))
        leg = min(
            DIRECTIONS, key=lambda d: abs((self._bearing(origin, d) - wanted + 180) % 360 - 180)
        )
        return turned(leg, "U")

    def _add_approach(self, name: str, direction: str, approach: Approach) -> None:
        origin = approach.comes_from
        node, start = (
            (self.ids[origin], self.centre(origin)) if origin else self._boundary(name, direction)
        )
        room_m = math.dist(start, self.centre(name)) - 2 * JUNCTION_RADIUS_M - SHORTEST_ROAD_M
        if room_m < (approach.bay_m or 0):
            raise InputError(
                f"signal '{name}': the {direction} road is too short"
                f"{' for its bay' if room_m > 0 else ''}. Check x_m, y_m, length_m and bay_m."
            )
        lanes = len(approach.lane_turns)
        if approach.bay_m:
            through = approach.lanes.count("T")
            lanes = approach.lanes_upstream or max(through, 1)
        road = Road(
            f"{self.ids[name]}.{direction}",
            (node, self.ids[name]),
            (start, self.centre(name)),
            lanes,
            approach,
            approach.bay_m,
        )
        self.arriving[name, direction] = road
        if origin:
            way = (origin, self._direction_towards(origin, name))
            if way in self.leaving:
                raise InputError(
                    f"signal '{name}': {direction} comes from a road of '{origin}' that already "
                    f"leads to '{self.leads_to[way][0]}'. Check comes_from."
                )
            self.leaving[way], self.leads_to[way] = road, (name, direction)


def needs_own_lanes(signal: Signal, leaving: str) -> bool:
    """Whether the right turn and the left turn into an exit would trap each other on shared lanes."""
    right, left = turned(leaving, "L"), turned(leaving, "R")
    greens = [stage.movements for stage in signal.stages]
    opposed = {(right, "T") in green for green in greens if (left, "L") in green}
    if right in signal.approaches and signal.approaches[right].slip_right:
        # SUMO has one right of way for a pair of links, but this left is now protected, now not.
        return len(opposed) == 2
    # A permitted left that is caught in the junction at yellow would wait there, in the way of the
    # next stage, for as long as the right turn's green runs on.
    return any(
        {(left, "L"), (right, "T"), (right, "R")} <= green
        and (right, "R") in greens[following]
        and (left, "L") not in greens[following]
        for green, after in zip(greens, successors(signal), strict=True)
        for following in after
    )


def fan_out(sources: int, targets: int) -> list[tuple[int, int]]:
    """Joins lanes without crossing, so that every target is reached without a lane change."""
    if sources > targets:
        return [(lane, lane * targets // sources) for lane in range(sources)]
    return [(lane * sources // targets, lane) for lane in range(targets)]


def bay_connections(lane_turns: list[str], upstream: int) -> list[tuple[int, int]]:
    """Joins the lanes before the bays to those at the stop line, both counted from the left."""
    through = [lane for lane, turns in enumerate(lane_turns) if "T" in turns]
    if len(through) < upstream:
        return fan_out(upstream, len(lane_turns))
    source_of = {through[target]: source for source, target in fan_out(upstream, len(through))}
    return [
        (source_of.get(lane, 0 if lane < through[0] else upstream - 1), lane)
        for lane in range(len(lane_turns))
    ]


def _bearing(origin: Point, target: Point) -> float:
    return math.degrees(math.atan2(target[0] - origin[0], target[1] - origin[1]))


def _sumo_ids(names: list[str]) -> dict[str, str]:
    ids: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", name) or "_"
        while plain in ids.values():
            plain += "_"
        ids[name] = plain
    return ids
