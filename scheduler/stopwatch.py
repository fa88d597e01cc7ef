"""Times the search alone. A small one is over sooner than Python can call it."""

import time

from signalbench.scheduler.astar import Search, advance, begin
from signalbench.scheduler.compiled import compiled
from signalbench.scheduler.problem import Problem
from signalbench.scheduler.solver import prepared
from signalbench.scheduler.state import Pool


def search_ms(problem: Problem, heuristic: str, checks: int, budget: int, times: int) -> float:
    """The mean over that many searches in a row, less the time to call them and to clear their tables."""
    pool, work = prepared(problem, heuristic, checks, budget)
    _repeat(problem, pool, work, 1, 0, False)
    began = time.perf_counter()
    _repeat(problem, pool, work, times, 0, False)
    cleared = time.perf_counter()
    _repeat(problem, pool, work, times, budget, False)
    searched = time.perf_counter()
    return max((searched - cleared) - (cleared - began), 0) * 1000 / times


@compiled
def _repeat(
    problem: Problem, pool: Pool, search: Search, times: int, updates: int, upper_bound: bool
) -> None:
    for _ in range(times):
        begin(problem, pool, search, upper_bound)
        advance(problem, pool, search, updates)
