"""How large an effect is here, beside its size in the paper.

An effect is a ratio, such as PDWSPT's delay over a rival's. Every claim expects a ratio below 1.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from signalbench.harness.analysis.statistics import LEVEL, half_width
from signalbench.harness.paper.published import TABLE_1, TABLE_2

# What one measurement says of a claim.
FOR = "for"
AGAINST = "against"
OPEN = "open"

RESAMPLES = 4000
PAPERS_RUNS = 5
# This many standard errors make half of an interval.
NORMAL_WIDTH = float(ndtri((1 + LEVEL) / 2))

Pair = tuple[str, str]
"""The controller or variant that a claim favours, and its rival."""
Weights = dict[tuple[str, str], float]
"""How much the logarithm of the ratio in each scenario and demand counts in an effect."""


class Effect(NamedTuple):
    """Our ratio in one set-up or group of them, and the paper's."""

    case: str
    ratio: float
    low: float
    high: float
    """`low` and `high` are the ends of our 95% interval. They are NaN if there is just one seed."""
    paper: float
    paper_spread: float = 0
    """Half of the 95% interval of the logarithm of the paper's ratio."""
    most: float = math.inf
    """For a claim about the size of an effect, the ratio above which it is too small."""

    @property
    def finding(self) -> str:
        if self.low > self.most:
            return AGAINST
        if self.high < 1:
            return FOR
        if self.low > 1 or self.falls_short:
            return AGAINST
        return OPEN

    @property
    def falls_short(self) -> bool:
        """Whether our effect is clearly smaller than the paper's, given the error of both."""
        spread = math.hypot(math.log(self.ratio / self.low), self.paper_spread)
        return math.log(self.ratio / self.paper) > spread


class Contrast(NamedTuple):
    """What a claim about Table 2 compares."""

    pair: Pair
    measure: str
    weights: Weights

    @property
    def paper(self) -> float:
        logs = [
            weight * _papers_log(case, self.pair, self.measure)
            for case, weight in self.weights.items()
        ]
        return math.exp(sum(logs))

    def log_ratios(self, runs: pd.DataFrame) -> pd.DataFrame:
        """With a row for each seed, and a column for each value of the runs' `set_up`."""
        favoured, rival = self.pair
        keys = ["scenario", "demand", "seed", "set_up"]
        values = runs.pivot(index=keys, columns="controller", values=self.measure)
        logs = np.log(values[favoured] / values[rival])
        total = sum(weight * logs.loc[case] for case, weight in self.weights.items())
        return pd.Series(total).unstack("set_up")


def mean_over_cases(
    pair: Pair, measure: str, demands: tuple[str, ...] = ("high", "low")
) -> Contrast:
    """Over those of Table 2's cases at these demands in which the paper itself shows a gain."""
    cases = [
        case for case in TABLE_2 if case[1] in demands and _papers_log(case, pair, measure) < 0
    ]
    return Contrast(pair, measure, dict.fromkeys(cases, 1 / len(cases)))


def growth_with_demand(pair: Pair) -> Contrast:
    """The ratio of two delays at high demand over that at low, where the paper shows such growth."""

    def grows(scenario: str) -> bool:
        high, low = (
            _papers_log((scenario, demand), pair, "delay_mean") for demand in ("high", "low")
        )
        return high < low

    scenarios = [scenario for scenario, demand in TABLE_2 if demand == "high" and grows(scenario)]
    weights = {
        (scenario, demand): sign / len(scenarios)
        for scenario in scenarios
        for demand, sign in (("high", 1), ("low", -1))
    }
    return Contrast(pair, "delay_mean", weights)


def _papers_log(case: tuple[str, str], pair: Pair, measure: str) -> float:
    favoured, rival = (getattr(TABLE_2[case][name], measure) for name in pair)
    return math.log(favoured / rival)


def papers_spread(log_ratios: pd.DataFrame) -> float:
    """The paper gives no error for its five runs, so they are taken to vary from seed to seed as ours do.

    Set-ups in which the two controllers never differ are left out, as the paper's do differ.
    """
    variances = log_ratios.var()
    variances = variances[variances > 0]
    if variances.empty:
        return 0.0
    return NORMAL_WIDTH * math.sqrt(variances.mean() / PAPERS_RUNS)


def from_seeds(case: str, log_ratios: pd.Series, paper: float, paper_spread: float) -> Effect:
    """The geometric mean of the seeds' ratios, with Student's interval."""
    mean = log_ratios.mean()
    spread = float(half_width(log_ratios.std(), np.array(log_ratios.count())))
    ends = math.exp(mean - spread), math.exp(mean + spread)
    return Effect(case, math.exp(mean), *ends, paper, paper_spread)


def instances_that_differ(searches: pd.DataFrame, pair: Pair) -> pd.DataFrame:
    """The pair's searches. Two that both ran into the limit look equal and would swamp the means."""
    of_pair = searches[searches["variant"].isin(pair)]
    return of_pair[~of_pair.groupby("instance")["hit_budget"].transform("all")]


def mean_updates(searches: pd.DataFrame, pair: Pair) -> Effect:
    """The ratio of two variants' mean updates. Effort spans orders of magnitude, so the interval is a bootstrap."""
    searches = instances_that_differ(searches, pair)
    updates = searches.pivot(index="instance", columns="variant", values="updates")
    favoured, rival = (updates[variant].to_numpy() for variant in pair)
    draws = np.random.default_rng(1).integers(len(updates), size=(RESAMPLES, len(updates)))
    ratios = favoured[draws].mean(axis=1) / rival[draws].mean(axis=1)
    low, high = np.quantile(ratios, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    paper = TABLE_1[pair[0]].updates_mean / TABLE_1[pair[1]].updates_mean
    # The paper has as many instances, so its ratio is taken to be as uncertain as ours.
    spread = math.log(high / low) / 2
    return Effect(" / ".join(pair), favoured.mean() / rival.mean(), low, high, paper, spread)
