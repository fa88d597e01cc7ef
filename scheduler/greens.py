"""A plan as a sequence of greens, in each of which all of a stage's lanes discharge together."""

import math
from typing import NamedTuple

import numpy as np

from signalbench.scheduler.compiled import compiled, compiled_inline
from signalbench.scheduler.problem import NEVER, has, kept_by, leads_to, switch_time

# A vehicle, or the share of one that is expected.
PARCEL = np.dtype(
    [
        ("movement", "i8"),
        ("arrival", "f8"),
        ("size", "f8"),
        ("weight", "f8"),
        ("stop_cost", "f8"),
        ("headway", "f8"),
        ("permitted_headway", "f8"),
        ("green_in", "i8"),
        ("permitted_in", "i8"),
        ("calls_at", "f8"),  # When half a vehicle has gathered, from this parcel on.
        ("start", "f8"),
    ]
)
MOST_GREENS = 8
NODE = np.dtype(
    [
        ("cost", "f8"),
        ("value", "f8"),  # The cost once the default rule has finished the plan.
        ("green_start", "f8"),
        ("stage", "i8"),
        ("previous", "i8"),
        ("depth", "i8"),
    ]
)
# Stands for the lights before the first stage: a bit of `green_in` that no real stage uses.
BEFORE = 40
# A shorter wait only slows a vehicle down.
FULL_STOP_S = 4.0
# Shares of expected vehicles count as somebody once they add up to this.
SOMEBODY = 0.5
# Who waits in the junction for a gap gets it this long after the green ends, as the opposing lanes stop.
SNEAK_AFTER_S = 3.0


class BeamProblem(NamedTuple):
    stages: np.ndarray
    parcels: np.ndarray
    """Lane by lane, each lane in order of arrival."""
    lane_starts: np.ndarray
    cyclic: bool
    horizon: float
    startup_loss: float
    yellow_used: float
    gap: float
    """The default rule ends a green at a gap of this length."""
    late_share: float = 1.0
    """The share of the time that a lane is taken to have green beyond the horizon."""
    sneakers: float = 0.0
    """How many of a lane's permitted turners get through as their green ends."""


class PartialPlans(NamedTuple):
    """Partial plans, each known by its index."""

    nodes: np.ndarray
    head: np.ndarray
    """By plan and lane, the first parcel that is not served yet."""
    ready: np.ndarray
    """By plan and lane, when the stop line is free for it."""
    moves: np.ndarray
    """By plan and depth, when the green ended and which stage followed."""


@compiled_inline
def lane_count(problem: BeamProblem) -> int:
    return len(problem.lane_starts) - 1


@compiled_inline
def is_empty(problem: BeamProblem, plans: PartialPlans, index: int, lane: int) -> bool:
    return plans.head[index, lane] >= problem.lane_starts[lane + 1]


@compiled_inline
def copy_plan(plans: PartialPlans, source: int, target: int) -> None:
    plans.nodes[target] = plans.nodes[source]
    for lane in range(plans.head.shape[1]):
        plans.head[target, lane] = plans.head[source, lane]
        plans.ready[target, lane] = plans.ready[source, lane]
    for level in range(plans.nodes[source]["depth"]):
        plans.moves[target, level, 0] = plans.moves[source, level, 0]
        plans.moves[target, level, 1] = plans.moves[source, level, 1]


@compiled
def find_calls(problem: BeamProblem) -> None:
    """A lane calls its stage once half a vehicle has gathered in it."""
    for lane in range(lane_count(problem)):
        stop = problem.lane_starts[lane + 1]
        for position in range(problem.lane_starts[lane], stop):
            gathered, last = problem.parcels[position]["size"], position
            while gathered < SOMEBODY and last + 1 < stop:
                last += 1
                gathered += problem.parcels[last]["size"]
            parcel = problem.parcels[position]
            parcel["calls_at"] = problem.parcels[last]["arrival"] if gathered >= SOMEBODY else NEVER
            parcel["start"] = NEVER


@compiled_inline
def line_free_at(problem: BeamProblem, node: np.void, parcel: np.void, ready: float) -> float:
    """Only a light that has just turned green costs a start-up loss."""
    if has(parcel["green_in"], node["previous"]):
        return ready
    return max(ready, node["green_start"] + problem.startup_loss)


@compiled_inline
def headway_in(parcel: np.void, stage: int) -> float:
    permitted = has(parcel["permitted_in"], stage)
    return parcel["size"] * (parcel["permitted_headway"] if permitted else parcel["headway"])


