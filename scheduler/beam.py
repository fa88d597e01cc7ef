"""A beam search over when each green ends and which stage follows it."""

import numpy as np

from signalbench.scheduler.compiled import compiled, compiled_allocating, compiled_inline
from signalbench.scheduler.default_rule import finish
from signalbench.scheduler.greens import (
    BEFORE,
    MOST_GREENS,
    NODE,
    SOMEBODY,
    BeamProblem,
    PartialPlans,
    copy_plan,
    end_range,
    find_calls,
    lane_count,
    may_follow,
    serve,
    switch,
)

# The first plans have a job each. After them come two beams, which take turns as the parents.
ROOT, BEST, PARENT, CHILD, TRIAL, FIRST_IN_BEAM = range(6)
# Equal plans, summed in another order, must not replace each other.
EPSILON = 1e-9


@compiled_allocating
def search(
    problem: BeamProblem, stage: int, green_start: float, width: int, depth: int
) -> tuple[float, np.ndarray]:
    """The cost of the best plan found, and its moves. Writes each parcel's planned start."""
    plans = _start(problem, stage, green_start, width)
    parents, children, count = FIRST_IN_BEAM, FIRST_IN_BEAM + width, 1
    copy_plan(plans, ROOT, BEST)
    copy_plan(plans, ROOT, parents)
    for _ in range(depth):
        kept = 0
        for parent in range(parents, parents + count):
            copy_plan(plans, parent, PARENT)
            kept = _expand(problem, plans, children, kept, width)
        parents, children, count = children, parents, kept
    return plans.nodes[BEST]["value"], _replay_best(problem, plans)


@compiled_allocating
def _start(problem: BeamProblem, stage: int, green_start: float, width: int) -> PartialPlans:
    """Room for all plans, with the present green as the root."""
    size, lanes = FIRST_IN_BEAM + 2 * width, lane_count(problem)
    plans = PartialPlans(
        np.zeros(size, NODE),
        np.empty((size, lanes), np.int64),
        np.zeros((size, lanes)),
        np.zeros((size, MOST_GREENS, 2)),
    )
    find_calls(problem)
    root = plans.nodes[ROOT]
    root["stage"], root["previous"], root["green_start"] = stage, BEFORE, green_start
    for lane in range(lanes):
        plans.head[ROOT, lane] = problem.lane_starts[lane]
    _evaluate(problem, plans, ROOT)
    return plans


@compiled
def _expand(problem: BeamProblem, plans: PartialPlans, beam: int, kept: int, width: int) -> int:
    """Tries each useful end of the parent's green with each next stage. Returns the beam's size."""
    earliest, latest = end_range(problem, plans, PARENT)
    end, newly_served = earliest, SOMEBODY
    while end < problem.horizon and end <= latest:
        newly_served += serve(problem, plans, PARENT, end, False)
        # A longer green is worth trying only once it has let somebody through.
        if newly_served >= SOMEBODY:
            kept, newly_served = _try_stages(problem, plans, end, beam, kept, width), 0.0
        end += 1
    return kept


@compiled_inline
def _try_stages(
    problem: BeamProblem, plans: PartialPlans, end: float, beam: int, kept: int, width: int
) -> int:
    for following in range(len(problem.stages)):
        if following != plans.nodes[PARENT]["stage"] and may_follow(
            problem, plans, PARENT, end, following
        ):
            copy_plan(plans, PARENT, CHILD)
            switch(problem, plans, CHILD, end, following, False)
            _evaluate(problem, plans, CHILD)
            if plans.nodes[CHILD]["value"] < plans.nodes[BEST]["value"] - EPSILON:
                copy_plan(plans, CHILD, BEST)
            kept = _offer_child(plans, beam, kept, width)
    return kept


@compiled_inline
def _offer_child(plans: PartialPlans, beam: int, kept: int, width: int) -> int:
    """The child joins the beam if there is room, or else in place of a worse plan."""
    if kept < width:
        copy_plan(plans, CHILD, beam + kept)
        return kept + 1
    worst = beam
    for other in range(beam, beam + kept):
        if plans.nodes[other]["value"] > plans.nodes[worst]["value"]:
            worst = other
    if plans.nodes[CHILD]["value"] < plans.nodes[worst]["value"]:
        copy_plan(plans, CHILD, worst)
    return kept


@compiled_inline
def _evaluate(problem: BeamProblem, plans: PartialPlans, index: int) -> None:
    copy_plan(plans, index, TRIAL)
    finish(problem, plans, TRIAL, False)
    plans.nodes[index]["value"] = plans.nodes[TRIAL]["cost"]


@compiled_allocating
def _replay_best(problem: BeamProblem, plans: PartialPlans) -> np.ndarray:
    """Its moves; if the default rule was best from the start, that rule's first move."""
    moves, depth = plans.moves[BEST], plans.nodes[BEST]["depth"]
    copy_plan(plans, ROOT, TRIAL)
    for level in range(depth):
        serve(problem, plans, TRIAL, moves[level, 0], True)
        switch(problem, plans, TRIAL, moves[level, 0], int(moves[level, 1]), True)
    end, following = finish(problem, plans, TRIAL, True)
    if depth == 0:
        moves[0, 0], moves[0, 1] = end, following
    return moves[: max(depth, 1)]
