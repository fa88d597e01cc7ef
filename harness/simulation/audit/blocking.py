"""Watches for a vehicle that stands inside a junction, in the way of those who have green."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from signalbench.harness.model import flags
from signalbench.harness.model.flags import Flag
from signalbench.harness.model.lights import Lights
from signalbench.harness.model.right_of_way import GOING
from signalbench.harness.model.road_users import ROAD_USERS
from signalbench.harness.model.roads import Roads

# A turner that clears after its yellow, or waits for pedestrians, needs far less than this.
BLOCKED_AFTER_S = 20
LOOK_EVERY_S = 5
STANDING_MPS = 0.1
# A cyclist who turns in two stages is meant to wait inside.
BICYCLE = ROAD_USERS.index("bicycle")


class _Path(NamedTuple):
    """The link to which a lane inside a junction belongs."""

    signal: int
    link: int
    meets: frozenset[int]
    """The links that it crosses or merges with."""

    def is_in_the_way(self, state: str) -> bool:
        return state[self.link] == "r" and any(state[other] in GOING for other in self.meets)


class BlockingWatch:
    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._paths = _paths_by_lane(roads)
        self._next_look_s = -np.inf
        self._since_s: dict[int, float] = {}
        """By vehicle number, when it was first seen in the way."""
        self.flags: list[Flag] = []

    def update(
        self, now: float, traffic: np.ndarray, names: Sequence[str], states: Sequence[str]
    ) -> None:
        """`names` is by vehicle number, and `states` has each signal's lights."""
        if now < self._next_look_s or self.flags:
            return
        self._next_look_s = now + LOOK_EVERY_S
        is_standing = (traffic["speed_mps"] < STANDING_MPS) & (traffic["class_index"] != BICYCLE)
        numbers = traffic["number"][is_standing].tolist()
        lanes = traffic["road_lane"][is_standing].tolist()
        lane_names = self._roads.lane_numbers.names
        since_s = {}
        for number, lane in zip(numbers, lanes, strict=True):
            path = self._paths.get(lane_names[lane])
            if path and states[path.signal] and path.is_in_the_way(states[path.signal]):
                since_s[number] = self._since_s.get(number, now)
                if now - since_s[number] >= BLOCKED_AFTER_S and not self.flags:
                    self.flags.append(self._flag(now, names[number], path))
        self._since_s = since_s

    def _flag(self, now: float, vehicle: str, path: _Path) -> Flag:
        signal = self._roads.signals[path.signal].junction.name
        return Flag(
            flags.BLOCKED,
            f"at signal '{signal}', time {now:g} s, vehicle '{vehicle}' had stood inside the junction "
            f"for {BLOCKED_AFTER_S} s of its red, across the path of a green",
        )


def _paths_by_lane(roads: Roads) -> dict[str, _Path]:
    """The lanes inside junctions, less those of a path with a second stop line."""
    paths: dict[str, _Path] = {}
    for number, signal in enumerate(roads.signals):
        rules = signal.lights.rules
        stop_lanes = {link.from_lane for links in signal.links.values() for link in links}
        for index, links in signal.links.items():
            meets = frozenset(other for other in rules.yields_to if rules.meet(index, other))
            for link in links:
                if not stop_lanes.isdisjoint(link.inner_lanes):
                    continue
                paths |= dict.fromkeys(link.inner_lanes, _Path(number, index, meets))
                if len(link.inner_lanes) > 1:
                    # The first lane ends at a waiting place, which is clear of those whom it waits for.
                    waits_for = _vehicles_green_with(signal.lights, index)
                    paths[link.inner_lanes[0]] = _Path(number, index, meets - waits_for)
    return paths


def _vehicles_green_with(lights: Lights, link: int) -> set[int]:
    """The vehicles' links that have green in any stage in which this link has."""
    return {
        other
        for state in lights.states
        if state[link] in GOING
        for other, letter in enumerate(state)
        if letter in GOING and not lights.rules.is_footway(other)
    }
