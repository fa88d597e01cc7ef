"""The A* loop, and the paper's Algorithm 2, `expandNeighbors`."""

from typing import NamedTuple

import numpy as np

from signalbench.scheduler.compiled import compiled, compiled_inline
from signalbench.scheduler.greedy import complete_greedily
from signalbench.scheduler.heap import drop_first, push
from signalbench.scheduler.heuristics import estimate, group_conflicting_lanes
from signalbench.scheduler.problem import Problem, has, headway_in
from signalbench.scheduler.pruning import (
    DOMINANCE,
    EQUIVALENCE,
    MAXIMUM,
    MAY_LEAVE_CLUSTERS,
    MINIMUM,
    maximum_check,
    minimum_check,
    survives,
)
from signalbench.scheduler.state import Pool, copy_state
from signalbench.scheduler.transition import (
    EPSILON,
    head_stages,
    make_root,
    may_enter,
    may_follow,
    update_state,
)

PROGRESS = np.dtype(
    [
        ("heuristic", "i8"),
        ("checks", "i8"),
        ("budget", "i8"),
        ("updates", "i8"),
        ("states", "i8"),
        ("open", "i8"),
        ("best", "i8"),  # The best complete schedule known, or -1.
        ("bound", "f8"),
        ("root_estimate", "f8"),
        ("proven", "i8"),
    ]
)
# One for each vehicle.
DEPARTURE = np.dtype([("start", "f8"), ("end", "f8"), ("green", "i8")])
GREEN = np.dtype([("stage", "i8"), ("start", "f8"), ("end", "f8")])
ROOT = 0


class Search(NamedTuple):
    progress: np.ndarray
    heap: np.ndarray
    buckets: np.ndarray
    groups: np.ndarray
    jobs: np.ndarray


@compiled
def begin(problem: Problem, pool: Pool, search: Search, upper_bound: bool) -> None:
    progress = search.progress[0]
    progress["updates"], progress["states"], progress["open"] = 0, 1, 1
    progress["best"], progress["bound"], progress["proven"] = -1, np.inf, False
    for bucket in range(len(search.buckets)):
        search.buckets[bucket] = -1
    group_conflicting_lanes(problem.lanes, search.groups)
    make_root(problem, pool, ROOT)
    h = estimate(progress["heuristic"], problem, pool, ROOT, search.groups, search.jobs)
    progress["root_estimate"] = h
    push(search.heap, 0, 0.0, h, ROOT)
    if upper_bound:
        _complete(problem, pool, search, ROOT)


@compiled
def advance(problem: Problem, pool: Pool, search: Search, pause_at: int) -> bool:
    """Searches until done (True), or until `pause_at` updates so that a clock can be read."""
    progress = search.progress[0]
    while progress["open"] > 0 and search.heap[0]["f"] < progress["bound"] - EPSILON:
        index = search.heap[0]["state"]
        state = pool.states[index]
        if state["remaining"] == 0 and not state["pruned"]:
            progress["best"], progress["bound"] = index, state["delay"]
            break
        if progress["updates"] >= pause_at and not state["pruned"]:
            return progress["updates"] >= progress["budget"]
        f, h = search.heap[0]["f"], search.heap[0]["h"]
        drop_first(search.heap, progress["open"])
        progress["open"] -= 1
        if not state["pruned"] and not expand_neighbors(problem, pool, search, index):
            # The budget ended halfway, so this state is still open.
            push(search.heap, progress["open"], f, h, index)
            progress["open"] += 1
            return True
    progress["proven"] = True
    return True


