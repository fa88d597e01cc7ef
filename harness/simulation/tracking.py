"""Follows each vehicle to its next stop line, and notes when it passes one."""

from functools import cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from harness.model.network import Link
from harness.model.road_users import ROAD_USERS, road_user
from harness.model.roads import Numbering, Roads
from harness.simulation.connection import Sumo
from scheduler.compiled import compiled, compiled_allocating

TRACK = np.dtype(
    [
        ("road_lane", "i8"),
        ("movement", "i8"),
        ("stop_line_m", "f8"),  # Measured from the start of its present lane.
        ("asked_s", "f8"),
        ("red_wait_s", "f8"),
        # Kept for the control delay:
        ("allowed_mps", "f8"),
        ("is_inside", "i8"),
        ("approach_loss_s", "f8"),
        ("recovery_loss_s", "f8"),
        ("recovering_s", "f8"),  # How much longer it may be regaining speed.
        ("fastest_mps", "f8"),
        # Kept for the sensing:
        ("believed_movement", "i8"),
        ("class_index", "i8"),
        ("detected", "i8"),
        ("stalled_s", "f8"),
        ("unserved_green_s", "f8"),
    ]
)
STALE = np.dtype(
    [
        ("row", "i8"),
        ("number", "i8"),
        ("movement", "i8"),
        ("stop_line_m", "f8"),
        ("position_m", "f8"),
    ]
)
# A route can change without the vehicle leaving its lane.
ASK_AGAIN_S = 30
# Only the first vehicle of a queue stands this near.
STOP_BAR_M = 7.0
# Where the stop line is for a vehicle that has entered the junction.
JUST_BEHIND_M = -0.01
LONGEST_RECOVERY_S = 30


class Passage(NamedTuple):
    vehicle: int
    movement: int
    time_s: float
    delay_s: float
    red_wait_s: float
    next_movement: int
    next_distance_m: float
    approach_loss_s: float
    """The control delay before this stop line."""
    earlier_recovery_s: float
    """The control delay after the stop line before."""


class Traffic(NamedTuple):
    """All vehicles on the road, as they truly are."""

    numbers: np.ndarray
    road_lanes: np.ndarray
    positions_m: np.ndarray
    speeds_mps: np.ndarray


class Tracker:
    def __init__(self, sumo: Sumo, roads: Roads) -> None:
        self.sumo, self.roads = sumo, roads
        self.vehicle_numbers = Numbering()
        self.tracks = _new_tracks(1024)
        self.moved: list[tuple[int, str, str]] = []
        """The number, id and lane of those whose next stop line was looked up this second."""
        self._approach = [*roads.movements["approach"].tolist(), -1]
        self._next_lights = sumo.getter("vehicle", "getNextTLS")
        self._time_loss = sumo.getter("vehicle", "getTimeLoss")
        self._sumo_class = sumo.getter("vehicle", "getVehicleClass")
        self._allowed_speed = sumo.getter("vehicle", "getAllowedSpeed")
        self._loss_at_last_signal: dict[int, float] = {}
        is_crossing = roads.movements["is_crossing"].tolist()
        self._links = {
            key: [link for link in links if not is_crossing[link.movement]]
            for key, links in roads.links.items()
        }
        links = [link for own in self._links.values() for link in own]
        self._from_edge = {link.movement: link.from_edge for link in links}
        self._inner_movement = {lane: k.movement for k in links for lane in k.inner_lanes}
        # SUMO names no light for a vehicle inside a junction, although two things can hold it
        # there: traffic that it yields to, and a second stop line.
        self._held_inside = {
            lane: (link.movement, JUST_BEHIND_M) for link in links for lane in link.inner_lanes[:-1]
        } | {k.from_lane: (k.movement, k.from_lane_m) for k in links if k.from_lane[0] == ":"}

    def update(self, now: float) -> tuple[Traffic, list[Passage]]:
        ids, lanes, positions, speeds = self.sumo.vehicles()
        known = len(self.vehicle_numbers)
        lane_ids, count = list(lanes), len(ids)
        traffic = Traffic(
            np.fromiter(map(self.vehicle_numbers.__getitem__, ids), np.int64, count),
            np.fromiter(map(self.roads.lane_numbers.__getitem__, lane_ids), np.int64, count),
            np.fromiter(positions, float, count),
            np.fromiter(speeds, float, count),
        )
        if len(self.vehicle_numbers) > len(self.tracks):
            self.tracks = np.concatenate([self.tracks, _new_tracks(len(self.vehicle_numbers))])
        stale = _stale(self.tracks, traffic.numbers, traffic.road_lanes, traffic.positions_m, now)
        passages, movements, stop_lines, approach = [], [], [], self._approach
        self.moved = []
        for row, number, before, line_m, position_m in stale.tolist():
            name, lane = ids[row], lane_ids[row]
            if number >= known:
                self.tracks["class_index"][number] = _class_index(self._sumo_class(name))
            movement, stop_line_m = self._next_stop_line(name, lane, position_m, before)
            distance_m = stop_line_m - position_m
            # A route round a block can lead back to the same approach.
            if before >= 0 and (
                approach[movement] != approach[before] or line_m + STOP_BAR_M < distance_m < inf
            ):
                taken = self._taken(name, lane, before)
                if taken >= 0:
                    passages.append(self._passage(name, number, taken, now, movement, distance_m))
            movements.append(movement)
            stop_lines.append(stop_line_m)
            self.moved.append((number, name, lane))
        if movements:
            _store(self.tracks, stale, np.array(movements, np.int64), np.array(stop_lines, float))
            limits = [
                (self._allowed_speed(name), lane[0] == ":") if lane else (0, 0)
                for _, name, lane in self.moved
            ]
            _store_limits(self.tracks, stale, np.array(limits, float))
        return traffic, passages

    def still_approaching(self) -> list[Passage]:
        """The passages that the end of the run cuts short. They have no time."""
        vehicles = [
            (name, self.vehicle_numbers[name]) for name in self.sumo.api.vehicle.getIDList()
        ]
        movements = self.tracks["movement"].tolist()
        return [
            self._passage(name, number, movements[number], np.nan, -1, 0)
            for name, number in vehicles
            if number < len(movements) and movements[number] >= 0
        ]

    def _passage(
        self, name: str, number: int, movement: int, now: float, following: int, distance_m: float
    ) -> Passage:
        loss = self._time_loss(name)
        delay = loss - self._loss_at_last_signal.get(number, 0)
        self._loss_at_last_signal[number] = loss
        red_wait, before, earlier = _pass_line(self.tracks, number)
        # SUMO's own figure leaves out the time at a bus stop.
        before = max(min(before, delay), 0)
        return Passage(
            number, movement, now, delay, red_wait, following, distance_m, before, earlier
        )

    def _next_stop_line(
        self, name: str, lane: str, position_m: float, before: int
    ) -> tuple[int, float]:
        """The vehicle's movement there, and how far that line is from the start of its lane."""
        if not lane:
            # Parked beside the road: it will come back to the same signal.
            return before, inf
        if lane in self._held_inside:
            return self._held_inside[lane]
        for signal, index, distance_m, _ in self._next_lights(name):
            if links := self._links.get((signal, index)):
                link = links[0] if len(links) == 1 else self._own_link(name, lane, links)
                return link.movement, position_m + distance_m
        return -1, position_m

    def _taken(self, name: str, lane: str, before: int) -> int:
        """The movement by which it left its approach; -1 if a new route led it round the signal."""
        inner, edge = self._inner_movement.get(lane, -1), self._from_edge[before]
        if self._approach[inner] == self._approach[before] and lane not in self._held_inside:
            return inner
        if edge[0] == ":" or lane.rpartition("_")[0] == self.roads.exit_edges[before]:
            return before
        vehicle = self.sumo.api.vehicle
        behind = vehicle.getRoute(name)[: vehicle.getRouteIndex(name) + (lane[0] == ":")]
        return before if edge in behind else -1

    def _own_link(self, name: str, lane: str, links: list[Link]) -> Link:
        """Which of the connections under one link index the vehicle will take."""
        vehicle = self.sumo.api.vehicle
        route = vehicle.getRoute(name)[vehicle.getRouteIndex(name) :]
        for step in pairwise(route):
            if on_route := [link for link in links if (link.from_edge, link.to_edge) == step]:
                same_side = [k for k in on_route if k.from_lane[-2:] == lane[-2:]]
                return (same_side or on_route)[0]
        return links[0]


