"""Follows each vehicle to its next stop line, and notes when it passes one."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from harness.observation import QUEUE_SPEED_MPS
from harness.scenario.network import Link
from harness.simulation.connection import Sumo
from harness.simulation.roads import Numbering, Roads
from scheduler.compiled import compiled, compiled_allocating

TRACK = np.dtype(
    [
        ("road_lane", "i8"),
        ("movement", "i8"),
        ("stop_line_m", "f8"),  # Measured from the start of its present lane.
        ("asked_s", "f8"),
        ("red_wait_s", "f8"),
        # Kept for the sensing:
        ("believed_movement", "i8"),
        ("detected", "i8"),
        ("stalled_s", "f8"),
    ]
)
# A route can change without the vehicle leaving its lane.
ASK_AGAIN_S = 30
# Only the first vehicle of a queue stands this near.
STOP_BAR_M = 7.0


class Passage(NamedTuple):
    vehicle: int
    movement: int
    time_s: float
    delay_s: float
    red_wait_s: float
    next_movement: int
    next_distance_m: float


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
        self._loss_at_last_signal: dict[int, float] = {}
        self._links = {
            (signal.id, index): [link._replace(movement=first + link.movement) for link in links]
            for signal, first in zip(roads.signals, roads.first_movement, strict=False)
            for index, links in signal.links.items()
        }
        self._crossings = {
            movement.exit: first + movement.index
            for signal, first in zip(roads.signals, roads.first_movement, strict=False)
            for movement in signal.junction.movements
            if movement.turn == "P"
        }

    def update(self, now: float) -> tuple[Traffic, list[Passage]]:
        ids, lanes, positions, speeds = self.sumo.vehicles()
        lane_ids, count = list(lanes), len(ids)
        traffic = Traffic(
            np.fromiter(map(self.vehicle_numbers.__getitem__, ids), np.int64, count),
            np.fromiter(map(self.roads.lane_numbers.__getitem__, lane_ids), np.int64, count),
            np.fromiter(positions, float, count),
            np.fromiter(speeds, float, count),
        )
        if len(self.vehicle_numbers) > len(self.tracks):
            self.tracks = np.concatenate([self.tracks, _new_tracks(len(self.vehicle_numbers))])
        stale = _stale(self.tracks, traffic.numbers, traffic.road_lanes, now)
        passages, movements, distances, self.moved = [], [], [], []
        for row, number, before in stale.tolist():
            movement, distance_m = self._next_stop_line(ids[row], lane_ids[row], before)
            if before >= 0 and self._approach[movement] != self._approach[before]:
                passages.append(self._passage(ids[row], number, before, now, movement, distance_m))
            movements.append(movement)
            distances.append(distance_m)
            self.moved.append((number, ids[row], lane_ids[row]))
        _store(
            self.tracks,
            stale,
            np.array(movements, np.int64),
            np.array(distances, float),
            traffic.positions_m,
        )
        return traffic, passages

    def waiting_pedestrians(self) -> list[tuple[str, int]]:
        """The id and movement of each person whose next step is onto a signalled crossing."""
        if not self._crossings:
            return []
        person = self.sumo.api.person
        nexts = ((name, person.getNextEdge(name)) for name in person.getIDList())
        return [(name, self._crossings[edge]) for name, edge in nexts if edge in self._crossings]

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
        loss = self.sumo.api.vehicle.getTimeLoss(name)
        delay = loss - self._loss_at_last_signal.get(number, 0)
        self._loss_at_last_signal[number] = loss
        red_waits = self.tracks["red_wait_s"]
        red_wait, red_waits[number] = float(red_waits[number]), 0
        return Passage(number, movement, now, delay, red_wait, following, distance_m)

    def _next_stop_line(self, name: str, lane: str, before: int) -> tuple[int, float]:
        if not lane:
            # Parked beside the road: it will come back to the same signal.
            return before, np.inf
        for signal, index, distance_m, _ in self.sumo.api.vehicle.getNextTLS(name):
            if links := self._links.get((signal, index)):
                link = links[0] if len(links) == 1 else self._own_link(name, lane, links)
                return link.movement, distance_m
        return -1, 0.0

    def _own_link(self, name: str, lane: str, links: list[Link]) -> Link:
        """Which of the connections under one link index the vehicle will take."""
        vehicle = self.sumo.api.vehicle
        route = vehicle.getRoute(name)[vehicle.getRouteIndex(name) :]
        for step in pairwise(route):
            if on_route := [link for link in links if (link.from_edge, link.to_edge) == step]:
                same_side = [k for k in on_route if k.from_lane[-2:] == lane[-2:]]
                return (same_side or on_route)[0]
        return links[0]


def _new_tracks(count: int) -> np.ndarray:
    tracks = np.zeros(count, TRACK)
    tracks["road_lane"] = tracks["movement"] = tracks["believed_movement"] = -1
    tracks["detected"] = 1
    return tracks


@compiled_allocating
def _stale(tracks: np.ndarray, numbers: np.ndarray, lanes: np.ndarray, now: float) -> np.ndarray:
    """The row, number and old movement of each vehicle whose stop line has to be asked for."""
    stale, count = np.empty((len(numbers), 3), np.int64), 0
    for row in range(len(numbers)):
        track = tracks[numbers[row]]
        if track["road_lane"] != lanes[row] or now - track["asked_s"] >= ASK_AGAIN_S:
            stale[count, 0], stale[count, 1], stale[count, 2] = row, numbers[row], track["movement"]
            track["road_lane"], track["asked_s"] = lanes[row], now
            count += 1
    return stale[:count]


@compiled
def _store(
    tracks: np.ndarray,
    stale: np.ndarray,
    movements: np.ndarray,
    distances_m: np.ndarray,
    positions_m: np.ndarray,
) -> None:
    for k in range(len(stale)):
        track = tracks[stale[k, 1]]
        track["movement"] = movements[k]
        track["stop_line_m"] = distances_m[k] + positions_m[stale[k, 0]]


@compiled
def count_queues(
    traffic: Traffic,
    tracks: np.ndarray,
    movements: np.ndarray,
    green: np.ndarray,
    elapsed_s: float,
    queues: np.ndarray,
) -> None:
    """Adds up the true queue of each approach, and the time spent at a red stop bar."""
    for row in range(len(traffic.numbers)):
        track = tracks[traffic.numbers[row]]
        distance_m = track["stop_line_m"] - traffic.positions_m[row]
        if (
            track["movement"] >= 0
            and traffic.speeds_mps[row] < QUEUE_SPEED_MPS
            and distance_m < np.inf
        ):
            queues[movements[track["movement"]]["approach"]] += 1
            if distance_m < STOP_BAR_M and not green[track["movement"]]:
                track["red_wait_s"] += elapsed_s
