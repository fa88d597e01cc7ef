"""How full the road is that each movement leads to."""

import numpy as np

from signalbench.harness.model.observation import QUEUE_SPEED_MPS
from signalbench.harness.model.truth import CAR_LENGTH_M, CAR_SPACING_M
from signalbench.scheduler.compiled import compiled, compiled_allocating

# What is within range on one of SUMO's lanes, counted from the lane's start.
LANE_LOAD = np.dtype(
    [
        ("vehicles", "f8"),
        ("queued", "f8"),
        ("tail_m", "f8"),  # The front of the last queued vehicle; infinite if there is none.
        ("behind_tail", "f8"),  # The vehicles that have yet to reach that queue.
    ]
)


@compiled_allocating
def sense_exits(
    traffic: np.ndarray,
    road_movements: np.ndarray,
    exit_lanes: np.ndarray,
    road_lane_count: int,
    range_m: float,
    movements: np.ndarray,
) -> None:
    """Fills in the `exit_` fields of `movements`."""
    loads = _lane_loads(traffic, road_lane_count, range_m)
    for index in range(len(movements)):
        road = road_movements[index]
        lanes = exit_lanes[road["first_exit_lane"] : road["stop_exit_lane"]]
        has_queue = _sum_up_exit(lanes, loads, range_m, movements[index])
        if not has_queue and not road["exit_ends_at_signal"]:
            movements[index]["exit_room"] = np.inf


@compiled_allocating
def _lane_loads(traffic: np.ndarray, road_lane_count: int, range_m: float) -> np.ndarray:
    loads = np.zeros(road_lane_count, LANE_LOAD)
    for load in loads:
        load["tail_m"] = np.inf
    for vehicle in traffic:
        load = loads[vehicle["road_lane"]]
        if vehicle["position_m"] < range_m and vehicle["speed_mps"] < QUEUE_SPEED_MPS:
            load["tail_m"] = min(load["tail_m"], vehicle["position_m"])
            load["queued"] += 1
    for vehicle in traffic:
        load = loads[vehicle["road_lane"]]
        load["vehicles"] += vehicle["position_m"] < range_m
        load["behind_tail"] += vehicle["position_m"] < min(load["tail_m"], range_m)
    return loads


@compiled
def _sum_up_exit(lanes: np.ndarray, loads: np.ndarray, range_m: float, state: np.void) -> bool:
    """Goes along the exit's edges. Room counts up to the first edge with a queue, if there is one."""
    edge, edge_start_m, edge_length_m = 0, 0.0, 0.0
    queued_edge = -1
    open_m = 0.0
    for index in range(len(lanes)):
        lane = lanes[index]
        if lane["edge"] > edge:
            edge = lane["edge"]
            edge_start_m += edge_length_m
        edge_length_m = lane["length_m"]
        if edge_start_m >= range_m:
            break
        load = loads[lane["lane"]]
        state["exit_vehicles"] += load["vehicles"]
        state["exit_queued"] += load["queued"]
        if queued_edge < 0 or edge == queued_edge:
            free_m = min(load["tail_m"] - CAR_LENGTH_M, edge_length_m)
            state["exit_room"] += max(free_m / CAR_SPACING_M - load["behind_tail"], 0)
            open_m = max(open_m, edge_start_m + free_m)
            if load["queued"]:
                queued_edge = edge
    state["exit_full"] = queued_edge >= 0 and open_m < CAR_SPACING_M
    return queued_edge >= 0
