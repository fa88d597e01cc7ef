"""Lists the vehicles that the estimator takes to be there, as the rows of an observation."""

import numpy as np

from signalbench.harness.model.observation import QUEUE_SPEED_MPS, STALLED_AFTER_S
from signalbench.harness.model.road_users import CAR, PEDESTRIAN
from signalbench.harness.model.truth import CAR_SPACING_M
from signalbench.harness.sensing.arrivals import ACCELERATION_MPS2, arrival_time
from signalbench.harness.sensing.detectors.counting import is_busy, is_occupied, overdue_s, vacant_s
from signalbench.harness.sensing.detectors.wiring import CRUISING_SHARE, Knowledge
from signalbench.scheduler.compiled import compiled

FIRST_PLACE_M = 2.0
# The start of a queue runs back by one vehicle in this time.
STARTING_WAVE_S = 1.1
# A vehicle has slowed to a stop this long after it would have passed its place in the queue.
STOPPING_S = 2.0
# At green, those who were thought to queue are left out after a gap this long, and later given up.
DOUBTFUL_GAP_S = 2.0
# One that should be at the stop line, and is not in the zone yet, is taken to be this far away.
NEARLY_THERE_S = 1.0
LEAVING_SHARE_OF_LIMIT = 0.7
MOST_UNSEEN = 60


@compiled
def list_lane(
    known: Knowledge,
    lane: int,
    now: float,
    horizon_s: float,
    people: np.ndarray,
    road_movements: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Writes the lane's vehicles into `rows`, nearest first. Returns how many there are."""
    own, queue = known.lanes[lane], known.queues[lane]
    approach = own["approach"]
    count = 0
    is_past_queue = queue["is_green"] and vacant_s(known, lane, now) >= DOUBTFUL_GAP_S
    for place in range(known.stretches[approach]["car_count"]):
        car = known.cars[approach, place]
        if car["lane"] != lane or (is_past_queue and overdue_s(known, car, now) > 0):
            continue
        has_joined = _place(known, lane, count, car["due_s"] - now, now, rows[count])
        rows[count]["is_guessed"] = car["is_guessed"] and not has_joined
        count += rows[count]["arrival_s"] <= horizon_s
    for _ in range(min(round(queue["unseen"]), MOST_UNSEEN)):
        _place(known, lane, count, -np.inf, now, rows[count])
        rows[count]["is_guessed"] = False
        count += rows[count]["arrival_s"] <= horizon_s
    for place in range(count):
        row = rows[place]
        movement = own["first_turn"] if place == 0 else own["turns"][0]
        row["lane"] = own["local_lane"]
        row["movement"] = row["waits_for"] = road_movements[movement]["local_index"]
        row["stalled_s"] = queue["stalled_s"] if place == 0 else 0.0
        row["class_index"] = PEDESTRIAN if own["is_crossing"] else CAR
        row["occupancy"] = people[row["class_index"]]
        if place:
            row["distance_m"] = max(row["distance_m"], rows[place - 1]["distance_m"])
    return count


@compiled
def _place(
    known: Knowledge, lane: int, ahead: int, free_s: float, now: float, row: np.void
) -> bool:
    """Gives a vehicle its distance and speed. `free_s` is its arrival if nothing held it.

    Returns whether it has joined the lane's queue.
    """
    own, queue = known.lanes[lane], known.queues[lane]
    limit_mps = own["speed_mps"]
    cruising_mps = CRUISING_SHARE * limit_mps
    place_m = FIRST_PLACE_M + ahead * CAR_SPACING_M
    is_flowing = queue["is_green"] and queue["stalled_s"] <= STALLED_AFTER_S
    if own["is_crossing"]:
        _set_motion(row, 0.0, 0.0, 0.0)
        return True
    if is_flowing and queue["is_discharging"]:
        place_m += queue["left_in_green"] * CAR_SPACING_M
        next_s = max(queue["last_departure_s"] + own["headway_s"] - now, 0.3)
        leaves_s = next_s + ahead * own["headway_s"]
        starts_s = queue["green_since_s"] + (queue["left_in_green"] + ahead) * STARTING_WAVE_S
        speed_mps = min(ACCELERATION_MPS2 * (now - starts_s), LEAVING_SHARE_OF_LIMIT * limit_mps)
        if free_s >= leaves_s:
            _set_motion(row, free_s * cruising_mps, cruising_mps, free_s)
            return False
        if speed_mps >= QUEUE_SPEED_MPS:
            distance_m = min(leaves_s * speed_mps, place_m)
            _set_motion(row, distance_m, speed_mps, arrival_time(distance_m, speed_mps, limit_mps))
            return True
    elif is_flowing or not is_busy(known, lane, now):
        is_in_zone = ahead == 0 and is_occupied(known, lane)
        soonest_s = 0.3 if is_in_zone else NEARLY_THERE_S + ahead * own["headway_s"] / 2
        arrival_s = max(free_s, soonest_s)
        _set_motion(row, arrival_s * cruising_mps, cruising_mps, arrival_s)
        return False
    return _join_queue(row, place_m, free_s, cruising_mps, limit_mps)


@compiled
def _join_queue(
    row: np.void, place_m: float, free_s: float, cruising_mps: float, limit_mps: float
) -> bool:
    """Returns whether it has reached its place in the queue, or is still on its way there."""
    to_place_s = free_s - place_m / cruising_mps
    if to_place_s > 0:
        _set_motion(row, free_s * cruising_mps, cruising_mps, free_s)
        return False
    speed_mps = max(1 + to_place_s / STOPPING_S, 0.0) * cruising_mps / 2
    _set_motion(row, place_m, speed_mps, arrival_time(place_m, speed_mps, limit_mps))
    return True


@compiled
def _set_motion(row: np.void, distance_m: float, speed_mps: float, arrival_s: float) -> None:
    row["distance_m"], row["speed_mps"], row["arrival_s"] = distance_m, speed_mps, arrival_s
    row["queued"] = speed_mps < QUEUE_SPEED_MPS
