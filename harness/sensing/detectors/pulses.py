"""Works out when each detector comes on and goes off, from the vehicles' places a tick apart.

This is the only part of detection by loops that reads the truth. Detectors are numbered through all
signals, in the order of the layout.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from signalbench.harness.graphs import explored
from signalbench.harness.model.detectors import Detector
from signalbench.harness.model.feeds import MapLane
from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import Truth
from signalbench.harness.sensing.detectors.layout import Layout
from signalbench.scheduler.compiled import compiled, compiled_allocating

# A controller logs its events to a tenth of a second.
EVENT = np.dtype([("tenths", "i8"), ("detector", "i8"), ("is_on", "?")], align=True)
# Where a detector lies, seen from one lane on the way over it. `start_m` is on that lane's own scale.
VIEW = np.dtype([("detector", "i8"), ("start_m", "f8"), ("side", "i8")], align=True)
BEFORE, ON, AFTER = range(3)
LOOP = np.dtype(
    [
        ("length_m", "f8"),
        ("counts", "?"),  # Whether it is a count loop, which can miss a vehicle or add one.
        ("occupants", "i8"),
    ],
    align=True,
)
MOST_HELD = 8
# What is kept of a vehicle from one tick to the next.
VEHICLE = np.dtype(
    [
        ("tick", "i8"),  # When it was last seen.
        ("road_lane", "i8"),
        ("position_m", "f8"),
        ("held_count", "i8"),
        ("held", "i8", MOST_HELD),  # The detectors that it is on.
        ("past_m", "f8", MOST_HELD),  # How far its front is past the start of each.
    ],
    align=True,
)
# A vehicle that comes onto a detector (+1) or leaves it (-1), at a share of the way through the tick.
CHANGE = np.dtype([("share", "f8"), ("detector", "i8"), ("vehicle", "i8"), ("step", "i8")])
# No vehicle covers more in a tick, or is longer.
LONGEST_STEP_M = 45.0
LONGEST_VEHICLE_M = 40.0


class Errors(NamedTuple):
    """The shares of vehicles that a count loop misses, and counts twice."""

    miss: float = 0.0
    extra: float = 0.0
    seed: int = 0


class Pulses:
    def __init__(self, roads: Roads, layout: Layout, errors: Errors) -> None:
        detectors = [detector for of_signal in layout for detector in of_signal]
        self._errors = errors
        self._loops = np.array(
            [(d.length_m, d.kind in ("count", "advance"), 0) for d in detectors], LOOP
        )
        self._views, self._first_views = _views_by_lane(roads, detectors)
        self._vehicles = np.zeros(1024, VEHICLE)
        self._numbers_before = np.zeros(0, np.int64)
        self._tick = 1
        self._call_points = _call_points(roads, layout)
        self._is_crossing = roads.movements["is_crossing"].tolist()
        self._pressed: set[int] = set()
        self._held_zones: set[int] = set()

    def events(self, truth: Truth) -> np.ndarray:
        """The rows of `EVENT` since the truth before, in order of time."""
        if len(truth.names) > len(self._vehicles):
            self._vehicles = np.append(self._vehicles, np.zeros(len(truth.names), VEHICLE))
        self._tick += 1
        events, self._numbers_before = _events(
            truth.traffic,
            self._numbers_before,
            self._vehicles,
            self._views,
            self._first_views,
            self._loops,
            self._tick,
            float(truth.time_s),
            float(truth.elapsed_s),
            *self._errors,
        )
        if truth.callers or self._pressed or self._held_zones:
            return np.concatenate([events, np.array(self._calls(truth), EVENT)])
        return events

    def occupied(self) -> list[bool]:
        """By detector, as of the last events."""
        return (self._loops["occupants"] > 0).tolist()

    def _calls(self, truth: Truth) -> list[tuple[int, int, bool]]:
        """A pedestrian presses the button once at each red, however many wait.

        A vehicle that SUMO holds off the road for a light would stand in the zone on the street.
        """
        tenths = round(truth.time_s * 10)
        waiting = {caller.movement for caller in truth.callers if not truth.green[caller.movement]}
        buttons = {self._call_points[m] for m in waiting if self._is_crossing[m]}
        zones = {self._call_points[m] for m in waiting if not self._is_crossing[m]}
        events = []
        for button in sorted(buttons - self._pressed):
            events += [(tenths, button, True), (tenths, button, False)]
        for zone in sorted(zones ^ self._held_zones):
            was_occupied = self._loops["occupants"][zone] > 0
            self._loops["occupants"][zone] += 1 if zone in zones else -1
            if was_occupied != (self._loops["occupants"][zone] > 0):
                events.append((tenths, zone, not was_occupied))
        self._pressed, self._held_zones = buttons, zones
        return events


def _call_points(roads: Roads, layout: Layout) -> dict[int, int]:
    """By movement, the number of its lane's zone or button."""
    points = {}
    first = 0
    for signal, span, detectors in zip(roads.signals, roads.spans, layout, strict=True):
        by_lane = {
            d.lanes[0]: first + d.index for d in detectors if d.kind in ("presence", "button")
        }
        for movement in signal.junction.movements:
            if movement.lane in by_lane:
                points[span.start + movement.index] = by_lane[movement.lane]
        first += len(detectors)
    return points


