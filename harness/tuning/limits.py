"""What a user asks of a retimed plan, beside less delay."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from signalbench.harness.analysis.corridor import main_routes
from signalbench.harness.analysis.service import turns_of
from signalbench.harness.errors import InputError
from signalbench.harness.store.stored_run import StoredRun

# A plan file takes no other cycles.
SHORTEST_CYCLE_S = 10
LONGEST_CYCLE_S = 900
# Under --protect-main-road, 1% more delay on the main road counts as much as this many in all.
MAIN_ROAD_PENALTY = 3
# Added to a main road's delay, so that a second more is no large share of it.
LEAST_MAIN_DELAY_S = 5


class PlanLimits(NamedTuple):
    min_cycle_s: int = SHORTEST_CYCLE_S
    max_cycle_s: int = LONGEST_CYCLE_S
    protects_main_road: bool = False

    def check(self) -> None:
        if self.min_cycle_s > self.max_cycle_s:
            raise InputError("--min-cycle-s is above --max-cycle-s. Swap them.")

    def allows(self, cycle_s: float) -> bool:
        return self.min_cycle_s <= cycle_s <= self.max_cycle_s

    def nearest(self, cycle_s: float) -> float:
        return min(max(cycle_s, self.min_cycle_s), self.max_cycle_s)


NO_LIMITS = PlanLimits()


class MainRoad:
    """The main road of one run, in each direction, by which other runs of that scenario are measured."""

    def __init__(self, run: StoredRun) -> None:
        has_turns = bool(run.info.measures.turns)
        routes = main_routes(run) if has_turns else []
        self._turns = [turns_of(run.road, route) for route in routes]
        approaches = run.road.approaches
        self.names = [approaches[route[0].approach].name for route in routes]

    def delays_s(self, runs: Sequence[StoredRun]) -> np.ndarray:
        """For each direction, the control delay of a vehicle that passes all its signals, as the runs' mean."""
        delays_s = np.zeros((len(runs), len(self._turns)))
        for row, run in enumerate(runs):
            measures = run.info.measures.turns
            means_s = np.divide(measures["control_delay_s"], np.maximum(measures["vehicles"], 1))
            delays_s[row] = [means_s[turns].sum() for turns in self._turns]
        return delays_s.mean(axis=0)

    def penalty(self, runs: Sequence[StoredRun], existing: Sequence[StoredRun]) -> float:
        """What is added to a trial's score for the direction that it slows most."""
        if not self._turns:
            return 0.0
        now_s, before_s = (self.delays_s(each) + LEAST_MAIN_DELAY_S for each in (runs, existing))
        return MAIN_ROAD_PENALTY * max(math.log((now_s / before_s).max()), 0)
