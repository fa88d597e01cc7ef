"""How large an effect is here, beside its size in the paper. Effects are ratios; claims expect under 1."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.analysis.results import Rows
from harness.analysis.statistics import LEVEL, half_width
from harness.paper.published import TABLE_1, TABLE_2

HOLDS, UNDECIDED, NOT_CLAIMED = "holds", "too little data", "not claimed"
SMALLER, ABSENT, REVERSED = "clearly smaller", "absent", "reversed"
RESAMPLES = 4000
TABLE_1_MEANS, TABLE_2_MEANS = {"ms": 0, "updates": 5}, {"delay_mean": 0, "stops_mean": 2}


class Effect(NamedTuple):
    case: str
    ratio: float
    low: float
    high: float
    """The ends of the 95% interval. NaN for one seed."""
    paper: float
    left_out: int = 0
    """Instances on which both searches were cut off."""

    @property
    def finding(self) -> str:
        if self.paper >= 1:
            return NOT_CLAIMED
        if self.low > self.paper:
            return REVERSED if self.low > 1 else SMALLER if self.high < 1 else ABSENT
        return HOLDS if self.high < 1 else UNDECIDED


def _from_seeds(case: str, log_ratios: pd.Series, paper: float) -> Effect:
    own = log_ratios.replace([np.inf, -np.inf], np.nan).dropna()
    mean, spread = own.mean(), float(half_width(own.std(), np.array(len(own))))
    return Effect(case, math.exp(mean), math.exp(mean - spread), math.exp(mean + spread), paper)


def _log_ratios(
    results: Rows, case: tuple[str, str], pair: tuple[str, str], measure: str
) -> pd.Series:
    runs = results.runs
    own = runs[(runs["scenario"] == case[0]) & (runs["demand"] == case[1])]
    by_seed = own.pivot(index="seed", columns="controller", values=measure)
    return np.log(by_seed[pair[0]] / by_seed[pair[1]])


def _papers_ratio(case: tuple[str, str], pair: tuple[str, str], measure: str) -> float:
    own, rival = (TABLE_2[case][name][TABLE_2_MEANS[measure]] for name in pair)
    return own / rival


def in_the_loop(
    results: Rows, pair: tuple[str, str], measure: str, demands: tuple[str, ...] = ("high", "low")
) -> list[Effect]:
    """The first controller's measure over the second's, paired by seed."""
    return [
        _from_seeds(
            f"{results.title(case[0])} {case[1]}",
            _log_ratios(results, case, pair, measure),
            _papers_ratio(case, pair, measure),
        )
        for case in TABLE_2
        if case[1] in demands
    ]


def growth_with_demand(results: Rows, pair: tuple[str, str]) -> list[Effect]:
    """The ratio of delays at high demand, over that at low."""
    effects = []
    for scenario in results.networks:
        high, low = (((scenario, demand), pair, "delay_mean") for demand in ("high", "low"))
        effects.append(
            _from_seeds(
                results.title(scenario),
                _log_ratios(results, *high) - _log_ratios(results, *low),
                _papers_ratio(*high) / _papers_ratio(*low),
            )
        )
    return effects


def _from_instances(
    searches: pd.DataFrame, pair: tuple[str, str], measure: str, statistic: Callable, paper: float
) -> Effect:
    """Effort spans orders of magnitude, so the interval is a bootstrap over the instances."""
    efforts = searches.pivot(index="instance", columns="variant", values=measure)
    own, rival = (efforts[variant].to_numpy() for variant in pair)
    draws = np.random.default_rng(1).integers(len(own), size=(RESAMPLES, len(own)))
    ratios = statistic(own[draws], axis=1) / statistic(rival[draws], axis=1)
    low, high = np.quantile(ratios, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Effect(" / ".join(pair), statistic(own) / statistic(rival), low, high, paper)


def mean_effort(searches: pd.DataFrame, pairs: list[tuple[str, str]], measure: str) -> list[Effect]:
    """Two searches that both ran into the limit look equal, and would swamp the means."""
    column, effects = TABLE_1_MEANS[measure], []
    was_cut = searches.pivot(index="instance", columns="variant", values="hit_budget")
    for own, rival in pairs:
        both_cut = was_cut.index[was_cut[own] & was_cut[rival]]
        telling = searches[~searches["instance"].isin(both_cut)]
        paper = TABLE_1[own][column] / TABLE_1[rival][column]
        effect = _from_instances(telling, (own, rival), measure, np.mean, paper)
        effects.append(effect._replace(left_out=len(both_cut)))
    return effects


def tenth_of_the_time(searches: pd.DataFrame, pairs: list[tuple[str, str]]) -> list[Effect]:
    """By medians: the paper's means are capped by its time limit, and show a factor of only 4 to 5."""
    return [_from_instances(searches, pair, "ms", np.median, 0.1) for pair in pairs]