def _views_by_lane(roads: Roads, detectors: list[Detector]) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `VIEW` lane by lane, and where those of each of the roads' lane numbers begin."""
    lanes = roads.network.lanes
    preceding: dict[str, list[str]] = defaultdict(list)
    for name, lane in lanes.items():
        for following in lane.following:
            preceding[following].append(name)
    rows = []
    for number, detector in enumerate(detectors):
        if detector.kind != "button":
            for name, start_m, side in _views_of(detector, lanes, preceding):
                rows.append((roads.lane_numbers[name], number, start_m, side))
    rows.sort()
    first_views = np.searchsorted([row[0] for row in rows], range(len(roads.lane_numbers) + 1))
    return np.array([row[1:] for row in rows], VIEW), first_views


class _Upstream(NamedTuple):
    start_m: float
    """From the lane's start to the detector."""
    is_bound: bool
    side: int


def _views_of(
    detector: Detector, lanes: dict[str, MapLane], preceding: dict[str, list[str]]
) -> Iterator[tuple[str, float, int]]:
    """Each lane from which a vehicle can reach the detector in a tick, or still be on it."""
    reach_m = detector.length_m + LONGEST_VEHICLE_M + LONGEST_STEP_M

    def before(name: str, view: _Upstream) -> Iterator[tuple[str, _Upstream]]:
        for other in sorted(preceding[name]) if view.start_m < LONGEST_STEP_M else ():
            # From a lane that leads nowhere else, a vehicle is bound to drive over it.
            is_bound = view.is_bound and len(lanes[other].following) == 1
            side = ON if view.start_m < 0 or is_bound else BEFORE
            yield other, _Upstream(view.start_m + lanes[other].length_m, is_bound, side)

    def after(name: str, start_m: float) -> Iterator[tuple[str, float]]:
        from_next_m = start_m - lanes[name].length_m
        for other in sorted(lanes[name].following) if -from_next_m < reach_m else ():
            if other not in upstream:
                yield other, from_next_m

    upstream = explored({detector.road_lane: _Upstream(detector.position_m, True, ON)}, before)
    for name, view in upstream.items():
        yield name, view.start_m, view.side
    for name, start_m in explored({detector.road_lane: detector.position_m}, after).items():
        if name not in upstream:
            yield name, start_m, AFTER


