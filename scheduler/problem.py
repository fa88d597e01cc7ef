"""One scheduling problem, as the arrays that the compiled code reads. Time 0 is now."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from signalbench.scheduler import cycle
from signalbench.scheduler.compiled import compiled, compiled_inline

MOST_STAGES = 64
STAGE = np.dtype(
    [
        ("min_green", "f8"),
        ("max_green", "f8"),
        ("intergreen", "f8"),
        ("successors", "i8"),
        # By next stage, the time in the stages on the way that run even when nobody waits for them.
        ("detour", "f8", MOST_STAGES),
    ]
)
# Sets of stages are bit masks.
VEHICLE = np.dtype(
    [
        ("lane", "i8"),
        ("movement", "i8"),
        ("arrival", "f8"),
        ("headway", "f8"),
        ("permitted_headway", "f8"),
        ("green_in", "i8"),
        ("permitted_in", "i8"),
        # Derived by `index_problem`:
        ("cluster_end", "i8"),
        ("work_left", "f8"),
        ("last_departure", "f8"),
    ]
)
LANE = np.dtype([("first", "i8"), ("stop", "i8"), ("green_in", "i8"), ("tightest_max", "f8")])
NEVER = 1e9


class Problem(NamedTuple):
    stages: np.ndarray
    vehicles: np.ndarray
    """Lane by lane, each lane in order of arrival."""
    lanes: np.ndarray
    keeps_flowing: np.ndarray
    """By lane and old stage, the new stages in which the lane's light stays as it is."""
    stage: int
    green_start: float
    startup_loss: float
    cyclic: bool


def stage_rows(rows: Iterable[tuple[float, float, float, int]]) -> np.ndarray:
    """Rows of `STAGE` from their first four fields, with no detours."""
    return np.array([(*row, 0) for row in rows], STAGE)


kept_by = compiled_inline(cycle.kept_by)
leads_to = compiled_inline(cycle.leads_to)


@compiled_inline
def has(stages: int, stage: int) -> bool:
    return (stages >> stage) & 1 == 1


@compiled_inline
def switch_time(stages: np.ndarray, old: int, new: int) -> float:
    """From the end of one stage's green to the start of another's."""
    return stages[old]["intergreen"] + stages[old]["detour"][new]


@compiled_inline
def headway_in(vehicle: np.void, stage: int) -> float:
    if has(vehicle["permitted_in"], stage):
        return vehicle["permitted_headway"]
    return vehicle["headway"]


@compiled
def index_problem(
    stages: np.ndarray,
    vehicles: np.ndarray,
    lanes: np.ndarray,
    keeps_flowing: np.ndarray,
    cluster_gap: float,
    cluster_limit: float,
) -> int:
    """Finds the occupied lanes and their clusters. Returns how many lanes there are."""
    count = first = 0
    for stop in range(1, len(vehicles) + 1):
        if stop == len(vehicles) or vehicles[stop]["lane"] != vehicles[first]["lane"]:
            lanes[count]["first"], lanes[count]["stop"] = first, stop
            _form_clusters(vehicles[first:stop], first, cluster_gap, cluster_limit)
            _summarise_lane(stages, vehicles[first:stop], lanes[count], keeps_flowing[count])
            count, first = count + 1, stop
    return count


@compiled
def _form_clusters(queue: np.ndarray, offset: int, gap: float, limit: float) -> None:
    """A vehicle joins if it arrives within `gap` of the last departure and has the same lights."""
    leader, opened, departure = 0, 0.0, -NEVER
    for index in range(len(queue)):
        vehicle = queue[index]
        start = max(vehicle["arrival"], departure)
        joins = (
            vehicle["arrival"] <= departure + gap
            and start + vehicle["headway"] - opened <= limit
            and vehicle["green_in"] == queue[leader]["green_in"]
            and vehicle["permitted_in"] == queue[leader]["permitted_in"]
        )
        if not joins:
            leader, opened = index, start
        departure = start + vehicle["headway"]
        for member in range(leader, index + 1):
            queue[member]["cluster_end"] = offset + index + 1


@compiled
def _summarise_lane(
    stages: np.ndarray, queue: np.ndarray, lane: np.void, keeps_flowing: np.ndarray
) -> None:
    work, last_departure, green_in = 0.0, 0.0, 0
    for index in range(len(queue) - 1, -1, -1):
        vehicle = queue[index]
        work += vehicle["permitted_headway"] if vehicle["permitted_in"] else vehicle["headway"]
        last_departure = max(last_departure, vehicle["arrival"] + work)
        vehicle["work_left"], vehicle["last_departure"] = work, last_departure
        green_in |= vehicle["green_in"]
    lane["green_in"], lane["tightest_max"] = green_in, NEVER
    for old in range(len(stages)):
        if has(green_in, old):
            lane["tightest_max"] = min(lane["tightest_max"], stages[old]["max_green"])
        unchanged = green_in
        for index in range(len(queue)):
            green, permitted = queue[index]["green_in"], queue[index]["permitted_in"]
            if not has(green, old):
                unchanged &= ~green
            else:
                unchanged &= ~(green & ~permitted) if has(permitted, old) else ~permitted
        # A stage that follows itself shows red in between, or its maximum would mean nothing.
        keeps_flowing[old] = unchanged & ~(1 << old)
