"""Follows each vehicle to its next stop line, and notes when it passes one.

Asking SUMO for a vehicle's next stop line is slow, so it is asked only when the vehicle is on
another lane. In between, the answer is kept in the vehicle's track.
"""

from functools import cache
from math import inf, nan

import numpy as np

from signalbench.harness.model.road_users import ROAD_USERS, road_user
from signalbench.harness.model.roads import Numbering, Roads
from signalbench.harness.model.truth import STOP_BAR_M, TRAFFIC, Passage
from signalbench.harness.simulation.connection import Sumo
from signalbench.harness.simulation.other_holdups import GiveWays, ScheduledStops
from signalbench.harness.simulation.stop_lines import StopLines, is_inside_junction
from signalbench.scheduler.compiled import compiled

# What is kept of a vehicle from one tick to the next.
TRACK = np.dtype(
    [
        ("class_index", "i8"),
        ("length_m", "f8"),
        ("road_lane", "i8"),
        ("movement", "i8"),
        ("stop_line_m", "f8"),  # From the start of its present lane.
        ("located_s", "f8"),  # When SUMO was last asked for those two.
        ("allowed_mps", "f8"),
        ("is_inside", "i8"),  # Whether it is inside a junction.
        # Since its last stop line. metering.py adds to these.
        ("red_wait_s", "f8"),
        ("approach_loss_s", "f8"),
        ("recovery_loss_s", "f8"),
        ("recovering_s", "f8"),  # How much longer it may be regaining speed.
        ("fastest_mps", "f8"),
        ("has_queued", "i8"),  # Whether it has stood in the next signal's queue.
        ("gave_way", "i8"),  # Whether it is regaining speed after a junction with no signal.
    ]
)
# A vehicle that has to be located, with what was known of it.
UNLOCATED = np.dtype(
    [
        ("row", "i8"),
        ("number", "i8"),
        ("road_lane", "i8"),
        ("movement", "i8"),
        ("stop_line_m", "f8"),
        ("position_m", "f8"),
    ]
)
# A route can change without the vehicle leaving its lane.
LOCATE_AGAIN_S = 30
LONGEST_RECOVERY_S = 30


class Tracker:
    def __init__(self, sumo: Sumo, roads: Roads) -> None:
        self._sumo = sumo
        self._stop_lines = StopLines(sumo, roads)
        self._scheduled_stops = ScheduledStops(sumo)
        self._give_ways = GiveWays(sumo)
        self._lane_numbers = roads.lane_numbers
        self._vehicle_numbers = Numbering()
        self.names: list[str] = self._vehicle_numbers.names
        """SUMO's id of each vehicle, by its number."""
        self.tracks = _new_tracks(1024)
        """By vehicle number."""
        self._time_loss = sumo.getter("vehicle", "getTimeLoss")
        self._sumo_class = sumo.getter("vehicle", "getVehicleClass")
        self._length = sumo.getter("vehicle", "getLength")
        self._allowed_speed = sumo.getter("vehicle", "getAllowedSpeed")
        self._loss_at_last_signal: dict[int, float] = {}

    def update(self, now: float) -> tuple[np.ndarray, list[Passage]]:
        """The rows of `TRAFFIC`, and the passages since the last update."""
        names, lanes, positions_m, speeds_mps = self._sumo.vehicles()
        known = len(self.names)
        numbers = self._vehicle_numbers.of(names)
        if len(self.names) > known:
            self._add_tracks(known)
        for name in self._scheduled_stops.update():
            if name in self._vehicle_numbers:
                self.tracks["located_s"][self._vehicle_numbers[name]] = -inf
        traffic = np.empty(len(names), TRAFFIC)
        unlocated = np.empty(len(names), UNLOCATED)
        road_lanes = self._lane_numbers.of(lanes)
        count = _fill_traffic(
            numbers, road_lanes, positions_m, speeds_mps, now, self.tracks, traffic, unlocated
        )
        if not count:
            return traffic, []

        passages = []
        places: list[float] = []
        ahead, approach_of = self._stop_lines.ahead, self._stop_lines.approach_of
        stopped, lane_names = self._scheduled_stops.stopped, self._lane_numbers.names
        for row, number, old_lane, before, old_line_m, position_m in unlocated[:count].tolist():
            name, lane = names[row], lanes[row]
            movement, stop_line_m = ahead(name, lane, position_m, before)
            if name in stopped or not lane:
                # At its stop or parked, it waits for no light and loses no time.
                stop_line_m, allowed_mps = inf, 0
            else:
                allowed_mps = self._allowed_speed(name)
            places += (movement, stop_line_m, allowed_mps, is_inside_junction(lane))
            if before < 0:
                continue
            distance_m = stop_line_m - position_m
            # A route round a block can lead back to the same approach.
            is_farther_than_before = old_line_m + STOP_BAR_M < distance_m < inf
            if approach_of[movement] != approach_of[before] or is_farther_than_before:
                taken = self._stop_lines.taken(name, lane, before)
                if taken >= 0:
                    passages.append(self._passage(number, taken, now, movement, distance_m))
            elif distance_m > 0 and self._give_ways.lies_between(lane_names[old_lane], lane):
                _forget_loss_at_give_way(self.tracks, number)
        _store_places(np.array(places, float), unlocated, self.tracks, traffic)
        return traffic, passages

    def _add_tracks(self, first_new: int) -> None:
        if len(self.names) > len(self.tracks):
            self.tracks = np.concatenate([self.tracks, _new_tracks(len(self.names))])
        classes = [_class_index(self._sumo_class(name)) for name in self.names[first_new:]]
        self.tracks["class_index"][first_new : len(self.names)] = classes
        lengths_m = list(map(self._length, self.names[first_new:]))
        self.tracks["length_m"][first_new : len(self.names)] = lengths_m

    def still_approaching(self) -> list[Passage]:
        """The passages that the end of the run cuts short. They have no time."""
        movements = self.tracks["movement"].tolist()
        numbers = [self._vehicle_numbers[name] for name in self._sumo.api.vehicle.getIDList()]
        return [self._passage(n, movements[n], nan, -1, 0) for n in numbers if movements[n] >= 0]

    def _passage(
        self, number: int, movement: int, now: float, next_movement: int, next_distance_m: float
    ) -> Passage:
        loss_s = self._time_loss(self.names[number])
        delay_s = loss_s - self._loss_at_last_signal.get(number, 0)
        self._loss_at_last_signal[number] = loss_s
        red_wait_s, approach_loss_s, earlier_recovery_s = _restart_clocks(self.tracks, number)
        # SUMO's own figure leaves out the time at a bus stop, so ours may not exceed it.
        approach_loss_s = max(min(approach_loss_s, delay_s), 0)
        return Passage(
            number,
            movement,
            now,
            delay_s,
            red_wait_s,
            next_movement,
            next_distance_m,
            approach_loss_s,
            earlier_recovery_s,
        )


