"""Keeps the vehicles between the advance loops and the stop line, by counting them in and out.

Counts drift: loops err, and vehicles change lane or use a driveway. So the presence zones correct them
each second. An occupied zone always has a vehicle, and one that is overdue at a vacant zone is given up.
"""

import math

import numpy as np

from signalbench.harness.model.truth import CAR_SPACING_M
from signalbench.harness.sensing.detectors.wiring import Knowledge
from signalbench.harness.sensing.stop_lanes import MEMORY_S, PRIOR_S, pick_lane
from signalbench.scheduler.compiled import compiled

# A vehicle can be early or late by this share of its travel time, and by these seconds more.
EARLY_SHARE, EARLY_S = 0.2, 2.0
LATE_SHARE, LATE_S = 0.15, 2.0
# Braking for a red light makes it this much later still.
BRAKING_S = 2.5
# A vehicle in the zone is this near to the stop line in time.
IN_ZONE_S = 1.0
# At green, a zone that has been vacant this long has no queue behind it.
QUEUE_OVER_S = 3.5
# A loop that has been on this long has a vehicle standing on it.
STANDING_S = 4.0
# How likely a lane is that its loop does not lead to, on a short stretch and on one this long or more.
LANE_CHANGE_SHARES = (0.05, 1.0)
LONG_STRETCH_M = 300.0
# Up to this length, a vehicle whose loop leads to one lane is taken to stay in it.
SHORT_STRETCH_M = 100.0
FULL_SHARE = 0.9


@compiled
def count_in(known: Knowledge, source: np.void, time_s: float) -> None:
    """An advance loop has come on."""
    approach = source["approach"]
    stretch = known.stretches[approach]
    stretch["beyond"] = max(stretch["beyond"] - 1, 0.0)
    if stretch["car_count"] >= stretch["storage"] + known.approaches[approach]["count"]:
        # A stretch that is full already has been overcounted.
        return
    short, long = LANE_CHANGE_SHARES
    otherwise = short + (long - short) * min(stretch["length_m"] / LONG_STRETCH_M, 1.0) ** 2
    lane = pick_lane(known.lanes, known.approaches[approach], source["likely"], otherwise)
    leads_to_one = source["likely"] > 0 and source["likely"] & (source["likely"] - 1) == 0
    is_sure = leads_to_one and stretch["length_m"] <= SHORT_STRETCH_M
    is_guessed = not is_sure and known.approaches[approach]["count"] > 1
    _add(known, approach, lane, time_s + stretch["travel_s"], is_guessed)


@compiled
def count_out(known: Knowledge, lane: int, time_s: float) -> None:
    """The loop on a lane's stop line has come on."""
    place = _likeliest(known, lane, time_s)
    if place >= 0:
        _remove(known, known.lanes[lane]["approach"], place)
    else:
        _note_uncounted(known, known.lanes[lane]["approach"])


@compiled
def _note_uncounted(known: Knowledge, approach: int) -> None:
    """A vehicle has turned up at the stop line that no advance loop has counted."""
    stretch = known.stretches[approach]
    stretch["surplus"] += 1
    stretch["joined"] = max(stretch["joined"] - 1, 0.0)


@compiled
def _add(known: Knowledge, approach: int, lane: int, due_s: float, is_guessed: bool) -> None:
    """Keeps the order by time."""
    stretch, cars = known.stretches[approach], known.cars[approach]
    place = stretch["car_count"]
    if place >= len(cars):
        return
    while place > 0 and cars[place - 1]["due_s"] > due_s:
        cars[place] = cars[place - 1]
        place -= 1
    car = cars[place]
    car["due_s"], car["lane"], car["is_guessed"] = due_s, lane, is_guessed
    stretch["car_count"] += 1


@compiled
def _remove(known: Knowledge, approach: int, place: int) -> None:
    stretch, cars = known.stretches[approach], known.cars[approach]
    stretch["car_count"] -= 1
    for later in range(place, stretch["car_count"]):
        cars[later] = cars[later + 1]


@compiled
def _first_in(known: Knowledge, lane: int) -> int:
    """The place of the lane's first vehicle, or -1."""
    approach = known.lanes[lane]["approach"]
    for place in range(known.stretches[approach]["car_count"]):
        if known.cars[approach, place]["lane"] == lane:
            return place
    return -1


