"""Where a corridor's roads run, and whether that agrees with the directions that they are given."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, product

from harness.errors import InputError
from harness.scenario.corridor.compass import (
    CARDINAL,
    COMPASS,
    DIRECTIONS,
    Point,
    Way,
    angle_between,
    bearing,
    opposite,
    source_bearing,
)
from harness.scenario.corridor.file import Approach, Corridor, SignalSpec
from harness.scenario.corridor.phasing import combined, successors
from harness.scenario.corridor.roads import Road, Section, sections_of, with_lane_drop

JUNCTION_RADIUS_M = 14
SHORTEST_ROAD_M = 15
BOUNDARY_ROAD_M = 250
# Beyond this, a road contradicts its direction: EB traffic would be driving west.
MOST_SKEW_DEG = 100
FACING_WITHIN_DEG = 20

Place = tuple[str, str]
"""A signal and a direction of travel."""


class RoadError(InputError):
    """It tells of the first signal whose roads are at fault."""

    problems: dict[str, str]
    """By signal."""


class Layout:
    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.ids = _sumo_ids(list(corridor.signals))
        self.arriving: dict[Place, Road] = {}
        """The road that reaches a signal in a direction."""
        self.leaving: dict[Place, Road] = {}
        """The road that leaves a signal in a direction."""
        self.leads_to: dict[Place, Place] = {}
        self.exits = {
            (name, *way): signal.exit_of(*way)
            for name, signal in corridor.signals.items()
            for way in signal.ways
        }
        """The direction in which each signal's approach and turn leaves."""
        approaches = [
            (n, *item) for n, s in corridor.signals.items() for item in s.approaches.items()
        ]
        _for_each(self._check_direction, approaches)
        _for_each(self._add_approach, approaches)
        _for_each(self._add_exit, product(corridor.signals, DIRECTIONS))
        _for_each(self._check_order_of_legs, zip(corridor.signals))

    def centre(self, name: str) -> Point:
        return self.corridor.signals[name].x_m, self.corridor.signals[name].y_m

    def _line(self, name: str, approach: Approach) -> list[Point]:
        """Of a road between two signals. It shares the bends of the road back."""
        origin = approach.comes_from or name
        back = self.corridor.signals[origin].approaches.values()
        bends = approach.via_m or next((a.via_m[::-1] for a in back if a.comes_from == name), [])
        return [self.centre(origin), *bends, self.centre(name)]

    def _bearing(self, name: str, direction: str) -> float:
        """The compass bearing from a signal to where traffic in this direction comes from."""
        signal = self.corridor.signals[name]
        own, facing = signal.approaches.get(direction), signal.approaches.get(opposite(direction))
        if own and own.from_deg is not None:
            return own.from_deg
        if own and own.comes_from:
            return bearing(self.centre(name), self._line(name, own)[-2])
        if not own and opposite(direction) in signal.exits_deg:
            return signal.exits_deg[opposite(direction)]
        if not own and facing and facing.from_deg is not None:
            return facing.from_deg + 180
        return source_bearing(direction)

    def _boundary(self, name: str, direction: str) -> tuple[str, Point]:
        approach = self.corridor.signals[name].approaches.get(direction)
        metres = (approach.length_m if approach else BOUNDARY_ROAD_M) + JUNCTION_RADIUS_M
        angle = math.radians(self._bearing(name, direction))
        x, y = self.centre(name)
        point = (x + metres * math.sin(angle), y + metres * math.cos(angle))
        return f"{self.ids[name]}.{direction}.end", point

    def _direction_towards(self, origin: str, target: str, first_point: Point) -> str:
        signal = self.corridor.signals[origin]
        for direction, approach in signal.approaches.items():
            if approach.comes_from == target:
                return opposite(direction)
        legs = {*signal.approaches, *(opposite(signal.exit_of(*way)) for way in signal.ways)}
        wanted = bearing(self.centre(origin), first_point)
        choices = CARDINAL if legs <= set(CARDINAL) else sorted(legs)
        return opposite(min(choices, key=lambda d: angle_between(self._bearing(origin, d), wanted)))

    def _add_approach(self, name: str, direction: str, approach: Approach) -> None:
        if origin := approach.comes_from:
            node, line = self.ids[origin], self._line(name, approach)
        else:
            node, start = self._boundary(name, direction)
            line = [start, self.centre(name)]
        sections = sections_of(f"{self.ids[name]}.{direction}", approach)
        speed_mps = approach.speed_mps or self.corridor.speed_mps
        road = Road((node, self.ids[name]), line, speed_mps, sections, approach)
        room_m = road.length_m - 2 * JUNCTION_RADIUS_M - SHORTEST_ROAD_M
        if room_m < road.longest_bay_m:
            raise InputError(
                f"the {direction} road is too short"
                f"{' for its bay' if room_m > 0 else ''}. Check x_m, y_m, length_m and bay_m."
            )
        self.arriving[name, direction] = road
        if origin:
            way = (origin, self._direction_towards(origin, name, line[1]))
            if way in self.leaving:
                raise InputError(
                    f"{direction} comes from a road of '{origin}' that already "
                    f"leads to '{self.leads_to[way][0]}'. Check comes_from."
                )
            if self.corridor.lane_drops and self._feeding_lanes(*way) > road.lanes:
                road = self.arriving[name, direction] = with_lane_drop(
                    road, self._feeding_lanes(*way), room_m
                )
            self.leaving[way], self.leads_to[way] = road, (name, direction)

    def _feeding_lanes(self, name: str, leaving: str) -> int:
        """The most lanes from which one turn enters a road."""
        signal = self.corridor.signals[name]
        ways = (way for way in signal.ways if self.exits[name, *way] == leaving)
        lanes = (
            [way.turn in lane for lane in signal.approaches[way.direction].lane_turns]
            for way in ways
        )
        return max(map(sum, lanes), default=0)

    def _add_exit(self, name: str, direction: str) -> None:
        signal = self.corridor.signals[name]
        feeding = [
            sum(way.turn in lane for lane in signal.approaches[way.direction].lane_turns)
            + (way.turn == "L" and needs_own_lanes(signal, direction))
            for way in signal.ways
            if self.exits[name, *way] == direction
        ]
        if feeding and (name, direction) not in self.leaving:
            node, point = self._boundary(name, opposite(direction))
            beside = signal.approaches.get(opposite(direction)) or signal.approaches.get(direction)
            self.leaving[name, direction] = Road(
                (self.ids[name], node),
                [self.centre(name), point],
                (beside and beside.speed_mps) or self.corridor.speed_mps,
                [Section(f"{self.ids[name]}.{direction}.exit", max(feeding))],
            )

    def _check_direction(self, name: str, direction: str, approach: Approach) -> None:
        drawn, fix = self._bearing(name, direction), "from_deg, which points to where it comes from"
        if approach.comes_from:
            line, fix = self._line(name, approach), "comes_from, and the signs of x_m and y_m"
            if line[-2] == line[-1]:
                raise InputError(f"the {direction} road has no length. Check {fix}.")
            drawn = bearing(line[-1], line[-2])
        if angle_between(drawn, source_bearing(direction)) > MOST_SKEW_DEG:
            heading = COMPASS[round(drawn / 45 + 4) % 8]
            raise InputError(f"its {direction} approach would be driving {heading}. Check {fix}.")

    def _check_order_of_legs(self, name: str) -> None:
        """Were two legs swapped, a turn would cross traffic that its stage takes it to be clear of."""
        legs = {}
        for direction in COMPASS:
            if road := self.arriving.get((name, direction)):
                legs[f"{direction} approach"] = bearing(road.line[-1], road.line[-2])
            elif road := self.leaving.get((name, opposite(direction))):
                legs[f"{opposite(direction)} exit"] = bearing(*road.line[:2])
        order = list(legs)
        steps = {
            (a, b): (legs[b] - legs[a]) % 360
            for a, b in zip(order, order[1:] + order[:1], strict=True)
        }
        overlapping = [pair for pair, step in steps.items() if step < 1]
        if overlapping or sum(steps.values()) > 361:
            first, second = overlapping[0] if overlapping else max(steps, key=steps.__getitem__)
            raise InputError(
                f"its {first} and its {second} overlap or have swapped places. "
                "Check from_deg and the positions, or bend the road with via_m."
            )

    def likely_mistakes(self) -> Iterator[str]:
        for way, (name, direction) in self.leads_to.items():
            if self._feeding_lanes(*way) > self.leaving[way].lanes:
                fix = "Check its lanes" if self.corridor.lane_drops else "Set lane_drops = true"
                yield (
                    f"Signal '{name}': {direction} has fewer lanes than '{way[0]}' sends into it, so they "
                    f"merge inside that junction, where vehicles may collide. {fix}."
                )
        yield from self._unjoined_roads()

    def _unjoined_roads(self) -> Iterator[str]:
        """Roads that face each other unjoined, so that each signal gets traffic of its own."""
        loose = [place for place, road in self.arriving.items() if not _is_link(road)]
        for name, direction in loose:
            target = self.leads_to.get((name, opposite(direction)))
            if target and self._has_loose_exit(target[0], opposite(target[1])):
                yield _unjoined(name, direction, target[0])
        loose = [(n, d) for n, d in loose if (n, opposite(d)) not in self.leads_to]
        for first, second in combinations(loose, 2):
            if (
                first[0] != second[0]
                and self._reaches(first, second)
                and self._reaches(second, first)
            ):
                yield _unjoined(*first, second[0])
                yield _unjoined(*second, first[0])

    def _has_loose_exit(self, name: str, direction: str) -> bool:
        return (name, direction) in self.leaving and (name, direction) not in self.leads_to

    def _reaches(self, place: Place, other: Place) -> bool:
        here, there = self.centre(place[0]), self.centre(other[0])
        reach_m = self.arriving[place].length_m + self.arriving[other].length_m
        return (
            math.dist(here, there) < reach_m
            and angle_between(self._bearing(*place), bearing(here, there)) < FACING_WITHIN_DEG
        )


