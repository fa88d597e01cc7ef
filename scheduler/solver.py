"""Owns the search's memory and its clock."""

import threading
import time
from typing import NamedTuple

import numpy as np

from signalbench.scheduler import astar
from signalbench.scheduler.heap import ENTRY
from signalbench.scheduler.heuristics import HEURISTICS, JOB, pdwspt
from signalbench.scheduler.problem import LANE, Problem, index_problem
from signalbench.scheduler.pruning import ALL_CHECKS
from signalbench.scheduler.state import STATE, Pool

# Raise this when a search finds another schedule, or needs another number of updates. The controllers
# that use it have versions of their own.
SEARCH_VERSION = 2
DEFAULT_BUDGET = 64_000
MOST_BUDGET = 20_000_000
CLUSTER_GAP_S, CLUSTER_LIMIT_S = 1.0, 10.0
# Measured in SUMO: a queue of default cars leaves at this headway after this start-up loss.
HEADWAY_S, STARTUP_LOSS_S = 1.9, 2.4
UPDATES_BETWEEN_CLOCKS = 2000
MOST_BUCKET_BITS = 18


class Outcome(NamedTuple):
    delay: float
    greens: np.ndarray
    departures: np.ndarray
    updates: int
    hit_budget: bool
    root_estimate: float


def make_problem(
    stages: np.ndarray,
    vehicles: np.ndarray,
    stage: int,
    green_start: float,
    cyclic: bool,
    startup_loss: float = STARTUP_LOSS_S,
    cluster_gap: float = CLUSTER_GAP_S,
    cluster_limit: float = CLUSTER_LIMIT_S,
) -> Problem:
    lanes = np.empty(len(vehicles), LANE)
    flowing = np.empty((len(vehicles), len(stages)), np.int64)
    count = index_problem(
        stages, vehicles, lanes, flowing, float(cluster_gap), float(cluster_limit)
    )
    return Problem(
        stages,
        vehicles,
        lanes[:count],
        flowing[:count],
        stage,
        float(green_start),
        float(startup_loss),
        cyclic,
    )


class _Memory(threading.local):
    """Each thread has its own, which grows to its largest search so far.

    Pages that no search reaches are never touched, so a large budget costs nothing until it is used.
    """

    def __init__(self) -> None:
        self.progress = np.zeros(1, astar.PROGRESS)
        self.states = self.lanes = self.vehicles = -1

    def fit(self, problem: Problem, budget: int) -> tuple[Pool, astar.Search]:
        lanes, vehicles = len(problem.lanes), len(problem.vehicles)
        is_large_enough = (
            _states_needed(budget, vehicles) <= self.states
            and lanes <= self.lanes
            and vehicles <= self.vehicles
        )
        if not is_large_enough:
            self._grow(lanes, vehicles, budget)
        shape, cells = (self.states, lanes), self.states * lanes
        ready, head = self.ready[:cells].reshape(shape), self.head[:cells].reshape(shape)
        # Clearing a large table would cost more than a small search does.
        bits = min(6 + vehicles // 2, MOST_BUCKET_BITS, max(budget.bit_length() - 2, 1))
        work = astar.Search(
            self.progress, self.heap, self.buckets[: 2**bits], self.groups, self.jobs
        )
        return Pool(self.records, ready, head), work

    def _grow(self, lanes: int, vehicles: int, budget: int) -> None:
        self.lanes = max(lanes, self.lanes)
        self.vehicles = max(2 * vehicles, self.vehicles)
        self.states = max(_states_needed(budget, self.vehicles), self.states)
        self.records = np.empty(self.states, STATE)
        self.heap = np.empty(self.states, ENTRY)
        self.ready = np.empty(self.states * self.lanes)
        self.head = np.empty(self.states * self.lanes, np.int32)
        self.buckets = np.empty(2**MOST_BUCKET_BITS, np.int32)
        self.groups = np.empty(self.lanes, np.int64)
        self.jobs = np.empty(2 * self.vehicles, JOB)


def _states_needed(budget: int, vehicles: int) -> int:
    # Two greedy completions may each add a state for each vehicle.
    return budget + 2 * vehicles + 2


_MEMORY = _Memory()


def search(
    problem: Problem,
    heuristic: str,
    checks: int = ALL_CHECKS,
    budget: int = DEFAULT_BUDGET,
    upper_bound: bool = False,
    time_limit_s: float | None = None,
) -> Outcome:
    """Runs A*. With `upper_bound`, a greedy schedule bounds it from the start."""
    pool, work = prepared(problem, heuristic, checks, budget)
    astar.begin(problem, pool, work, upper_bound)
    if time_limit_s is None:
        astar.advance(problem, pool, work, budget)
    else:
        deadline, pause_at = time.perf_counter() + time_limit_s, 0
        while not astar.advance(problem, pool, work, pause_at) and time.perf_counter() < deadline:
            pause_at = min(pause_at + UPDATES_BETWEEN_CLOCKS, budget)
    departures = np.empty(len(problem.vehicles), astar.DEPARTURE)
    greens = np.empty(len(problem.vehicles) + 1, astar.GREEN)
    count = astar.finish(problem, pool, work, departures, greens)
    _, _, _, updates, _, _, _, delay, root_estimate, proven = work.progress[0].item()
    return Outcome(delay, greens[:count], departures, updates, not proven, root_estimate)


def prepared(
    problem: Problem, heuristic: str, checks: int, budget: int
) -> tuple[Pool, astar.Search]:
    """This thread's memory, set up for a search."""
    pool, work = _MEMORY.fit(problem, budget)
    work.progress[0] = (HEURISTICS[heuristic], checks, budget, 0, 0, 0, 0, 0, 0, 0)
    return pool, work


def pdwspt_errors(problem: Problem, budget: int) -> list[float] | None:
    """PDWSPT's estimate less the true delay to come, at each state of a proven optimum, root last."""
    outcome = search(problem, "eris", budget=budget, upper_bound=True)
    if outcome.hit_budget:
        return None
    pool, work = _MEMORY.fit(problem, budget)
    errors, index = [], int(work.progress[0]["best"])
    while (index := int(pool.states[index]["parent"])) >= 0:
        to_come = outcome.delay - pool.states[index]["delay"]
        errors.append(float(pdwspt(problem, pool, index, work.jobs) - to_come))
    return errors