@cache
def _class_index(sumo_class: str) -> int:
    return ROAD_USERS.index(road_user(sumo_class))


def _new_tracks(count: int) -> np.ndarray:
    tracks = np.zeros(count, TRACK)
    tracks["road_lane"] = tracks["movement"] = -1
    return tracks


@compiled
def _fill_traffic(
    numbers: np.ndarray,
    road_lanes: np.ndarray,
    positions_m: np.ndarray,
    speeds_mps: np.ndarray,
    now: float,
    tracks: np.ndarray,
    traffic: np.ndarray,
    unlocated: np.ndarray,
) -> int:
    """Fills in `traffic`, and lists the vehicles that have to be located. Returns how many do."""
    count = 0
    for row in range(len(numbers)):
        vehicle, track = traffic[row], tracks[numbers[row]]
        vehicle["number"] = numbers[row]
        vehicle["road_lane"] = road_lanes[row]
        vehicle["position_m"] = positions_m[row]
        vehicle["speed_mps"] = speeds_mps[row]
        vehicle["class_index"] = track["class_index"]
        vehicle["length_m"] = track["length_m"]
        vehicle["is_guessed"] = False
        vehicle["movement"] = track["movement"]
        vehicle["stop_line_m"] = track["stop_line_m"]
        is_due = now - track["located_s"] >= LOCATE_AGAIN_S
        vehicle["was_located"] = is_due or track["road_lane"] != road_lanes[row]
        if vehicle["was_located"]:
            entry = unlocated[count]
            entry["row"] = row
            entry["number"] = numbers[row]
            entry["road_lane"] = track["road_lane"]
            entry["movement"] = track["movement"]
            entry["stop_line_m"] = track["stop_line_m"]
            entry["position_m"] = positions_m[row]
            track["road_lane"] = road_lanes[row]
            track["located_s"] = now
            count += 1
    return count


@compiled
def _store_places(
    places: np.ndarray, unlocated: np.ndarray, tracks: np.ndarray, traffic: np.ndarray
) -> None:
    """`places` has four values in a row for each of the vehicles that were located."""
    for index in range(len(places) // 4):
        vehicle = traffic[unlocated[index]["row"]]
        track = tracks[vehicle["number"]]
        vehicle["movement"] = track["movement"] = int(places[4 * index])
        vehicle["stop_line_m"] = track["stop_line_m"] = places[4 * index + 1]
        track["allowed_mps"] = places[4 * index + 2]
        track["is_inside"] = int(places[4 * index + 3])


@compiled
def _restart_clocks(tracks: np.ndarray, number: int) -> tuple[float, float, float]:
    """Returns the times that belong to a passage, and starts them again."""
    track = tracks[number]
    times_s = track["red_wait_s"], track["approach_loss_s"], track["recovery_loss_s"]
    track["red_wait_s"] = track["approach_loss_s"] = track["recovery_loss_s"] = 0
    track["recovering_s"] = LONGEST_RECOVERY_S
    track["fastest_mps"] = 0
    track["has_queued"] = track["gave_way"] = False
    return times_s


@compiled
def _forget_loss_at_give_way(tracks: np.ndarray, number: int) -> None:
    """Time lost up to a sign is not the next signal's, unless that signal's queue reached so far."""
    track = tracks[number]
    if track["has_queued"]:
        return
    track["approach_loss_s"] = 0
    track["gave_way"] = True
    track["recovering_s"] = LONGEST_RECOVERY_S
    track["fastest_mps"] = 0
