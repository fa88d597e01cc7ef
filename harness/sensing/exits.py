"""How full the road is that each movement leads to."""

import numpy as np

from harness.model.observation import QUEUE_SPEED_MPS
from harness.simulation.tracking import Traffic
from scheduler.compiled import compiled_allocating

CAR_LENGTH_M, CAR_SPACING_M = 5.0, 7.5


@compiled_allocating
def sense_exits(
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
