"""The paper's Algorithm 1, `updateState`, and the rules that say which moves exist."""

from signalbench.scheduler.compiled import compiled, compiled_inline
from signalbench.scheduler.problem import (
    NEVER,
    Problem,
    has,
    headway_in,
    kept_by,
    leads_to,
    switch_time,
)
from signalbench.scheduler.state import Pool

# Sums of the same times in another order must compare as equal.
EPSILON = 1e-9


@compiled
def make_root(problem: Problem, pool: Pool, index: int) -> None:
    state = pool.states[index]
    state["delay"], state["remaining"], state["parent"] = 0.0, len(problem.vehicles), -1
    state["switched"] = state["pruned"] = False
    for lane in range(len(problem.lanes)):
        pool.head[index, lane] = problem.lanes[lane]["first"]
        pool.ready[index, lane] = max(0.0, problem.green_start + problem.startup_loss)
    _begin_green(problem, pool, index, problem.stage, problem.green_start)


@compiled_inline
def update_state(problem: Problem, pool: Pool, index: int, lane: int, new_stage: int) -> bool:
    """Appends the lane's next cluster to the state, in a new green unless `new_stage` is -1.

    The maximum green may cut the cluster. Returns whether any of it was served.
    """
    state = pool.states[index]
    state["lane"], state["switched"] = lane, new_stage >= 0
    if new_stage >= 0:
        switch_stage(problem, pool, index, new_stage)
    first, ready = pool.head[index, lane], pool.ready[index, lane]
    position = first
    while position < problem.vehicles[first]["cluster_end"]:
        vehicle = problem.vehicles[position]
        start = max(ready, vehicle["arrival"])
        if start > state["deadline"] + EPSILON:
            break
        state["delay"] += start - vehicle["arrival"]
        ready = start + headway_in(vehicle, state["stage"])
        position += 1
    pool.head[index, lane], pool.ready[index, lane] = position, ready
    state["remaining"] -= position - first
    state["green_end"] = max(state["green_end"], ready)
    return position > first


@compiled_inline
def switch_stage(problem: Problem, pool: Pool, index: int, stage: int) -> None:
    state = pool.states[index]
    start = state["green_end"] + switch_time(problem.stages, state["stage"], stage)
    for lane in range(len(problem.lanes)):
        if not has(problem.keeps_flowing[lane, state["stage"]], stage):
            pool.ready[index, lane] = start + problem.startup_loss
    _begin_green(problem, pool, index, stage, start)


@compiled_inline
def _begin_green(problem: Problem, pool: Pool, index: int, stage: int, start: float) -> None:
    # A green rests past its maximum until someone arrives whom it does not serve.
    first_call = NEVER
    for lane in range(len(problem.lanes)):
        for position in range(pool.head[index, lane], problem.lanes[lane]["stop"]):
            if not has(problem.vehicles[position]["green_in"], stage):
                first_call = min(first_call, problem.vehicles[position]["arrival"])
                break
    state = pool.states[index]
    state["stage"], state["green_start"] = stage, start
    state["green_end"] = max(0.0, start + problem.stages[stage]["min_green"])
    state["deadline"] = max(start + problem.stages[stage]["max_green"], first_call)


@compiled_inline
def head_stages(problem: Problem, pool: Pool, index: int, lane: int) -> int:
    """The stages that serve the lane's next vehicle; none if it is empty."""
    position = pool.head[index, lane]
    return problem.vehicles[position]["green_in"] if position < problem.lanes[lane]["stop"] else 0


@compiled_inline
def next_start(problem: Problem, pool: Pool, index: int, lane: int) -> float:
    return max(pool.ready[index, lane], problem.vehicles[pool.head[index, lane]]["arrival"])


@compiled_inline
def clears_within_green(problem: Problem, pool: Pool, index: int, lane: int) -> bool:
    """Whether the lane's next cluster passes without making the green longer.

    No signal can hold such a cluster back, so the green may not end before it is served.
    """
    state = pool.states[index]
    if not has(head_stages(problem, pool, index, lane), state["stage"]):
        return False
    first, ready = pool.head[index, lane], pool.ready[index, lane]
    for position in range(first, problem.vehicles[first]["cluster_end"]):
        start = max(ready, problem.vehicles[position]["arrival"])
        if start > state["deadline"] + EPSILON:
            return position > first
        ready = start + headway_in(problem.vehicles[position], state["stage"])
        if ready > state["green_end"] + EPSILON:
            return False
    return True


@compiled_inline
def may_follow(problem: Problem, pool: Pool, index: int, stage: int) -> bool:
    """The cycle constraint, for the vehicles that wait when this green can end."""
    if not problem.cyclic:
        return True
    state = pool.states[index]
    kept = 0
    for lane in range(len(problem.lanes)):
        serving = head_stages(problem, pool, index, lane)
        if serving:
            arrival = problem.vehicles[pool.head[index, lane]]["arrival"]
            if arrival <= state["green_end"] + EPSILON:
                kept |= kept_by(serving, stage)
    return leads_to(problem.stages["successors"], state["stage"], kept, stage)


@compiled_inline
def is_cut_off(problem: Problem, pool: Pool, index: int, lane: int) -> bool:
    """Whether the lane's next vehicle would come after the maximum green."""
    return next_start(problem, pool, index, lane) > pool.states[index]["deadline"] + EPSILON


@compiled_inline
def may_enter(problem: Problem, pool: Pool, index: int, lane: int, stage: int) -> bool:
    """Whether the lane can open a green of this stage. Only a maximum makes a stage repeat."""
    if not has(head_stages(problem, pool, index, lane), stage):
        return False
    return stage != pool.states[index]["stage"] or is_cut_off(problem, pool, index, lane)