@compiled_inline
def expand_neighbors(problem: Problem, pool: Pool, search: Search, index: int) -> bool:
    """Opens the children: a cluster more in this green, or a cluster that begins another green.

    Returns False if the budget did not last for all of them.
    """
    checks, stage = search.progress[0]["checks"], pool.states[index]["stage"]
    fitting = -1 if checks & MAY_LEAVE_CLUSTERS else minimum_check(problem, pool, index)
    # Move -1 stays in this green. A green may not end while a cluster still fits in it.
    for new_stage in range(-1, len(problem.stages) if fitting < 0 else 0):
        if new_stage >= 0 and not may_follow(problem, pool, index, new_stage):
            continue
        for lane in range(len(problem.lanes)):
            if new_stage >= 0:
                wanted = may_enter(problem, pool, index, lane, new_stage)
            elif checks & MINIMUM and fitting >= 0:
                wanted = lane == fitting
            else:
                wanted = has(head_stages(problem, pool, index, lane), stage) and not (
                    checks & MAXIMUM and maximum_check(problem, pool, index, lane)
                )
            if wanted and not _open_child(problem, pool, search, index, lane, new_stage):
                return False
    return True


@compiled_inline
def _open_child(
    problem: Problem, pool: Pool, search: Search, parent: int, lane: int, new_stage: int
) -> bool:
    progress = search.progress[0]
    checks, child = progress["checks"], progress["states"] - 1
    # A state with a single child need not wait in the open list, so follow such chains at once.
    while lane >= 0:
        if progress["updates"] >= progress["budget"]:
            return False
        progress["updates"] += 1
        child += 1
        copy_state(pool, parent, child)
        pool.states[child]["parent"], pool.states[child]["pruned"] = parent, False
        if not update_state(problem, pool, child, lane, new_stage):
            return True
        parent, new_stage = child, -1
        lane = minimum_check(problem, pool, child) if checks & MINIMUM else -1
    delay = pool.states[child]["delay"]
    if delay >= progress["bound"] - EPSILON:
        return True
    if checks & (DOMINANCE | EQUIVALENCE) and not survives(
        problem, pool, search.buckets, child, checks
    ):
        return True
    progress["states"] = child + 1
    h = estimate(progress["heuristic"], problem, pool, child, search.groups, search.jobs)
    if delay + h < progress["bound"] - EPSILON:
        push(search.heap, progress["open"], delay + h, h, child)
        progress["open"] += 1
    return True


@compiled
def _complete(problem: Problem, pool: Pool, search: Search, index: int) -> None:
    progress = search.progress[0]
    goal = complete_greedily(problem, pool, index, progress["states"])
    progress["states"] = max(progress["states"], goal + 1)
    if pool.states[goal]["delay"] < progress["bound"]:
        progress["best"], progress["bound"] = goal, pool.states[goal]["delay"]


@compiled
def finish(
    problem: Problem, pool: Pool, search: Search, departures: np.ndarray, greens: np.ndarray
) -> int:
    """Writes out the best complete schedule known. Returns its number of greens."""
    progress = search.progress[0]
    if not progress["proven"]:
        _complete(problem, pool, search, search.heap[0]["state"])
        for place in range(progress["open"]):
            if pool.states[search.heap[place]["state"]]["remaining"] == 0:
                _complete(problem, pool, search, search.heap[place]["state"])
    count, index = 1, progress["best"]
    while index != ROOT:
        count, index = count + pool.states[index]["switched"], pool.states[index]["parent"]
    green, index, is_last = count - 1, progress["best"], True
    while index >= 0:
        state = pool.states[index]
        if is_last:
            greens[green]["stage"], greens[green]["start"] = state["stage"], state["green_start"]
            greens[green]["end"] = state["green_end"]
        if index != ROOT:
            _write_departures(problem, pool, index, green, departures)
        is_last = state["switched"] != 0
        green, index = green - int(is_last), state["parent"]
    return count


@compiled
def _write_departures(
    problem: Problem, pool: Pool, index: int, green: int, departures: np.ndarray
) -> None:
    state = pool.states[index]
    lane, parent = state["lane"], state["parent"]
    ready = pool.ready[parent, lane]
    flowing = problem.keeps_flowing[lane, pool.states[parent]["stage"]]
    if state["switched"] and not has(flowing, state["stage"]):
        ready = state["green_start"] + problem.startup_loss
    for position in range(pool.head[parent, lane], pool.head[index, lane]):
        start = max(ready, problem.vehicles[position]["arrival"])
        ready = start + headway_in(problem.vehicles[position], state["stage"])
        departure = departures[position]
        departure["start"], departure["end"], departure["green"] = start, ready, green
