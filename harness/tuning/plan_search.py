"""Searches a timing plan: the common cycle, and each signal's splits and offset.

A road has too many of these for a general optimiser. But one run tells of every signal at once, so
each signal follows the trials in which it and its neighbours did best.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.errors import InputError
from harness.model.plans.timings import Timings, timing_of
from harness.store.stored_run import StoredRun
from harness.tuning.bench import DEFAULTS, FIRST_SEED, Bench, Scored, Setting
from harness.tuning.starting_plans import PlansBySignal, StartingPlans, greens_s, shared_out

GENERATION = 6
# How far the three best trials of a generation pull.
PULLS = np.array([0.64, 0.28, 0.08])
# From the first generation to the last: the spread of a green's logarithm, of the cycle's, and of an
# offset in cycles.
GREEN_SPREAD, CYCLE_SPREAD, OFFSET_SPREAD = (0.3, 0.12), (0.1, 0.05), (0.15, 0.05)
NEIGHBOURS_WEIGHT = 0.5
MOST_CYCLES = 6


class Point(NamedTuple):
    """A plan before rounding, in which steps of less than a second add up."""

    log_cycle: float
    signals: dict[str, np.ndarray]
    """The logarithm of each phase's green, then the offset in cycles."""


def search_plan(bench: Bench, timings: Timings | None, trials: int) -> list[Setting]:
    """The plans that deserve a second look, the most promising first."""
    (scenario,), job, seed = bench.start.scenarios.values(), bench.start.jobs[0], next(bench.seeds)
    (baseline,) = bench.score([Setting(DEFAULTS, {})], seed, "search")
    signals = (s.id for s in scenario.network.signals if not s.keeps_program)
    if not (chosen := {own for own in signals if own in (job.settings.signals or [own])}):
        raise InputError(
            f"{scenario.name}: no signal can be retimed. `signalbench inspect` says why."
        )
    starts = StartingPlans(scenario, job.demand, timings, chosen, baseline.runs[0])
    trier = _Trier(bench, timings or {})
    candidates = [starts.existing, *starts.at_cycles(min(max(trials // 7, 1), MOST_CYCLES))]
    start = candidates[int(np.argmin([own.score for own in trier.score(candidates, seed)]))]
    evolution = _Evolution(start, trier)
    means = [evolution.first]
    generations = (trials - 1 - len(candidates)) // GENERATION
    for generation in range(generations):
        progress = generation / max(generations - 1, 1)
        means.append(evolution.improved(means[-1], progress, next(bench.seeds)))
    # Each generation follows one seed's luck, which an average of the last few evens out.
    averages = [evolution.plans(_average(means[-count:])) for count in (3, 1, 6)]
    finalists = [*averages, start, *map(evolution.plans, means[-2:0:-1])]
    return [trier.setting(plans) for k, plans in enumerate(finalists) if plans not in finalists[:k]]


class _Trier:
    def __init__(self, bench: Bench, timings: Timings) -> None:
        self._bench, self._timings, self._count = bench, timings, 0

    def setting(self, plans: PlansBySignal) -> Setting:
        self._count += 1
        own = {name: timing_of(plan) for name, plan in plans.items()}
        return Setting(f"trial {self._count}", {"plan": self._timings | own})

    def score(self, candidates: list[PlansBySignal], seed: int) -> list[Scored]:
        return self._bench.score([self.setting(plans) for plans in candidates], seed, "search")


class _Evolution:
    def __init__(self, start: PlansBySignal, trier: _Trier) -> None:
        self._start, self._trier = start, trier
        self._random = np.random.default_rng(FIRST_SEED)
        self._cycle_s = max(plan.cycle_s for plan in start.values())
        signals = {
            name: np.append(np.log(list(greens_s(plan).values())), plan.offset_s / plan.cycle_s)
            for name, plan in start.items()
        }
        self.first = Point(math.log(self._cycle_s), signals)

    def plans(self, point: Point) -> PlansBySignal:
        # An even cycle, as a signal may run two in it.
        stretch, plans = 2 * round(math.exp(point.log_cycle) / 2) / self._cycle_s, {}
        for name, plan in self._start.items():
            *log_greens, offset = point.signals[name].tolist()
            weights = dict(zip(plan.phases, map(math.exp, log_greens), strict=True))
            cycle_s = round(plan.cycle_s * stretch)
            plans[name] = shared_out(replace(plan, offset_s=offset * cycle_s), weights, cycle_s)
        return plans

    def improved(self, mean: Point, progress: float, seed: int) -> Point:
        """One generation of an evolution strategy, on traffic of its own."""
        green, cycle, offset = (
            float(np.interp(progress, (0, 1), spread))
            for spread in (GREEN_SPREAD, CYCLE_SPREAD, OFFSET_SPREAD)
        )
        has_offsets = len(self._start) > 1
        cycles = mean.log_cycle + self._steps([cycle])[:, 0]
        tried = {
            name: own + self._steps([green] * (len(own) - 1) + [offset * has_offsets])
            for name, own in mean.signals.items()
        }
        trials = [
            Point(cycles[k], {name: own[k] for name, own in tried.items()})
            for k in range(GENERATION)
        ]
        scored = self._trier.score([self.plans(trial) for trial in trials], seed)
        local = [_local_scores(own) if has_offsets else {} for own in scored]
        signals = {}
        for name, own in tried.items():
            scores = [near.get(name, s.score) for near, s in zip(local, scored, strict=True)]
            signals[name] = _pulled(own, scores)
        return Point(float(_pulled(cycles, [own.score for own in scored])), signals)

    def _steps(self, spreads: list[float]) -> np.ndarray:
        """Each step is tried in both directions, in an order of its own."""
        half = self._random.normal(0, spreads, (GENERATION // 2, len(spreads)))
        return self._random.permutation(np.concatenate([half, -half]))


def _pulled(tried: np.ndarray, scores: list[float]) -> np.ndarray:
    return PULLS @ tried[np.argsort(scores)[: len(PULLS)]]


def _average(points: list[Point]) -> Point:
    signals = {
        name: np.mean([point.signals[name] for point in points], axis=0)
        for name in points[0].signals
    }
    return Point(float(np.mean([point.log_cycle for point in points])), signals)


def _local_scores(scored: Scored) -> dict[str, float]:
    """By signal; empty if the runs failed, or have no figures by signal."""
    runs = [run for run in scored.runs if "turns" in run.description["measures"]]
    if not runs:
        return {}
    totals = np.sum([np.log(_nearby_delays_s(run) + 1) for run in runs], axis=0)
    return {
        signal["name"]: total
        for signal, total in zip(runs[0].network["signals"], totals, strict=True)
    }


def _nearby_delays_s(run: StoredRun) -> np.ndarray:
    network, measures = run.network, run.description["measures"]
    signal_of = [network["approaches"][turn["approach"]]["signal"] for turn in network["turns"]]
    own_s = np.bincount(signal_of, measures["turns"]["control_delay_s"], len(network["signals"]))
    weights = np.eye(len(own_s))
    for before, after, *_ in measures["links"]:
        if (first := signal_of[before]) != (second := signal_of[after]):
            weights[first, second] = weights[second, first] = NEIGHBOURS_WEIGHT
    return weights @ own_s
