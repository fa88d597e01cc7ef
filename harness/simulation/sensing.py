"""Turns the detected vehicles into each signal's per-lane arrivals and the state of its exits."""

import math

import numpy as np

from harness.observation import MOVEMENT, NO_GAP_AFTER_S, QUEUE_SPEED_MPS, VEHICLE
from harness.simulation.roads import Roads
from harness.simulation.settings import Settings
from harness.simulation.tracking import STOP_BAR_M, Traffic
from scheduler.compiled import compiled, compiled_allocating

ACCELERATION_MPS2 = 2.2
CAR_LENGTH_M, CAR_SPACING_M = 5.0, 7.5
# No queue reaches a vehicle that stands this far behind the next one.
QUEUE_GAP_M = 20.0


class Sensing:
    def __init__(self, roads: Roads, settings: Settings) -> None:
        self.roads, self.settings = roads, settings
        self.movements = np.zeros(len(roads.movements), MOVEMENT)

    def sense(
        self,
        traffic: Traffic,
        callers: np.ndarray,
        tracks: np.ndarray,
        departures: np.ndarray,
        green: np.ndarray,
        elapsed_s: float,
    ) -> tuple[np.ndarray, list[int], np.ndarray]:
        """All vehicles by signal, lane and distance; where each signal's begin; all movements."""
        roads, settings = self.roads, self.settings
        vehicles, starts, self.movements = _sense(
            traffic,
            callers,
            tracks,
            roads.movements,
            roads.exit_lanes,
            self.movements,
            departures,
            green,
            len(roads.lane_numbers),
            roads.lane_count,
            float(settings.horizon),
            settings.detection_range or math.inf,
            settings.unknown_turns,
            elapsed_s,
        )
        return vehicles, starts.tolist(), self.movements


@compiled
def arrival_time(distance_m: float, speed_mps: float, limit_mps: float) -> float:
    """Seconds to the stop line, speeding up to the limit. A vehicle at the stop bar is there."""
    if distance_m < STOP_BAR_M and speed_mps < QUEUE_SPEED_MPS:
        return 0.0
    top = max(limit_mps, speed_mps)
    speeding_up_m = (top**2 - speed_mps**2) / (2 * ACCELERATION_MPS2)
    if distance_m < speeding_up_m:
        top = math.sqrt(speed_mps**2 + 2 * ACCELERATION_MPS2 * distance_m)
    return (top - speed_mps) / ACCELERATION_MPS2 + max(distance_m - speeding_up_m, 0) / max(
        top, 0.1
    )


