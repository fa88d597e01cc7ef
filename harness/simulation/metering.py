"""Measures the true traffic each tick: queues, and the delay that a signal causes."""

from math import inf

import numpy as np

from signalbench.harness.model.observation import QUEUE_SPEED_MPS, QUEUE_WINDOW_S
from signalbench.harness.model.truth import CAR_LENGTH_M, CAR_SPACING_M, STOP_BAR_M
from signalbench.harness.simulation.recording import Recording
from signalbench.scheduler.compiled import compiled, compiled_allocating

# Above this share of its own speed a vehicle is cruising. Dawdling is not the signal's doing.
CRUISING_SHARE = 0.85
# A vehicle that loses this much of the speed that it had regained is slowing for something new.
SLOWING_MPS = 2.0
# A standing vehicle this near to the back of a queue is part of it.
JOINS_QUEUE_M = 25.0


class Meter:
    """Adds the queues to a recording, and the delays to the vehicles' tracks."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._backs_m = np.zeros(recording.roads.lane_count)
        """How far each lane's queue reached a tick ago."""

    def add(self, now: float, traffic: np.ndarray, tracks: np.ndarray, green: np.ndarray) -> None:
        recording, roads = self._recording, self._recording.roads
        if now - recording.begin_s >= QUEUE_WINDOW_S * len(recording.queue_backs_m):
            recording.queue_backs_m.append(np.zeros(roads.lane_count))
        queues = np.zeros(len(roads.approaches), np.int16)
        recording.queues.append((now, queues))
        longest_m = recording.queue_backs_m[-1]
        tick_s = float(recording.tick_s)
        _meter(traffic, tracks, roads.movements, green, tick_s, queues, self._backs_m, longest_m)


@compiled_allocating
def _meter(
    traffic: np.ndarray,
    tracks: np.ndarray,
    movements: np.ndarray,
    green: np.ndarray,
    elapsed_s: float,
    queues: np.ndarray,
    backs_m: np.ndarray,
    longest_m: np.ndarray,
) -> None:
    # Of each vehicle that stands before a stop line.
    lanes = np.empty(len(traffic), np.int64)
    distances_m = np.empty(len(traffic))
    count = 0
    for vehicle in traffic:
        track, movement = tracks[vehicle["number"]], vehicle["movement"]
        _add_control_delay(track, vehicle["speed_mps"], elapsed_s)
        distance_m = vehicle["stop_line_m"] - vehicle["position_m"]
        is_at_its_stop = distance_m == inf
        if movement < 0 or vehicle["speed_mps"] >= QUEUE_SPEED_MPS or is_at_its_stop:
            continue
        queues[movements[movement]["approach"]] += 1
        if distance_m >= 0:
            lanes[count] = movements[movement]["lane"]
            distances_m[count] = distance_m
            count += 1
            if distance_m <= backs_m[movements[movement]["lane"]] + JOINS_QUEUE_M:
                track["has_queued"] = True
            if distance_m < STOP_BAR_M and not green[movement]:
                track["red_wait_s"] += elapsed_s
    _follow_queue_backs(lanes[:count], distances_m[:count], backs_m, longest_m)


@compiled
def _add_control_delay(track: np.void, speed_mps: float, elapsed_s: float) -> None:
    """Time lost while regaining speed goes to the last signal, and all other to the next.

    After a sign to give way, regaining speed goes to neither.
    """
    is_slow = speed_mps < CRUISING_SHARE * track["allowed_mps"]
    if not track["is_inside"]:
        track["fastest_mps"] = max(track["fastest_mps"], speed_mps)
        if not is_slow or speed_mps < track["fastest_mps"] - SLOWING_MPS:
            track["recovering_s"] = 0
    lost_s = elapsed_s * (1 - speed_mps / track["allowed_mps"]) if is_slow else 0.0
    if track["recovering_s"] > 0:
        if not track["gave_way"]:
            track["recovery_loss_s"] += lost_s
        track["recovering_s"] -= elapsed_s
    else:
        track["approach_loss_s"] += lost_s


@compiled_allocating
def _follow_queue_backs(
    lanes: np.ndarray, distances_m: np.ndarray, backs_m: np.ndarray, longest_m: np.ndarray
) -> None:
    """Finds the back of each lane's queue. It grows on while the front is already moving off."""
    reach_m = backs_m.copy()
    standing = np.zeros(len(backs_m))
    backs_m[:] = 0
    for index in np.argsort(distances_m, kind="mergesort"):
        lane = lanes[index]
        standing[lane] += 1
        if distances_m[index] <= reach_m[lane] + JOINS_QUEUE_M:
            backs_m[lane] = distances_m[index] + CAR_LENGTH_M
            reach_m[lane] = max(reach_m[lane], backs_m[lane])
    for lane in range(len(backs_m)):
        # Vehicles that are held up further back, among other traffic, need their room too.
        needed_m = (standing[lane] - 1) * CAR_SPACING_M + CAR_LENGTH_M
        longest_m[lane] = max(longest_m[lane], backs_m[lane], needed_m)