@compiled_allocating
def _events(
    traffic: np.ndarray,
    numbers_before: np.ndarray,
    vehicles: np.ndarray,
    views: np.ndarray,
    first_views: np.ndarray,
    loops: np.ndarray,
    tick: int,
    now: float,
    elapsed_s: float,
    miss: float,
    extra: float,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The events of this tick, and the numbers of the vehicles that are on the road."""
    changes = np.empty(2 * MOST_HELD * (len(traffic) + len(numbers_before)), CHANGE)
    count = 0
    numbers = np.empty(len(traffic), np.int64)
    for row in range(len(traffic)):
        now_there = traffic[row]
        numbers[row] = now_there["number"]
        vehicle = vehicles[now_there["number"]]
        here = _views_from(views, first_views, now_there["road_lane"])
        was_seen = vehicle["tick"] == tick - 1
        before = _views_from(views, first_views, vehicle["road_lane"] if was_seen else -1)
        if len(here) or len(before) or vehicle["held_count"]:
            moved_m = now_there["speed_mps"] * elapsed_s
            count = _drive_onto(now_there, vehicle, before, here, moved_m, changes, count)
            count = _drive_off(now_there, vehicle, here, moved_m, loops, changes, count)
            count = _appear_on(now_there, vehicle, here, loops, changes, count)
        vehicle["tick"] = tick
        vehicle["road_lane"], vehicle["position_m"] = (
            now_there["road_lane"],
            now_there["position_m"],
        )
    for number in numbers_before:
        vehicle = vehicles[number]
        if vehicle["tick"] < tick:
            for place in range(vehicle["held_count"]):
                count = _note(changes, count, 1.0, vehicle["held"][place], number, -1)
            vehicle["held_count"] = 0
    return _switch(changes[:count], loops, now, elapsed_s, miss, extra, seed), numbers


@compiled_allocating
def _views_from(views: np.ndarray, first_views: np.ndarray, road_lane: int) -> np.ndarray:
    if not 0 <= road_lane < len(first_views) - 1:
        return views[:0]
    return views[first_views[road_lane] : first_views[road_lane + 1]]


@compiled
def _find(views: np.ndarray, detector: int) -> int:
    for index in range(len(views)):
        if views[index]["detector"] == detector:
            return index
    return -1


@compiled
def _holds(vehicle: np.void, detector: int) -> bool:
    is_held = False
    for place in range(vehicle["held_count"]):
        is_held |= vehicle["held"][place] == detector
    return is_held


@compiled
def _hold(vehicle: np.void, detector: int, past_m: float) -> bool:
    """Returns whether there was room to note it."""
    place = vehicle["held_count"]
    if place < MOST_HELD:
        vehicle["held"][place], vehicle["past_m"][place] = detector, past_m
        vehicle["held_count"] += 1
    return place < MOST_HELD


@compiled
def _note(
    changes: np.ndarray, count: int, share: float, detector: int, vehicle: int, step: int
) -> int:
    change = changes[count]
    change["share"], change["detector"] = share, detector
    change["vehicle"], change["step"] = vehicle, step
    return count + 1


@compiled
def _drive_onto(
    now_there: np.void,
    vehicle: np.void,
    before: np.ndarray,
    here: np.ndarray,
    moved_m: float,
    changes: np.ndarray,
    count: int,
) -> int:
    """Notes the detectors whose start the vehicle's front has passed in this tick."""
    for index in range(len(before)):
        view = before[index]
        was_m = vehicle["position_m"] - view["start_m"]
        if was_m >= 0:
            continue
        found = _find(here, view["detector"])
        if found >= 0 and here[found]["side"] != BEFORE:
            past_m = now_there["position_m"] - here[found]["start_m"]
        elif found < 0 and view["side"] == ON:
            # SUMO moves a vehicle first, and then lets it change lane.
            past_m = was_m + moved_m
        else:
            continue
        if past_m >= 0 and _hold(vehicle, view["detector"], was_m):
            share = -was_m / (past_m - was_m)
            count = _note(changes, count, share, view["detector"], now_there["number"], 1)
    return count


@compiled
def _drive_off(
    now_there: np.void,
    vehicle: np.void,
    here: np.ndarray,
    moved_m: float,
    loops: np.ndarray,
    changes: np.ndarray,
    count: int,
) -> int:
    """Notes the detectors that its back has left, or that it has changed lane from."""
    kept = 0
    for place in range(vehicle["held_count"]):
        detector, was_m = vehicle["held"][place], vehicle["past_m"][place]
        found = _find(here, detector)
        past_m = now_there["position_m"] - here[found]["start_m"] if found >= 0 else was_m + moved_m
        clear_m = loops[detector]["length_m"] + now_there["length_m"]
        if past_m > clear_m:
            share = (clear_m - was_m) / (past_m - was_m)
            count = _note(changes, count, share, detector, now_there["number"], -1)
        elif found < 0:
            count = _note(changes, count, 1.0, detector, now_there["number"], -1)
        else:
            vehicle["held"][kept], vehicle["past_m"][kept] = detector, past_m
            kept += 1
    vehicle["held_count"] = kept
    return count


@compiled
def _appear_on(
    now_there: np.void,
    vehicle: np.void,
    here: np.ndarray,
    loops: np.ndarray,
    changes: np.ndarray,
    count: int,
) -> int:
    """Notes the detectors that it has changed lane onto, or entered the road on."""
    for index in range(len(here)):
        view = here[index]
        detector, past_m = view["detector"], now_there["position_m"] - view["start_m"]
        # As in SUMO, a count loop takes no notice of a tail that only swings over its far end.
        noticing_m = 0.0 if loops[detector]["counts"] else loops[detector]["length_m"]
        is_over_it = 0 <= past_m <= noticing_m + now_there["length_m"]
        is_new = view["side"] == ON and is_over_it and not _holds(vehicle, detector)
        if is_new and _hold(vehicle, detector, past_m):
            count = _note(changes, count, 1.0, detector, now_there["number"], 1)
    return count


@compiled_allocating
def _switch(
    changes: np.ndarray,
    loops: np.ndarray,
    now: float,
    elapsed_s: float,
    miss: float,
    extra: float,
    seed: int,
) -> np.ndarray:
    """A detector is on while any vehicle that it notices is on it."""
    events = np.empty(3 * len(changes), EVENT)
    count = 0
    for index in np.argsort(changes["share"].copy(), kind="mergesort"):
        change = changes[index]
        loop = loops[change["detector"]]
        draw = _steady_draw(seed, change["vehicle"], change["detector"]) if loop["counts"] else 0.5
        if loop["counts"] and draw < miss:
            continue
        was_occupied = loop["occupants"] > 0
        loop["occupants"] += change["step"]
        if was_occupied == (loop["occupants"] > 0):
            continue
        # Rounding up keeps an event within its own tick.
        start_tenths = round((now - elapsed_s) * 10)
        tenths = start_tenths + max(math.ceil(change["share"] * elapsed_s * 10 - 1e-6), 1)
        flickers = loop["counts"] and not was_occupied and draw > 1 - extra
        for flicker in range(3 if flickers else 1):
            event = events[count]
            event["tenths"], event["detector"] = min(tenths, round(now * 10)), change["detector"]
            event["is_on"] = was_occupied == (flicker == 1)
            count += 1
    return events[:count]


@compiled
def _steady_draw(seed: int, vehicle: int, detector: int) -> float:
    """A number from 0 to 1 that depends on these three alone, by the SplitMix64 generator's mixing."""
    bits = np.uint64(seed)
    for part in (vehicle, detector):
        bits += np.uint64(0x9E3779B97F4A7C15) * np.uint64(part + 1)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    return float(bits >> np.uint64(11)) / 2.0**53
