"""Searches a timing plan: first the cycle, then each signal's splits and offset.

A road has too many of these for a general optimiser. But one run tells of every signal at once, so
each signal follows the trials in which it and its neighbours did best.
"""

import math
from dataclasses import replace

import numpy as np

from harness.analysis.results import StoredRun
from harness.errors import InputError
from harness.plans.timings import Timings, timing_of
from harness.tuning.bench import DEFAULTS, FIRST_SEED, Bench, Scored, Setting
from harness.tuning.starting_plans import Plans, StartingPlans, greens_s, shared_out

GENERATION = 6
# How far the three best trials of a generation pull.
PULLS = np.array([0.64, 0.28, 0.08])
# From the first generation to the last: the spread of a green's logarithm, and of an offset in cycles.
GREEN_SPREAD, OFFSET_SPREAD = (0.3, 0.12), (0.15, 0.05)
NEIGHBOURS_WEIGHT = 0.5
MOST_CYCLES, OTHER_CYCLES = 6, (0.88, 1.12)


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
    search = _Search(bench, timings or {})
    candidates = [starts.existing, *starts.at_cycles(min(max(trials // 7, 1), MOST_CYCLES))]
    scores = [scored.score for scored in search.score(candidates, seed)]
    means = [candidates[int(np.argmin(scores))]]
    generations = (trials - 1 - len(candidates)) // GENERATION
    for generation in range(generations):
        means.append(search.improved(means[-1], generation / max(generations - 1, 1)))
    stretched = [
        {
            name: shared_out(plan, greens_s(plan), 2 * round(plan.cycle_s * factor / 2))
            for name, plan in means[-1].items()
        }
        for factor in OTHER_CYCLES
    ]
    return [search.setting(plans) for plans in (means[-1], means[0], *stretched, *means[-2:0:-1])]


class _Search:
    def __init__(self, bench: Bench, timings: Timings) -> None:
        self._bench, self._timings, self._count = bench, timings, 0
        self._random = np.random.default_rng(FIRST_SEED)

    def setting(self, plans: Plans) -> Setting:
        self._count += 1
        own = {name: timing_of(plan) for name, plan in plans.items()}
        return Setting(f"trial {self._count}", {"plan": self._timings | own})

    def score(self, candidates: list[Plans], seed: int) -> list[Scored]:
        return self._bench.score([self.setting(plans) for plans in candidates], seed, "search")

    def improved(self, mean: Plans, progress: float) -> Plans:
        """One generation of an evolution strategy, on traffic of its own."""
        steps = {}
        for name, plan in mean.items():
            green, offset = (
                np.interp(progress, (0, 1), spread) for spread in (GREEN_SPREAD, OFFSET_SPREAD)
            )
            spreads = [green] * len(plan.phases) + [offset * (len(mean) > 1)]
            # Each step is tried in both directions, in an order that is the signal's own.
            half = self._random.normal(0, spreads, (GENERATION // 2, len(spreads)))
            steps[name] = self._random.permutation(np.concatenate([half, -half]))
        trials = [
            _moved(mean, {name: own[k] for name, own in steps.items()}) for k in range(GENERATION)
        ]
        scored = self.score(trials, next(self._bench.seeds))
        local = [_local_scores(own) if len(mean) > 1 else {} for own in scored]
        pulls = {}
        for name, own in steps.items():
            scores = [
                near.get(name, whole.score) for near, whole in zip(local, scored, strict=True)
            ]
            pulls[name] = PULLS @ own[np.argsort(scores)[: len(PULLS)]]
        return _moved(mean, pulls)


def _moved(plans: Plans, steps: dict[str, np.ndarray]) -> Plans:
    moved = {}
    for name, plan in plans.items():
        *factors, shift = steps[name].tolist()
        weights = {
            phase: s * math.exp(k)
            for (phase, s), k in zip(greens_s(plan).items(), factors, strict=True)
        }
        moved[name] = shared_out(
            replace(plan, offset_s=plan.offset_s + shift * plan.cycle_s), weights, plan.cycle_s
        )
    return moved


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
