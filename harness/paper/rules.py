"""The rules that turn effects into verdicts. docs/paper.md states them in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from signalbench.harness.analysis.statistics import LEVEL, holm
from signalbench.harness.paper import design
from signalbench.harness.paper.effects import (
    AGAINST,
    FOR,
    Contrast,
    Effect,
    from_seeds,
    papers_spread,
)

HOLDS = "holds"
DEPENDS = "depends"
FAILS = "does not hold"
NOT_TESTED = "not tested"
CONCEDED = "conceded"
# A claim of an order of magnitude is met within this factor of the paper's own ratio.
SIZE_TOLERANCE = 2


class Across(NamedTuple):
    """One claim's effect across the design."""

    set_ups: list[Effect]
    levels: dict[str, tuple[Effect, Effect]]
    """For each factor, the mean over the half of the set-ups that has each of its levels."""
    factors: list[str]
    """Those that clearly change the effect, the strongest first."""
    overall: Effect


def across_set_ups(contrast: Contrast, runs: pd.DataFrame) -> Across:
    """`runs` is what `by_set_up` gives. All set-ups share their seeds, so a seed is one observation."""
    logs = contrast.log_ratios(runs)
    spread = papers_spread(logs)

    def effect(case: str, by_seed: pd.Series) -> Effect:
        return from_seeds(case, by_seed, contrast.paper, spread)

    levels = {}
    steps = {}
    for name, factor in design.FACTORS.items():
        is_second = np.array([getattr(design.SET_UPS[number], name) for number in logs.columns])
        first, second = (logs.loc[:, half].mean(axis="columns") for half in (~is_second, is_second))
        levels[name] = (effect(factor.levels[0], first), effect(factor.levels[1], second))
        steps[name] = (second - first).round(12)
    is_clear = holm(np.array([_p_value(step) for step in steps.values()])) < 1 - LEVEL
    clear = [name for name, counts in zip(steps, is_clear, strict=True) if counts]
    return Across(
        set_ups=[effect(str(number), logs[number]) for number in logs.columns],
        levels=levels,
        factors=sorted(clear, key=lambda name: -abs(steps[name].mean())),
        overall=effect("all set-ups", logs.mean(axis="columns")),
    )


def _p_value(steps: pd.Series) -> float:
    """Of a two-sided t-test. It is NaN, and counts as no test, for a factor that reaches neither controller."""
    if len(steps) < 2 or not steps.any():
        return np.nan
    with np.errstate(divide="ignore"):
        return float(2 * stdtr(len(steps) - 1, -abs(steps.mean()) / steps.sem()))


def verdict_in_the_loop(across: Across) -> str:
    findings = {effect.finding for pair in across.levels.values() for effect in pair}
    if findings == {FOR} and all(effect.ratio < 1 for effect in across.set_ups):
        return HOLDS
    if findings == {AGAINST} and not any(effect.finding == FOR for effect in across.set_ups):
        return FAILS
    return DEPENDS if across.factors else NOT_TESTED


def verdict_on_the_search(effects: Sequence[Effect]) -> str:
    """`effects` has one for each pair of variants that the claim is about."""
    findings = {effect.finding for effect in effects}
    if findings == {FOR}:
        return HOLDS
    if findings == {AGAINST}:
        return FAILS
    return DEPENDS if FOR in findings else NOT_TESTED
