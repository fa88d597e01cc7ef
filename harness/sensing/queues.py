"""Why a queued vehicle stands: behind another lane's queue, or at a green that does not serve it.

`seen` has rows of `observation.VEHICLE`, nearest to the stop line first, with the movements of
`Roads`. `rows` has each one's row in `traffic`, or -1 for a caller, who is not on the road.
"""

import numpy as np

from signalbench.harness.model.observation import NO_GAP_AFTER_S
from signalbench.harness.model.truth import STOP_BAR_M
from signalbench.scheduler.compiled import compiled, compiled_allocating

# No queue reaches a vehicle that stands this far behind the next one.
QUEUE_GAP_M = 20.0
# The seconds of green for which a vehicle has stood first in its lane.
STALL_CLOCKS = np.dtype(
    [
        ("stalled_s", "f8"),  # In this green.
        ("unserved_green_s", "f8"),  # In all greens since it reached the stop line.
    ]
)


@compiled_allocating
def find_blockers(
    seen: np.ndarray,
    rows: np.ndarray,
    traffic: np.ndarray,
    road_movements: np.ndarray,
    road_lane_count: int,
) -> None:
    """Sets `waits_for`. A vehicle that another lane's queue keeps from its bay needs that lane's green."""
    # Each of these holds the index in `seen` of the farthest vehicle so far.
    last_on_road_lane = np.full(road_lane_count, -1)
    last_in_queue = np.full(len(road_movements), -1)
    last_on_approach = np.full(len(road_movements), -1)
    for index in range(len(seen)):
        vehicle = seen[index]
        vehicle["waits_for"] = vehicle["movement"]
        if rows[index] < 0:
            continue
        road_lane = traffic[rows[index]]["road_lane"]
        wanted = road_movements[vehicle["movement"]]
        leader = last_on_road_lane[road_lane]
        last_on_road_lane[road_lane] = index
        if not vehicle["queued"]:
            continue
        # Until it is in its own lane, the tail of any queue on its approach may be in its way.
        is_in_its_lane = road_lane == wanted["road_lane"] or vehicle["distance_m"] <= STOP_BAR_M
        beside = -1 if is_in_its_lane else last_on_approach[wanted["approach"]]
        for ahead in (leader, last_in_queue[wanted["lane"]], beside):
            if ahead >= 0 and vehicle["distance_m"] - seen[ahead]["distance_m"] < QUEUE_GAP_M:
                blocking = road_movements[seen[ahead]["waits_for"]]
                is_other_lane = (
                    wanted["approach"] == blocking["approach"]
                    and wanted["lane"] != blocking["lane"]
                )
                # Behind a vehicle that is moving off, it is about to move too.
                if is_other_lane and seen[ahead]["queued"]:
                    vehicle["waits_for"] = seen[ahead]["waits_for"]
                break
        last_on_approach[wanted["approach"]] = index
        last_in_queue[road_movements[vehicle["waits_for"]]["lane"]] = index


@compiled_allocating
def time_stalls(
    seen: np.ndarray,
    rows: np.ndarray,
    traffic: np.ndarray,
    clocks: np.ndarray,
    road_movements: np.ndarray,
    green: np.ndarray,
    elapsed_s: float,
    movements: np.ndarray,
) -> None:
    """Sets each vehicle's `stalled_s`, and `no_gap` for the permitted turns that find none."""
    has_first = np.zeros(len(road_movements), np.bool_)
    for index in range(len(seen)):
        movement = seen[index]["waits_for"]
        needed = road_movements[movement]
        if rows[index] >= 0:
            clock = clocks[traffic[rows[index]]["number"]]
            is_first = not has_first[needed["lane"]]
            _run_clocks(seen[index], clock, is_first, green[movement], elapsed_s)
            if needed["may_yield"] and clock["unserved_green_s"] >= NO_GAP_AFTER_S:
                movements[movement]["no_gap"] = not movements[movement]["exit_full"]
        has_first[needed["lane"]] = True


@compiled
def _run_clocks(
    vehicle: np.void, clock: np.void, is_first: bool, has_green: bool, elapsed_s: float
) -> None:
    stands_first = vehicle["queued"] and is_first
    is_at_line = vehicle["distance_m"] <= QUEUE_GAP_M
    # A red light resets the stall, unless something far from the line holds the vehicle.
    if not stands_first or (is_at_line and not has_green):
        clock["stalled_s"] = 0
    elif has_green:
        clock["stalled_s"] += elapsed_s
    vehicle["stalled_s"] = clock["stalled_s"]
    if not (stands_first and is_at_line):
        clock["unserved_green_s"] = 0
    elif has_green:
        clock["unserved_green_s"] += elapsed_s