def _for_each(step: Callable[..., None], arguments: Iterable[tuple]) -> None:
    """The first argument is always a signal's name."""
    problems: dict[str, str] = {}
    for own in arguments:
        try:
            step(*own)
        except InputError as error:
            problems.setdefault(own[0], str(error))
    for name, problem in problems.items():
        fault = RoadError(f"signal '{name}': {problem}")
        fault.problems = problems
        raise fault


def _is_link(road: Road) -> bool:
    return bool(road.approach and road.approach.comes_from)


def _unjoined(name: str, direction: str, origin: str) -> str:
    return (
        f"Signal '{name}': {direction} faces '{origin}' but is not joined to it, so it gets traffic "
        f'of its own. You probably want comes_from = "{origin}" there.'
    )


def needs_own_lanes(signal: SignalSpec, leaving: str) -> bool:
    """Whether the right turn and the left turn into an exit would trap each other on shared lanes."""
    entering = {way.turn: way for way in signal.ways if signal.exit_of(*way) == leaving}
    if not (right := entering.get("R")) or not (left := entering.get("L")):
        return False
    opposing, timed = Way(right.direction, "T"), signal.timed
    greens = [set().union(*(timed[n].movements for n in names)) for names in combined(signal)]
    if signal.approaches[right.direction].slip_right:
        # SUMO has one right of way for a pair of links, but this left is now protected, now not.
        return len({opposing in green for green in greens if left in green}) == 2
    # A permitted left that is caught in the junction at yellow would wait there, in the way of the
    # next stage, for as long as the right turn's green runs on.
    return any(
        {left, opposing, right} <= green
        and right in greens[following]
        and left not in greens[following]
        for green, after in zip(greens, successors(signal), strict=True)
        for following in after
    )


def _sumo_ids(names: list[str]) -> dict[str, str]:
    ids: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", name) or "_"
        while plain in ids.values():
            plain += "_"
        ids[name] = plain
    return ids
