"""Finishes a partial plan as a plain actuated signal would, to tell what that plan is worth."""

import math

from signalbench.scheduler.compiled import compiled, compiled_inline
from signalbench.scheduler.greens import (
    BeamProblem,
    PartialPlans,
    charge,
    end_range,
    first_call,
    headway_in,
    is_empty,
    lane_count,
    line_free_at,
    may_follow,
    serve,
    switch,
)
from signalbench.scheduler.problem import NEVER, has


@compiled
def finish(
    problem: BeamProblem, plans: PartialPlans, index: int, record: bool
) -> tuple[float, int]:
    """Runs the rule up to the horizon, and charges who is left. Returns its first move."""
    first_end, first_stage = NEVER, -1
    while True:
        end, following = _default_move(problem, plans, index)
        serve(problem, plans, index, min(end, problem.horizon), record)
        if end < problem.horizon:
            following = _allowed_instead(problem, plans, index, end, following)
        if first_stage < 0:
            first_end, first_stage = end, following
        if end >= problem.horizon:
            break
        switch(problem, plans, index, end, following, record)
    _charge_the_rest(problem, plans, index)
    return first_end, first_stage


@compiled_inline
def _default_move(problem: BeamProblem, plans: PartialPlans, index: int) -> tuple[float, int]:
    """Goes to the next stage that is called, once the queues that it would stop have cleared."""
    stage, call = plans.nodes[index]["stage"], first_call(problem, plans, index)
    if call >= NEVER:
        return NEVER, stage
    intergreen = problem.stages[stage]["intergreen"]
    earliest, latest = end_range(problem, plans, index)
    # Soon enough for the first caller to meet a green.
    end = max(earliest, math.floor(call - intergreen - problem.startup_loss))
    following = _next_called(problem, plans, index, max(call, end + intergreen))
    for lane in range(lane_count(problem)):
        end = max(end, _cleared_at(problem, plans, index, lane, following))
    return min(end, latest), following


@compiled_inline
def _next_called(problem: BeamProblem, plans: PartialPlans, index: int, due: float) -> int:
    """The first stage with a caller, or a later one that serves all of that one's lanes and more."""
    stage, count = plans.nodes[index]["stage"], len(problem.stages)
    following, served = stage, 0
    for step in range(1, count):
        candidate = stage + step if stage + step < count else stage + step - count
        lanes, has_caller = _lanes_served(problem, plans, index, candidate, due)
        gains, loses = lanes & ~served, served & ~lanes
        if gains and loses:
            break
        if gains and has_caller:
            following, served = candidate, lanes
    return following


@compiled_inline
def _lanes_served(
    problem: BeamProblem, plans: PartialPlans, index: int, stage: int, due: float
) -> tuple[int, bool]:
    """A bit for each lane that wants the stage by then, and whether any of them has red now."""
    lanes, has_caller = 0, False
    for lane in range(lane_count(problem)):
        if not is_empty(problem, plans, index, lane):
            parcel = problem.parcels[plans.head[index, lane]]
            if has(parcel["green_in"], stage) and parcel["calls_at"] <= due:
                lanes |= 1 << (lane & 63)
                has_caller |= not has(parcel["green_in"], plans.nodes[index]["stage"])
    return lanes, has_caller


@compiled_inline
def _cleared_at(
    problem: BeamProblem, plans: PartialPlans, index: int, lane: int, following: int
) -> float:
    """The end of green that lets through all who come before the lane's first gap."""
    node, ready, end = plans.nodes[index], plans.ready[index, lane], 0.0
    for position in range(plans.head[index, lane], problem.lane_starts[lane + 1]):
        parcel = problem.parcels[position]
        if not has(parcel["green_in"], node["stage"]) or has(parcel["green_in"], following):
            break
        ready = line_free_at(problem, node, parcel, ready)
        # In a queue that is discharging, those who are too near to stop are no parcels. The first
        # that is one comes a headway after them, and not after a gap.
        if (
            parcel["arrival"]
            > max(ready, parcel["headway"] + problem.yellow_used) + problem.gap * parcel["size"]
        ):
            break
        start = max(ready, parcel["arrival"])
        ready = start + headway_in(parcel, node["stage"])
        end = max(math.ceil(start - problem.yellow_used), 1.0)
    return end


@compiled_inline
def _allowed_instead(
    problem: BeamProblem, plans: PartialPlans, index: int, end: float, wanted: int
) -> int:
    """The wanted stage if it may come next; otherwise the first that may."""
    stage, count = plans.nodes[index]["stage"], len(problem.stages)
    for step in range(count):
        candidate = (stage + step) % count if step else wanted
        if may_follow(problem, plans, index, end, candidate):
            return candidate
    return wanted


@compiled_inline
def _charge_the_rest(problem: BeamProblem, plans: PartialPlans, index: int) -> None:
    """A queue that is left waits through more reds, so each vehicle in it holds up all behind."""
    for lane in range(lane_count(problem)):
        ready = max(problem.horizon, plans.ready[index, lane])
        for position in range(plans.head[index, lane], problem.lane_starts[lane + 1]):
            parcel = problem.parcels[position]
            start = max(ready, parcel["arrival"])
            plans.nodes[index]["cost"] += charge(parcel, start)
            ready = start + parcel["size"] * parcel["headway"] / problem.late_share
