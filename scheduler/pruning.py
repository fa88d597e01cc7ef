"""The paper's four pruning checks, in forms that never change the optimum."""

import numpy as np

from signalbench.scheduler.compiled import compiled_inline
from signalbench.scheduler.problem import Problem, has
from signalbench.scheduler.state import Pool
from signalbench.scheduler.transition import EPSILON, clears_within_green, is_cut_off

MAXIMUM, MINIMUM, DOMINANCE, EQUIVALENCE = 1, 2, 4, 8
CHECKS = {
    "maximum": MAXIMUM,
    "minimum": MINIMUM,
    "dominance": DOMINANCE,
    "equivalence": EQUIVALENCE,
}
ALL_CHECKS = 15
# This bit is not a check. It lifts our rule that a green serves every cluster that fits, to measure what that saves.
# The minimum check rests on that rule, so the two do not go together.
MAY_LEAVE_CLUSTERS = 16

# For the hash of a state. An irregular weight keeps two different pairs of times from having one sum.
DEADLINE_WEIGHT = 1.618
# Times are cut to whole milliseconds. Round ones are common, and an irregular offset keeps them away
# from the cut, where a rounding error would part two equal states.
ROUNDING_OFFSET = 0.4142
# A green that nobody else calls for has no deadline, which would overflow.
LATEST_DEADLINE = 1e4
MOST_STAGES = 32
HASH_PRIME, HASH_MASK = 1_000_003, 2**40 - 1


@compiled_inline
def maximum_check(problem: Problem, pool: Pool, index: int, lane: int) -> bool:
    """True if the lane's next cluster would begin after the maximum green: no use in trying it."""
    return is_cut_off(problem, pool, index, lane)


@compiled_inline
def minimum_check(problem: Problem, pool: Pool, index: int) -> int:
    """A lane whose next cluster fits in the green that has to run anyway, or -1.

    Every schedule serves it in this green, so it is the only child needed: the paper's `minSet`.
    """
    for lane in range(len(problem.lanes)):
        if clears_within_green(problem, pool, index, lane):
            return lane
    return -1


@compiled_inline
def equivalence_check(problem: Problem, pool: Pool, one: int, other: int) -> bool:
    """True if `one` has the future of `other`, at no more delay: the same green in another order."""
    a, b = pool.states[one], pool.states[other]
    if a["delay"] > b["delay"] + EPSILON:
        return False
    if abs(a["green_end"] - b["green_end"]) + abs(a["deadline"] - b["deadline"]) > EPSILON:
        return False
    for lane in range(len(problem.lanes)):
        occupied = pool.head[one, lane] < problem.lanes[lane]["stop"]
        if occupied and abs(pool.ready[one, lane] - pool.ready[other, lane]) > EPSILON:
            return False
    return True


@compiled_inline
def dominance_check(problem: Problem, pool: Pool, one: int, other: int) -> bool:
    """True if `one` is nowhere later than `other`, at no more delay, and earlier is sure to help."""
    a, b = pool.states[one], pool.states[other]
    if not (a["unconstrained"] and b["unconstrained"]):
        return equivalence_check(problem, pool, one, other)
    if a["delay"] > b["delay"] + EPSILON or a["green_end"] > b["green_end"] + EPSILON:
        return False
    for lane in range(len(problem.lanes)):
        occupied = pool.head[one, lane] < problem.lanes[lane]["stop"]
        if occupied and pool.ready[one, lane] > pool.ready[other, lane] + EPSILON:
            return False
    return True


@compiled_inline
def is_unconstrained(problem: Problem, pool: Pool, index: int) -> bool:
    """Whether neither a maximum green nor the order of stages can bind in any continuation.

    Where one can, earlier may be worse: a green that starts sooner also reaches its maximum sooner.
    """
    state = pool.states[index]
    next_green = state["green_end"] + problem.stages[state["stage"]]["intergreen"]
    needed = 1 << state["stage"]
    for lane in range(len(problem.lanes)):
        road = problem.lanes[lane]
        if pool.head[index, lane] == road["stop"]:
            continue
        rest = problem.vehicles[pool.head[index, lane]]
        needed |= road["green_in"]
        longest = max(problem.startup_loss + rest["work_left"], rest["last_departure"] - next_green)
        if longest > road["tightest_max"]:
            return False
        finish = max(pool.ready[index, lane] + rest["work_left"], rest["last_departure"])
        if has(road["green_in"], state["stage"]) and finish > state["deadline"]:
            return False
    # Dropping the two lowest bits leaves nothing if at most two stages matter.
    needed &= needed - 1
    return not problem.cyclic or needed & (needed - 1) == 0


@compiled_inline
def survives(problem: Problem, pool: Pool, buckets: np.ndarray, index: int, checks: int) -> bool:
    """The paper's `domEqCheck`, against the states with the same stage and vehicles served.

    A survivor joins the table, and the states that it beats leave it.
    """
    state = pool.states[index]
    state["unconstrained"] = checks & DOMINANCE != 0 and is_unconstrained(problem, pool, index)
    bucket = _hash(pool, index) & (len(buckets) - 1)
    previous, other = -1, buckets[bucket]
    while other >= 0:
        following = pool.states[other]["next_in_bucket"]
        comparable = _same_progress(pool, index, other)
        if comparable and dominance_check(problem, pool, other, index):
            return False
        if comparable and dominance_check(problem, pool, index, other):
            pool.states[other]["pruned"] = True
            if previous < 0:
                buckets[bucket] = following
            else:
                pool.states[previous]["next_in_bucket"] = following
        else:
            previous = other
        other = following
    state["next_in_bucket"], buckets[bucket] = buckets[bucket], index
    return True


@compiled_inline
def _hash(pool: Pool, index: int) -> int:
    """The same for all states that the checks could find equal to this one, or better or worse."""
    state = pool.states[index]
    key = int(state["stage"])
    # A constrained state can only meet its equals, so its times spread it over the table too.
    if not state["unconstrained"]:
        times = state["green_end"] + min(state["deadline"], LATEST_DEADLINE) * DEADLINE_WEIGHT
        key += MOST_STAGES * int(abs(times) * 1000 + ROUNDING_OFFSET)
    for lane in range(pool.head.shape[1]):
        key = (key * HASH_PRIME + int(pool.head[index, lane])) & HASH_MASK
    # The table uses the low bits, so mix the high ones into them.
    return key ^ key >> 20


@compiled_inline
def _same_progress(pool: Pool, one: int, other: int) -> bool:
    if pool.states[one]["stage"] != pool.states[other]["stage"]:
        return False
    for lane in range(pool.head.shape[1]):  # noqa: SIM110 (Numba compiles no generators)
        if pool.head[one, lane] != pool.head[other, lane]:
            return False
    return True