@compiled_inline
def charge(parcel: np.void, start: float) -> float:
    wait = start - parcel["arrival"]
    return parcel["weight"] * wait + parcel["stop_cost"] * min(wait * (1 / FULL_STOP_S), 1.0)


@compiled_inline
def serve(problem: BeamProblem, plans: PartialPlans, index: int, end: float, record: bool) -> float:
    """Lets through all who cross in a green that ends at `end`. Returns how many they are."""
    node, served, cost = plans.nodes[index], 0.0, 0.0
    # Those who would run a yellow that began now are not among the parcels.
    last_start, stage = end + problem.yellow_used if end > 0 else -1.0, node["stage"]
    for lane in range(lane_count(problem)):
        position, ready = plans.head[index, lane], plans.ready[index, lane]
        while position < problem.lane_starts[lane + 1]:
            parcel = problem.parcels[position]
            if not has(parcel["green_in"], stage):
                break
            start = max(line_free_at(problem, node, parcel, ready), parcel["arrival"])
            if start > last_start:
                break
            if record:
                parcel["start"] = start
            cost, served = cost + charge(parcel, start), served + parcel["size"]
            ready, position = start + headway_in(parcel, stage), position + 1
        plans.head[index, lane], plans.ready[index, lane] = position, ready
    node["cost"] += cost
    return served


@compiled_inline
def _sneak(
    problem: BeamProblem, plans: PartialPlans, index: int, end: float, following: int, record: bool
) -> None:
    """Lets through the turners who have waited for a gap until the green's end."""
    node, start = plans.nodes[index], end + SNEAK_AFTER_S
    for lane in range(lane_count(problem)):
        room = problem.sneakers
        while not is_empty(problem, plans, index, lane):
            parcel = problem.parcels[plans.head[index, lane]]
            is_opposed = parcel["permitted_headway"] > parcel["headway"]
            stages = parcel["permitted_in"]
            yielding_ends = has(stages, node["stage"]) and not has(stages, following)
            if (
                not (is_opposed and yielding_ends)
                or parcel["arrival"] > end
                or parcel["size"] > room
            ):
                break
            if record:
                parcel["start"] = start
            node["cost"] += charge(parcel, start)
            room -= parcel["size"]
            plans.head[index, lane] += 1


@compiled_inline
def switch(
    problem: BeamProblem, plans: PartialPlans, index: int, end: float, following: int, record: bool
) -> None:
    _sneak(problem, plans, index, end, following, record)
    node = plans.nodes[index]
    node["green_start"] = end + switch_time(problem.stages, node["stage"], following)
    node["previous"], node["stage"] = node["stage"], following
    for lane in range(lane_count(problem)):
        # Whoever waited in the junction for a gap leaves in the intergreen.
        plans.ready[index, lane] = min(plans.ready[index, lane], node["green_start"])
    if node["depth"] < MOST_GREENS:
        plans.moves[index, node["depth"], 0], plans.moves[index, node["depth"], 1] = end, following
        node["depth"] += 1


@compiled_inline
def first_call(problem: BeamProblem, plans: PartialPlans, index: int) -> float:
    """When somebody first waits whom this green does not serve."""
    first = NEVER
    for lane in range(lane_count(problem)):
        if not is_empty(problem, plans, index, lane):
            parcel = problem.parcels[plans.head[index, lane]]
            if not has(parcel["green_in"], plans.nodes[index]["stage"]):
                first = min(first, parcel["calls_at"])
    return first


@compiled_inline
def end_range(problem: BeamProblem, plans: PartialPlans, index: int) -> tuple[float, float]:
    """The first and the last whole second at which the green may end."""
    node = plans.nodes[index]
    stage = problem.stages[node["stage"]]
    earliest = float(math.ceil(max(0.0, node["green_start"] + stage["min_green"])))
    latest = max(node["green_start"] + stage["max_green"], first_call(problem, plans, index))
    return earliest, max(earliest, float(math.floor(latest)))


@compiled_inline
def may_follow(
    problem: BeamProblem, plans: PartialPlans, index: int, end: float, following: int
) -> bool:
    """Whether the stage has somebody to serve, and the cycle constraint lets it come next."""
    kept = 0
    is_wanted = False
    for lane in range(lane_count(problem)):
        if not is_empty(problem, plans, index, lane):
            parcel = problem.parcels[plans.head[index, lane]]
            is_wanted |= has(parcel["green_in"], following)
            if parcel["calls_at"] <= end:
                kept |= kept_by(parcel["green_in"], following)
    if not is_wanted or not problem.cyclic:
        return is_wanted
    return leads_to(problem.stages["successors"], plans.nodes[index]["stage"], kept, following)
