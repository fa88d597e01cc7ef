"""The one greedy rule that completes a schedule when the budget ends, and gives upper bounds."""

from signalbench.scheduler.compiled import compiled
from signalbench.scheduler.problem import NEVER, Problem, has
from signalbench.scheduler.pruning import minimum_check
from signalbench.scheduler.state import Pool, copy_state
from signalbench.scheduler.transition import (
    head_stages,
    is_cut_off,
    may_enter,
    may_follow,
    next_start,
    update_state,
)


@compiled
def complete_greedily(problem: Problem, pool: Pool, index: int, free: int) -> int:
    """Keeps appending the cluster that can start first, from slot `free` on. Returns the goal."""
    while pool.states[index]["remaining"] > 0:
        lane, stage = minimum_check(problem, pool, index), -1
        if lane < 0:
            lane, stage = _earliest_move(problem, pool, index, free)
        copy_state(pool, index, free)
        pool.states[free]["parent"] = index
        update_state(problem, pool, free, lane, stage)
        index, free = free, free + 1
    return index


@compiled
def _earliest_move(problem: Problem, pool: Pool, index: int, scratch: int) -> tuple[int, int]:
    state = pool.states[index]
    current = state["stage"]
    after_switch = state["green_end"] + problem.stages[current]["intergreen"] + problem.startup_loss
    best_lane, best_stage, earliest = -1, -1, NEVER
    for lane in range(len(problem.lanes)):
        served = has(head_stages(problem, pool, index, lane), current)
        if served and not is_cut_off(problem, pool, index, lane):
            start = next_start(problem, pool, index, lane)
            if start < earliest:
                best_lane, earliest = lane, start
    # On a tie the next stage in order wins, so nobody is passed over for good.
    for step in range(1, len(problem.stages) + 1):
        stage = (current + step) % len(problem.stages)
        for lane in range(len(problem.lanes)):
            if not may_enter(problem, pool, index, lane, stage):
                continue
            start = max(after_switch, problem.vehicles[pool.head[index, lane]]["arrival"])
            if start < earliest and may_follow(problem, pool, index, stage):
                copy_state(pool, index, scratch)
                if update_state(problem, pool, scratch, lane, stage):
                    best_lane, best_stage, earliest = lane, stage, start
    return best_lane, best_stage
