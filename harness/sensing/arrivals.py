"""Turns the detected vehicles into each signal's per-lane arrivals and the state of its exits."""

import math

import numpy as np

from harness.model.observation import MOVEMENT, NO_GAP_AFTER_S, QUEUE_SPEED_MPS, VEHICLE
from harness.model.road_users import PEDESTRIAN, occupancies
from harness.model.roads import Roads
from harness.sensing.exits import sense_exits
from harness.simulation.settings import Settings
from harness.simulation.tracking import STOP_BAR_M, Traffic
from scheduler.compiled import compiled, compiled_allocating

ACCELERATION_MPS2 = 2.2
# No queue reaches a vehicle that stands this far behind the next one.
QUEUE_GAP_M = 20.0


class Sensing:
    def __init__(self, roads: Roads, settings: Settings) -> None:
        self.roads, self.settings = roads, settings
        self.movements = np.zeros(len(roads.movements), MOVEMENT)
        self._people = np.array(list(occupancies(settings.occupancy).values()), float)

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
        roads, settings, before = self.roads, self.settings, self.movements
        road_lane_count, range_m = len(roads.lane_numbers), settings.detection_range or math.inf
        reach = (float(settings.horizon), range_m, settings.unknown_turns)
        seen, rows = _in_sight(traffic, callers, tracks, roads.movements, self._people, *reach)
        _find_blockers(seen, rows, traffic.road_lanes, roads.movements, road_lane_count)
        self.movements = movements = np.zeros(len(before), MOVEMENT)
        sense_exits(traffic, roads.movements, roads.exit_lanes, road_lane_count, range_m, movements)
        _time_stalls(
            seen, rows, traffic.numbers, tracks, roads.movements, green, elapsed_s, movements
        )
        _sum_up(seen, before, departures, green, elapsed_s, movements)
        vehicles, starts = _by_lane(seen, roads.movements, roads.lane_count)
        return vehicles, starts.tolist(), movements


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
def _in_sight(
    traffic: Traffic,
    callers: np.ndarray,
    tracks: np.ndarray,
    road_movements: np.ndarray,
    people: np.ndarray,
    horizon_s: float,
    range_m: float,
    unknown_turns: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Those whom a signal sees, nearest first, and the row of each in `traffic`; -1 for a caller."""
    seen = np.zeros(len(traffic.numbers) + len(callers), VEHICLE)
    rows, distances, count = np.full(len(seen), -1), np.zeros(len(seen)), 0
    for row in range(len(traffic.numbers)):
        track, vehicle = tracks[traffic.numbers[row]], seen[count]
        movement = track["believed_movement"] if unknown_turns else track["movement"]
        distance = max(track["stop_line_m"] - traffic.positions_m[row], 0)
        speed = traffic.speeds_mps[row]
        # Inside the junction, only who has to wait there is still the signal's concern.
        has_passed = track["stop_line_m"] < 0 and speed >= QUEUE_SPEED_MPS
        if movement < 0 or distance >= range_m or has_passed:
            continue
        vehicle["arrival_s"] = arrival_time(distance, speed, road_movements[movement]["speed_mps"])
        if vehicle["arrival_s"] <= horizon_s:
            vehicle["movement"], vehicle["queued"] = movement, speed < QUEUE_SPEED_MPS
            vehicle["distance_m"], vehicle["speed_mps"] = distance, speed
            vehicle["class_index"], vehicle["occupancy"] = (
                track["class_index"],
                people[track["class_index"]],
            )
            rows[count], distances[count], count = row, distance, count + 1
    for movement in callers:
        seen[count]["movement"], seen[count]["arrival_s"], seen[count]["queued"] = movement, 0, True
        # Of a vehicle that waits to enter, only its call is known.
        kind = PEDESTRIAN if road_movements[movement]["is_crossing"] else 0
        seen[count]["class_index"], seen[count]["occupancy"] = kind, people[kind]
        count += 1
    order = np.argsort(distances[:count])
    return seen[order], rows[order]


@compiled_allocating
def _find_blockers(
    seen: np.ndarray,
    rows: np.ndarray,
    road_lanes: np.ndarray,
    road_movements: np.ndarray,
    road_lane_count: int,
) -> None:
    """Who stands behind another lane's queue, short of its own bay, waits for that queue's green."""
    on_road, in_queue = np.full(road_lane_count, -1), np.full(len(road_movements), -1)
    on_approach = np.full(len(road_movements), -1)
    for index in range(len(seen)):
        vehicle = seen[index]
        vehicle["waits_for"] = vehicle["movement"]
        if rows[index] < 0:
            continue
        road_lane, own = road_lanes[rows[index]], road_movements[vehicle["movement"]]
        leader, on_road[road_lane] = on_road[road_lane], index
        if not vehicle["queued"]:
            continue
        # With no leader on its lane or in its queue, the tail of the queue beside it is in the way,
        # unless it is in its own lane already.
        has_arrived = road_lane == own["road_lane"] or vehicle["distance_m"] <= STOP_BAR_M
        beside = -1 if has_arrived else on_approach[own["approach"]]
        for ahead in (leader, in_queue[own["lane"]], beside):
            if ahead >= 0 and vehicle["distance_m"] - seen[ahead]["distance_m"] < QUEUE_GAP_M:
                theirs = road_movements[seen[ahead]["waits_for"]]
                is_other = own["approach"] == theirs["approach"] and own["lane"] != theirs["lane"]
                # Behind a leader that is moving off, it is about to move too.
                if is_other and seen[ahead]["queued"]:
                    vehicle["waits_for"] = seen[ahead]["waits_for"]
                break
        on_approach[own["approach"]] = index
        in_queue[road_movements[vehicle["waits_for"]]["lane"]] = index


@compiled_allocating
def _time_stalls(
    seen: np.ndarray,
    rows: np.ndarray,
    numbers: np.ndarray,
    tracks: np.ndarray,
    road_movements: np.ndarray,
    green: np.ndarray,
    elapsed_s: float,
    movements: np.ndarray,
) -> None:
    """Notes who stands at green, and which permitted turns find no gap."""
    has_first = np.zeros(len(road_movements), np.bool_)
    for index in range(len(seen)):
        movement = seen[index]["waits_for"]
        needed, state = road_movements[movement], movements[movement]
        if rows[index] >= 0:
            track, is_first = tracks[numbers[rows[index]]], not has_first[needed["lane"]]
            _time_stall(seen[index], track, is_first, green[movement], elapsed_s)
            if needed["may_yield"] and track["unserved_green_s"] >= NO_GAP_AFTER_S:
                state["no_gap"] = not state["exit_full"]
        has_first[needed["lane"]] = True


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


@compiled
def _sum_up(
    seen: np.ndarray,
    before: np.ndarray,
    departures: np.ndarray,
    green: np.ndarray,
    elapsed_s: float,
    movements: np.ndarray,
) -> None:
    for index in range(len(seen)):
        movements[seen[index]["waits_for"]]["queued"] += seen[index]["queued"]
    for index in range(len(movements)):
        state = movements[index]
        state["green"], state["departed"] = green[index], departures[index]
        if state["queued"] and (state["no_gap"] or not green[index]):
            state["waited_s"] = before[index]["waited_s"] + elapsed_s


@compiled_allocating
def _by_lane(
    seen: np.ndarray, road_movements: np.ndarray, lane_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The vehicles lane by lane, in their own signal's numbering, and where each signal's begin."""
    lane_starts = np.zeros(lane_count + 1, np.int64)
    signal_starts = np.zeros(road_movements[-1]["signal"] + 2, np.int64)
    for vehicle in seen:
        lane_starts[road_movements[vehicle["waits_for"]]["lane"] + 1] += 1
        signal_starts[road_movements[vehicle["waits_for"]]["signal"] + 1] += 1
    vehicles, free_place = np.empty(len(seen), VEHICLE), np.cumsum(lane_starts)
    for vehicle in seen:
        needed = road_movements[vehicle["waits_for"]]
        vehicle["lane"], vehicle["waits_for"] = needed["own_lane"], needed["own_index"]
        vehicle["movement"] = road_movements[vehicle["movement"]]["own_index"]
        vehicles[free_place[needed["lane"]]] = vehicle
        free_place[needed["lane"]] += 1
    return vehicles, np.cumsum(signal_starts)