@compiled
def is_occupied(known: Knowledge, lane: int) -> bool:
    zone = known.queues[lane]["zone"]
    return zone >= 0 and known.sources[zone]["is_on"]


@compiled
def vacant_s(known: Knowledge, lane: int, now: float) -> float:
    """How long the lane's zone has been vacant; 0 if it is occupied."""
    zone = known.queues[lane]["zone"]
    if zone < 0:
        return np.inf
    return 0.0 if known.sources[zone]["is_on"] else now - known.sources[zone]["changed_s"]


@compiled
def _likeliest(known: Knowledge, lane: int, now: float) -> int:
    """The place of the vehicle that has most likely turned up in this lane; -1 if none can have.

    It is the lane's own first if that is due. Otherwise it is one that was given to another lane.
    """
    approach = known.lanes[lane]["approach"]
    stretch, cars = known.stretches[approach], known.cars[approach]
    latest_s = now + EARLY_SHARE * stretch["travel_s"] + EARLY_S
    own = _first_in(known, lane)
    if own >= 0 and cars[own]["due_s"] <= now + EARLY_S:
        return own
    best, least_s = -1, np.inf
    for place in range(stretch["car_count"]):
        car = cars[place]
        if car["due_s"] > latest_s:
            break
        is_needed_there = is_occupied(known, car["lane"]) and place == _first_in(known, car["lane"])
        if car["lane"] == lane or not is_needed_there:
            # Those who came long ago stand in their queue.
            off_s = abs(car["due_s"] - now)
            if off_s < least_s:
                best, least_s = place, off_s
    return best


@compiled
def overdue_s(known: Knowledge, car: np.void, now: float) -> float:
    """By how much a vehicle is later than any would be, if nothing held it."""
    stretch = known.stretches[known.lanes[car["lane"]]["approach"]]
    late_s = LATE_SHARE * stretch["travel_s"] + LATE_S
    if not known.queues[car["lane"]]["is_green"]:
        late_s += BRAKING_S
    return now - car["due_s"] - late_s


@compiled
def correct(known: Knowledge, approach: int, now: float, elapsed_s: float) -> None:
    """Makes an approach's vehicles agree with its presence zones and its covered loops."""
    for place in range(known.approaches[approach]["count"]):
        lane = known.approaches[approach]["lanes"][place]
        if _has_somebody_waiting(known, lane, now):
            _put_in_zone(known, lane, now)
    _give_up_the_overdue(known, approach, now)
    _follow_side_roads(known, approach, now, elapsed_s)
    if known.stretches[approach]["length_m"]:
        _follow_spillback(known, approach, now, elapsed_s)


@compiled
def _has_somebody_waiting(known: Knowledge, lane: int, now: float) -> bool:
    """A vehicle that has been counted out is in the zone until its back has passed."""
    if not is_occupied(known, lane):
        return False
    loop = known.sources[known.queues[lane]["loop"]]
    return not loop["is_on"] or now - loop["changed_s"] >= STANDING_S


@compiled
def _put_in_zone(known: Knowledge, lane: int, now: float) -> None:
    approach = known.lanes[lane]["approach"]
    place = _likeliest(known, lane, now)
    due_s = now + IN_ZONE_S
    if place >= 0:
        due_s = min(due_s, known.cars[approach, place]["due_s"])
        _remove(known, approach, place)
    else:
        _note_uncounted(known, approach)
    # Just ahead of those with the same time, so that it stays the first.
    _add(known, approach, lane, due_s - 1e-6, False)


@compiled
def is_busy(known: Knowledge, lane: int, now: float) -> bool:
    """Whether the lane may have a queue."""
    if known.queues[lane]["is_green"]:
        return vacant_s(known, lane, now) < QUEUE_OVER_S
    return is_occupied(known, lane)


@compiled
def _queueing_lanes(known: Knowledge, approach: int, now: float) -> int:
    """A bit for each of the approach's lanes in which vehicles stand, or a queue is leaving."""
    bits = 0
    for place in range(known.approaches[approach]["count"]):
        lane = known.approaches[approach]["lanes"][place]
        queue = known.queues[lane]
        if is_busy(known, lane, now) and (queue["is_discharging"] or not queue["is_green"]):
            bits |= 1 << place
    return bits