@cache
def _class_index(sumo_class: str) -> int:
    return ROAD_USERS.index(road_user(sumo_class))


def _new_tracks(count: int) -> np.ndarray:
    tracks = np.zeros(count, TRACK)
    tracks["road_lane"] = tracks["movement"] = tracks["believed_movement"] = -1
    tracks["detected"] = 1
    return tracks


@compiled_allocating
def _stale(
    tracks: np.ndarray, numbers: np.ndarray, lanes: np.ndarray, positions_m: np.ndarray, now: float
) -> np.ndarray:
    """The vehicles whose stop line has to be asked for, with what was known of it."""
    stale, count = np.empty(len(numbers), STALE), 0
    for row in range(len(numbers)):
        track = tracks[numbers[row]]
        if track["road_lane"] != lanes[row] or now - track["asked_s"] >= ASK_AGAIN_S:
            entry, count = stale[count], count + 1
            entry["row"], entry["number"], entry["position_m"] = row, numbers[row], positions_m[row]
            entry["movement"], entry["stop_line_m"] = track["movement"], track["stop_line_m"]
            track["road_lane"], track["asked_s"] = lanes[row], now
    return stale[:count]


@compiled
def _store(
    tracks: np.ndarray, stale: np.ndarray, movements: np.ndarray, stop_lines_m: np.ndarray
) -> None:
    for k in range(len(stale)):
        track = tracks[stale[k]["number"]]
        track["movement"], track["stop_line_m"] = movements[k], stop_lines_m[k]


@compiled
def _store_limits(tracks: np.ndarray, stale: np.ndarray, limits: np.ndarray) -> None:
    for k in range(len(stale)):
        track = tracks[stale[k]["number"]]
        track["allowed_mps"], track["is_inside"] = limits[k, 0], limits[k, 1]


@compiled
def _pass_line(tracks: np.ndarray, number: int) -> tuple[float, float, float]:
    """Hands over the times that belong to a passage, and starts them again."""
    track = tracks[number]
    times_s = track["red_wait_s"], track["approach_loss_s"], track["recovery_loss_s"]
    track["red_wait_s"] = track["approach_loss_s"] = track["recovery_loss_s"] = 0
    track["recovering_s"], track["fastest_mps"] = LONGEST_RECOVERY_S, 0
    return times_s