@compiled_allocating
def _sense(
    traffic: Traffic,
    callers: np.ndarray,
    tracks: np.ndarray,
    road_movements: np.ndarray,
    exit_lanes: np.ndarray,
    before: np.ndarray,
    departures: np.ndarray,
    green: np.ndarray,
    road_lane_count: int,
    lane_count: int,
    horizon_s: float,
    range_m: float,
    unknown_turns: bool,
    elapsed_s: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen = np.zeros(len(traffic.numbers) + len(callers), VEHICLE)
    rows, distances, count = np.full(len(seen), -1), np.zeros(len(seen)), 0
    for row in range(len(traffic.numbers)):
        track, vehicle = tracks[traffic.numbers[row]], seen[count]
        movement = track["believed_movement"] if unknown_turns else track["movement"]
        distance, speed = (
            max(track["stop_line_m"] - traffic.positions_m[row], 0),
            traffic.speeds_mps[row],
        )
        # Inside the junction, only who has to wait there is still the signal's concern.
        has_passed = track["stop_line_m"] < 0 and speed >= QUEUE_SPEED_MPS
        if movement < 0 or distance >= range_m or has_passed:
            continue
        vehicle["arrival_s"] = arrival_time(distance, speed, road_movements[movement]["speed_mps"])
        if vehicle["arrival_s"] <= horizon_s:
            vehicle["movement"], vehicle["distance_m"], vehicle["speed_mps"] = (
                movement,
                distance,
                speed,
            )
            vehicle["queued"] = speed < QUEUE_SPEED_MPS
            rows[count], distances[count], count = row, distance, count + 1
    for movement in callers:
        seen[count]["movement"], seen[count]["arrival_s"], seen[count]["queued"] = movement, 0, True
        count += 1
    order = np.argsort(distances[:count])
    _find_blockers(seen, order, rows, traffic.road_lanes, road_movements, road_lane_count)

    lane_starts = np.zeros(lane_count + 1, np.int64)
    signal_starts = np.zeros(road_movements[-1]["signal"] + 2, np.int64)
    movements = np.zeros(len(before), MOVEMENT)
    for vehicle in seen[:count]:
        lane_starts[road_movements[vehicle["waits_for"]]["lane"] + 1] += 1
        signal_starts[road_movements[vehicle["waits_for"]]["signal"] + 1] += 1
        movements[vehicle["waits_for"]]["queued"] += vehicle["queued"]
    lane_starts, filled = np.cumsum(lane_starts), np.zeros(lane_count, np.int64)
    vehicles = np.empty(count, VEHICLE)
    for index in order:
        vehicle = seen[index]
        needed = road_movements[vehicle["waits_for"]]
        if rows[index] >= 0:
            track = tracks[traffic.numbers[rows[index]]]
            _time_stall(
                vehicle, track, filled[needed["lane"]] == 0, green[vehicle["waits_for"]], elapsed_s
            )
            if needed["may_yield"] and track["unserved_green_s"] >= NO_GAP_AFTER_S:
                movements[vehicle["waits_for"]]["no_gap"] = True
        vehicle["lane"], vehicle["waits_for"] = needed["own_lane"], needed["own_index"]
        vehicle["movement"] = road_movements[vehicle["movement"]]["own_index"]
        vehicles[lane_starts[needed["lane"]] + filled[needed["lane"]]] = vehicle
        filled[needed["lane"]] += 1
    _sense_exits(traffic, road_movements, exit_lanes, road_lane_count, range_m, movements)
    for index in range(len(movements)):
        state = movements[index]
        state["green"], state["departed"] = green[index], departures[index]
        state["no_gap"] = state["no_gap"] and not state["exit_full"]
        if state["queued"] and (state["no_gap"] or not green[index]):
            state["waited_s"] = before[index]["waited_s"] + elapsed_s
    return vehicles, np.cumsum(signal_starts), movements


@compiled_allocating
def _find_blockers(
    seen: np.ndarray,
    order: np.ndarray,
    rows: np.ndarray,
    road_lanes: np.ndarray,
    road_movements: np.ndarray,
    road_lane_count: int,
) -> None:
    """Who stands behind another lane's queue, short of its own bay, waits for that queue's green."""
    on_road, in_queue = np.full(road_lane_count, -1), np.full(len(road_movements), -1)
    on_approach = np.full(len(road_movements), -1)
    for index in order:
        vehicle = seen[index]
        vehicle["waits_for"] = vehicle["movement"]
        if rows[index] < 0 or not vehicle["queued"]:
            continue
        road_lane, own = road_lanes[rows[index]], road_movements[vehicle["movement"]]
        # With no leader on its lane or in its queue, the tail of the queue beside it is in the way.
        beside = on_approach[own["approach"]] if vehicle["distance_m"] > STOP_BAR_M else -1
        for ahead in (on_road[road_lane], in_queue[own["lane"]], beside):
            if ahead >= 0 and vehicle["distance_m"] - seen[ahead]["distance_m"] < QUEUE_GAP_M:
                theirs = road_movements[seen[ahead]["waits_for"]]
                if own["approach"] == theirs["approach"] and own["lane"] != theirs["lane"]:
                    vehicle["waits_for"] = seen[ahead]["waits_for"]
                break
        on_road[road_lane] = on_approach[own["approach"]] = index
        in_queue[road_movements[vehicle["waits_for"]]["lane"]] = index


@compiled
def _time_stall(
    vehicle: np.void, track: np.void, is_first: bool, green: bool, elapsed_s: float
) -> None:
    """Counts the seconds that a lane's first vehicle stands although it has green."""
    # Whatever holds a vehicle far from the line, such as a bus stop, will outlast the red.
    if not (vehicle["queued"] and is_first) or not (green or vehicle["distance_m"] > QUEUE_GAP_M):
        track["stalled_s"] = 0
    elif green:
        track["stalled_s"] += elapsed_s
    vehicle["stalled_s"] = track["stalled_s"]
    # This clock, unlike the first, runs on in the next green.
    if not (vehicle["queued"] and is_first and vehicle["distance_m"] <= QUEUE_GAP_M):
        track["unserved_green_s"] = 0
    elif green:
        track["unserved_green_s"] += elapsed_s


@compiled_allocating
def _sense_exits(
    traffic: Traffic,
    road_movements: np.ndarray,
    exit_lanes: np.ndarray,
    road_lane_count: int,
    range_m: float,
    movements: np.ndarray,
) -> None:
    tail_m = np.full(road_lane_count, np.inf)
    vehicles, queued = np.zeros(road_lane_count), np.zeros(road_lane_count)
    behind_tail = np.zeros(road_lane_count)
    for row in range(len(traffic.numbers)):
        lane, position = traffic.road_lanes[row], traffic.positions_m[row]
        if position < range_m and traffic.speeds_mps[row] < QUEUE_SPEED_MPS:
            tail_m[lane], queued[lane] = min(tail_m[lane], position), queued[lane] + 1
    for row in range(len(traffic.numbers)):
        lane, position = traffic.road_lanes[row], traffic.positions_m[row]
        vehicles[lane] += position < range_m
        behind_tail[lane] += position < min(tail_m[lane], range_m)
    for index in range(len(movements)):
        road, state = road_movements[index], movements[index]
        blocked_edge, before_m, edge_m, edge, open_m = -1, 0.0, 0.0, 0, 0.0
        for lane in exit_lanes[road["first_exit_lane"] : road["stop_exit_lane"]]:
            if lane["edge"] > edge:
                edge, before_m = lane["edge"], before_m + edge_m
            number, edge_m = lane["lane"], lane["length_m"]
            if before_m >= range_m:
                break
            state["exit_vehicles"] += vehicles[number]
            state["exit_queued"] += queued[number]
            if blocked_edge < 0 or edge == blocked_edge:
                free_m = min(tail_m[number] - CAR_LENGTH_M, edge_m)
                state["exit_room"] += max(free_m / CAR_SPACING_M - behind_tail[number], 0)
                open_m = max(open_m, before_m + free_m)
                blocked_edge = edge if queued[number] else blocked_edge
        state["exit_full"] = blocked_edge >= 0 and open_m < CAR_SPACING_M
        if blocked_edge < 0 and not road["exit_ends_at_signal"]:
            state["exit_room"] = np.inf
