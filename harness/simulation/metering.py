"""Measures the true traffic each tick: queues, and the delay that a signal causes."""

from math import inf

import numpy as np

from harness.model.observation import QUEUE_SPEED_MPS
from harness.sensing.exits import CAR_LENGTH_M, CAR_SPACING_M
from harness.simulation.tracking import STOP_BAR_M, Traffic
from scheduler.compiled import compiled, compiled_allocating

# Above this share of its own speed a vehicle is cruising: dawdling and following are not the signal's doing.
CRUISING_SHARE = 0.85
# One that loses this much of the speed that it had regained is slowing for something new.
SLOWING_MPS = 2.0
# A standing vehicle this near to the back of a queue is part of it.
JOINS_QUEUE_M = 25.0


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
            and distance_m < inf
        ):
            queues[movements[track["movement"]]["approach"]] += 1
            if 0 <= distance_m < STOP_BAR_M and not green[track["movement"]]:
                track["red_wait_s"] += elapsed_s


@compiled
def add_control_delay(traffic: Traffic, tracks: np.ndarray, elapsed_s: float) -> None:
    """Time lost while regaining speed goes to the last signal, and all other to the next."""
    for row in range(len(traffic.numbers)):
        track, speed = tracks[traffic.numbers[row]], traffic.speeds_mps[row]
        is_slow = speed < CRUISING_SHARE * track["allowed_mps"]
        if not track["is_inside"]:
            track["fastest_mps"] = max(track["fastest_mps"], speed)
            if not is_slow or speed < track["fastest_mps"] - SLOWING_MPS:
                track["recovering_s"] = 0
        lost_s = elapsed_s * (1 - speed / track["allowed_mps"]) if is_slow else 0.0
        if track["recovering_s"] > 0:
            track["recovery_loss_s"] += lost_s
            track["recovering_s"] -= elapsed_s
        else:
            track["approach_loss_s"] += lost_s


@compiled_allocating
def follow_queue_backs(
    traffic: Traffic,
    tracks: np.ndarray,
    movements: np.ndarray,
    backs_m: np.ndarray,
    longest_m: np.ndarray,
) -> None:
    """The back of each lane's queue. It grows on while the front is already moving off."""
    lanes, distances, count = (
        np.empty(len(traffic.numbers), np.int64),
        np.empty(len(traffic.numbers)),
        0,
    )
    for row in range(len(traffic.numbers)):
        track = tracks[traffic.numbers[row]]
        distance_m = track["stop_line_m"] - traffic.positions_m[row]
        if (
            track["movement"] >= 0
            and traffic.speeds_mps[row] < QUEUE_SPEED_MPS
            and 0 <= distance_m < inf
        ):
            lanes[count], distances[count] = movements[track["movement"]]["lane"], distance_m
            count += 1
    reach_m, standing = backs_m.copy(), np.zeros(len(backs_m))
    backs_m[:] = 0
    for k in np.argsort(distances[:count]):
        lane = lanes[k]
        standing[lane] += 1
        if distances[k] <= reach_m[lane] + JOINS_QUEUE_M:
            backs_m[lane] = distances[k] + CAR_LENGTH_M
            reach_m[lane] = max(reach_m[lane], backs_m[lane])
    for lane in range(len(backs_m)):
        # Those who are held up further back, among other traffic, need their room too.
        needed_m = (standing[lane] - 1) * CAR_SPACING_M + CAR_LENGTH_M
        longest_m[lane] = max(longest_m[lane], backs_m[lane], needed_m)