@compiled
def _give_up_the_overdue(known: Knowledge, approach: int, now: float) -> None:
    """One that has not reached its zone stands in another lane's queue, or else was never there.

    If it is left over there too, it is given up. Where some lane always has a queue, a vehicle that
    was counted twice would otherwise go from lane to lane for ever.
    """
    cars = known.cars[approach]
    queueing = _queueing_lanes(known, approach, now)
    for place in range(known.stretches[approach]["car_count"] - 1, -1, -1):
        car = cars[place]
        if overdue_s(known, car, now) <= 0 or is_busy(known, car["lane"], now):
            continue
        left_in = known.queues[car["lane"]]
        if queueing and not left_in["doubted"]:
            car["lane"] = pick_lane(known.lanes, known.approaches[approach], queueing, 0.0)
            given_to = known.queues[car["lane"]]
            if not given_to["is_green"]:
                given_to["doubted"] += 1
        else:
            left_in["doubted"] = max(left_in["doubted"] - 1, 0)
            _remove(known, approach, place)
            known.stretches[approach]["surplus"] -= 1
    for place in range(known.approaches[approach]["count"]):
        lane = known.approaches[approach]["lanes"][place]
        if not is_busy(known, lane, now):
            known.queues[lane]["doubted"] = 0


@compiled
def _follow_side_roads(known: Knowledge, approach: int, now: float, elapsed_s: float) -> None:
    """Where more leave than the advance loops count, a queue grows by that surplus too."""
    stretch = known.stretches[approach]
    stretch["surplus"] *= math.exp(-elapsed_s / MEMORY_S)
    if _queueing_lanes(known, approach, now):
        counted_s = known.lanes[known.approaches[approach]["lanes"][0]]["recent_s"] + PRIOR_S
        joined = stretch["joined"] + max(stretch["surplus"], 0.0) * elapsed_s / counted_s
        room = max(stretch["storage"] - stretch["car_count"], 0.0)
        stretch["joined"] = min(joined, room) if stretch["length_m"] else joined
    else:
        stretch["joined"] = 0


@compiled
def _follow_spillback(known: Knowledge, approach: int, now: float, elapsed_s: float) -> None:
    """Once the queue covers the advance loops, they count no arrivals, which go on at the usual rate."""
    stretch, own = known.stretches[approach], known.approaches[approach]
    is_covered = False
    longest_vacant_s = np.inf
    for number in range(stretch["first_loop"], stretch["stop_loop"]):
        loop = known.sources[number]
        unchanged_s = now - loop["changed_s"]
        longest_vacant_s = min(longest_vacant_s, 0.0 if loop["is_on"] else unchanged_s)
        if loop["is_on"] and unchanged_s >= STANDING_S:
            is_covered = True
            _fill_up(known, approach, loop["likely"], now)
    is_full = is_covered or stretch["car_count"] >= FULL_SHARE * stretch["storage"]
    if stretch["begins_road"] or (not is_full and longest_vacant_s >= STANDING_S):
        stretch["beyond"] = 0
    elif is_full or stretch["beyond"] > 0:
        for place in range(own["count"]):
            stretch["beyond"] += known.lanes[own["lanes"][place]]["flow_vph"] * elapsed_s / 3600


@compiled
def _fill_up(known: Knowledge, approach: int, likely: int, now: float) -> None:
    """A standing queue that covers a loop reaches from there to the stop line. It adds one a tick."""
    stretch, own = known.stretches[approach], known.approaches[approach]
    standing = 0
    for place in range(own["count"]):
        lane = own["lanes"][place]
        if likely >> place & 1:
            if known.queues[lane]["is_green"] and not known.queues[lane]["stalled_s"]:
                return
            standing |= int(is_occupied(known, lane)) << place
    if standing and stretch["car_count"] < stretch["length_m"] / CAR_SPACING_M - 1:
        _add(known, approach, pick_lane(known.lanes, own, standing, 0.0), now - LATE_S, False)
