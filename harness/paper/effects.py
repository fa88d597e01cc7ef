"""How large an effect is here, beside its size in the paper.

An effect is a ratio, such as PDWSPT's delay over a rival's. Every claim expects a ratio below 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.analysis.results import Rows
from harness.analysis.statistics import LEVEL, half_width
from harness.paper.published import TABLE_1, TABLE_2

# What can be found in one case of a claim.
HOLDS = "holds"
SMALLER = "clearly smaller"
ABSENT = "absent"
REVERSED = "reversed"
UNDECIDED = "too little data"
NOT_CLAIMED = "not claimed"

RESAMPLES = 4000

Pair = tuple[str, str]
"""The controller or variant that a claim favours, and its rival."""


class Effect(NamedTuple):
    """Our ratio in one case of a claim, and the paper's."""

    case: str
    ratio: float
    low: float
    high: float
    """`low` and `high` are the ends of our 95% interval. They are NaN if there is just one seed."""
    paper: float
    left_out: int = 0
    """The number of instances on which both searches were cut off."""

    @property
    def finding(self) -> str:
        if self.paper >= 1:
            return NOT_CLAIMED
        is_clear_gain = self.high < 1
        falls_short_of_paper = self.low > self.paper
        if not falls_short_of_paper:
            return HOLDS if is_clear_gain else UNDECIDED
        if self.low > 1:
            return REVERSED
        return SMALLER if is_clear_gain else ABSENT


def in_the_loop(
    results: Rows, pair: Pair, measure: str, demands: tuple[str, ...] = ("high", "low")
) -> list[Effect]:
    """The first controller's measure over the second's in each of Table 2's cases, paired by seed."""
    effects = []
    for scenario, demand in TABLE_2:
        if demand in demands:
            log_ratios = _log_ratios(results, scenario, demand, pair, measure)
            paper = _papers_ratio(scenario, demand, pair, measure)
            effects.append(_from_seeds(f"{results.title(scenario)} {demand}", log_ratios, paper))
    return effects


def growth_with_demand(results: Rows, pair: Pair) -> list[Effect]:
    """For each scenario, the ratio of the two delays at high demand over that at low demand."""
    effects = []
    for scenario in results.networks:
        ours_high = _log_ratios(results, scenario, "high", pair, "delay_mean")
        ours_low = _log_ratios(results, scenario, "low", pair, "delay_mean")
        paper_high = _papers_ratio(scenario, "high", pair, "delay_mean")
        paper_low = _papers_ratio(scenario, "low", pair, "delay_mean")
        effects.append(
            _from_seeds(results.title(scenario), ours_high - ours_low, paper_high / paper_low)
        )
    return effects


def _log_ratios(results: Rows, scenario: str, demand: str, pair: Pair, measure: str) -> pd.Series:
    """For each seed, the logarithm of the first controller's measure over the second's."""
    favoured, rival = pair
    runs = results.runs
    in_case = runs[(runs["scenario"] == scenario) & (runs["demand"] == demand)]
    by_seed = in_case.pivot(index="seed", columns="controller", values=measure)
    return np.log(by_seed[favoured] / by_seed[rival])


def _papers_ratio(scenario: str, demand: str, pair: Pair, measure: str) -> float:
    favoured, rival = pair
    rows = TABLE_2[scenario, demand]
    return getattr(rows[favoured], measure) / getattr(rows[rival], measure)


def _from_seeds(case: str, log_ratios: pd.Series, paper: float) -> Effect:
    """The geometric mean of the seeds' ratios, with Student's interval."""
    finite = log_ratios.replace([np.inf, -np.inf], np.nan).dropna()
    mean = finite.mean()
    spread = float(half_width(finite.std(), np.array(len(finite))))
    return Effect(case, math.exp(mean), math.exp(mean - spread), math.exp(mean + spread), paper)


def mean_effort(searches: pd.DataFrame, pairs: list[Pair], measure: str) -> list[Effect]:
    """For each pair of variants, the ratio of their mean `ms` or `updates`."""
    was_cut = searches.pivot(index="instance", columns="variant", values="hit_budget")
    column = f"{measure}_mean"
    effects = []
    for favoured, rival in pairs:
        # Two searches that both ran into the limit look equal, and would swamp the means.
        both_cut = was_cut.index[was_cut[favoured] & was_cut[rival]]
        kept = searches[~searches["instance"].isin(both_cut)]
        paper = getattr(TABLE_1[favoured], column) / getattr(TABLE_1[rival], column)
        effect = _from_instances(kept, (favoured, rival), measure, np.mean, paper)
        effects.append(effect._replace(left_out=len(both_cut)))
    return effects


def tenth_of_the_time(searches: pd.DataFrame, pairs: list[Pair]) -> list[Effect]:
    """For each pair of variants, the ratio of their median times, beside the claimed tenth.

    The paper's means are capped by its time limit, and show a factor of only 4 to 5.
    """
    return [_from_instances(searches, pair, "ms", np.median, paper=0.1) for pair in pairs]


def _from_instances(
    searches: pd.DataFrame, pair: Pair, measure: str, statistic: Callable, paper: float
) -> Effect:
    """Effort spans orders of magnitude, so the interval is a bootstrap over the instances."""
    efforts = searches.pivot(index="instance", columns="variant", values=measure)
    favoured, rival = (efforts[variant].to_numpy() for variant in pair)
    draws = np.random.default_rng(1).integers(len(efforts), size=(RESAMPLES, len(efforts)))
    ratios = statistic(favoured[draws], axis=1) / statistic(rival[draws], axis=1)
    low, high = np.quantile(ratios, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Effect(" / ".join(pair), statistic(favoured) / statistic(rival), low, high, paper)
