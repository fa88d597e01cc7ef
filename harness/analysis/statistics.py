"""Confidence intervals across seeds, and comparisons paired by seed."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from harness.analysis.audit import summarise_flags
from harness.analysis.measuring.measures import MEASURES
from harness.analysis.report_options import MARGIN

LEVEL = 0.95
GROUP = ["scenario", "demand", "controller"]
# The columns of runs.csv that get a mean and an interval, and those that controllers are tested on.
AVERAGED = [
    *(name for name, measure in MEASURES.items() if measure.is_averaged),
    *("decision_ms_p50", "decision_ms_p99", "budget_share", "unfinished_share"),
]
TESTED = ("delay_mean", "stops_mean")
LOWER, HIGHER, UNCLEAR, ONE_SEED = "lower", "higher", "no clear difference", "one seed cannot tell"
SAME, TOO_FEW = "practically the same", "too few seeds"
# "Would settle it" means in this share of tries.
POWER = 0.8
SEED_COUNTS = np.array(
    [*range(3, 20), *range(20, 100, 5), *range(100, 1000, 50), *range(1000, 10_001, 1000)]
)


def half_width(sd: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Half of Student's interval for a mean. NaN for fewer than two values."""
    degrees = np.where(count > 1, count - 1, np.nan)
    return stdtrit(degrees, (1 + LEVEL) / 2) * sd / np.sqrt(degrees + 1)


def means(frame: pd.DataFrame, keys: list[str], measures: Sequence[str]) -> pd.DataFrame:
    """Each measure's mean, and beside it `<measure>_ci`, the half-width of its interval."""
    groups = frame.groupby(keys, sort=False)
    columns = {"seeds": groups.size()}
    for name in measures:
        columns[name] = groups[name].mean()
        columns[f"{name}_ci"] = half_width(groups[name].std(), groups[name].count().to_numpy())
    return pd.DataFrame(columns).reset_index()


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    table = means(runs, GROUP, [name for name in AVERAGED if name in runs])
    groups = runs.groupby(GROUP, sort=False)
    for name in ("gridlocked", "teleports", "collisions"):
        table[name] = groups[name].sum().to_numpy()
    for name in ("demand_amount", "inside_sumo"):
        table[name] = groups[name].first().to_numpy() if name in runs else None
    table["flags"] = [summarise_flags(own) for _, own in groups["flags"]] if "flags" in runs else ""
    return table


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's step-down correction. NaN stays NaN and counts as no test."""
    adjusted = np.full(len(p_values), np.nan)
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def paired(
    runs: pd.DataFrame,
    pairs: Iterable[tuple[str, str, str, str]],
    measure: str,
    margin: float = MARGIN,
) -> pd.DataFrame:
    """For each (scenario, demand, controller, baseline), the difference paired by seed.

    The pairs are one family: verdicts come from Holm-corrected t-tests. The interval is each pair's own.
    """
    values: dict[tuple[str, str, str], dict[int, float]] = {}
    for *group, seed, value in runs[[*GROUP, "seed", measure]].dropna().itertuples(index=False):
        values.setdefault(tuple(group), {})[seed] = value  # type: ignore[arg-type]
    rows = []
    for scenario, demand, controller, baseline in pairs:
        own, theirs = (values.get((scenario, demand, name), {}) for name in (controller, baseline))
        if seeds := sorted(own.keys() & theirs.keys()):
            samples = np.array([[own[seed], theirs[seed]] for seed in seeds], float).T
            labels = (scenario, demand, controller, baseline, measure, len(seeds))
            rows.append((*labels, *_compare(samples[0], samples[1], margin)))
    figures = ["difference", "percent", "ci", "p", "p_same", "sd", "margin"]
    table = pd.DataFrame(rows, columns=[*GROUP, "baseline", "measure", "seeds", *figures])
    return _judged(table.astype(dict.fromkeys(figures, float)))


def _compare(own: np.ndarray, theirs: np.ndarray, margin: float) -> tuple[float, ...]:
    gaps, base = own - theirs, theirs.mean()
    percent = 100 * gaps.mean() / base if base else np.nan
    if len(gaps) < 2:
        return gaps.mean(), percent, *[np.nan] * 4, margin * base
    sd = gaps.std(ddof=1)
    p = 2 * min(_p_below_zero(gaps), _p_below_zero(-gaps))
    # Two one-sided tests. The margin is a share of the baseline, so it varies with the seed too.
    p_same = max(_p_below_zero(gaps - margin * theirs), _p_below_zero(-gaps - margin * theirs))
    ci = float(half_width(sd, np.array(len(gaps))))
    return gaps.mean(), percent, ci, p, p_same, sd, margin * base


def _p_below_zero(values: np.ndarray) -> float:
    """The p-value of a one-sided t-test that the mean is negative."""
    mean, error = values.mean(), values.std(ddof=1) / np.sqrt(len(values))
    with np.errstate(divide="ignore"):
        return float(stdtr(len(values) - 1, mean / error if mean else 0))


def _judged(table: pd.DataFrame) -> pd.DataFrame:
    table["p_holm"] = holm(table["p"].to_numpy())
    is_alone, is_clear = table["seeds"] < 2, table["p_holm"] < 1 - LEVEL
    verdicts = np.select(
        [is_alone, ~is_clear, table["difference"] < 0], [ONE_SEED, UNCLEAR, LOWER], HIGHER
    )
    is_same = holm(table["p_same"].to_numpy()) < 1 - LEVEL
    is_open = ~(is_alone | is_clear | is_same)
    needed = [
        seeds_needed(row.difference, row.sd, row.margin, row.seeds, len(table))
        if undecided
        else np.nan
        for row, undecided in zip(table.itertuples(), is_open, strict=True)
    ]
    first = [name for name in table if name not in ("sd", "margin", "p_same")]
    return table[first].assign(
        verdict=verdicts,
        margin=table["margin"],
        p_same=table["p_same"],
        conclusion=np.select([is_same, is_open], [SAME, TOO_FEW], verdicts),
        seeds_needed=np.array(needed, float),
    )


def seeds_needed(difference: float, sd: float, margin: float, seeds: int, tests: int) -> int:
    """How many would show a difference or an equivalence, if the mean and spread stay as they are."""
    counts, alpha = SEED_COUNTS[seeds < SEED_COUNTS], (1 - LEVEL) / tests

    def reach(level: float, power: float) -> np.ndarray:
        return (stdtrit(counts - 1, 1 - level) + stdtrit(counts - 1, power)) * sd / np.sqrt(counts)

    differs = reach(alpha / 2, POWER) <= abs(difference)
    # Either of the two one-sided tests can fail.
    is_same = reach(alpha, (1 + POWER) / 2) <= margin - abs(difference)
    return int(counts[differs | is_same].min(initial=SEED_COUNTS[-1]))


def against(runs: pd.DataFrame, baseline: str, margin: float = MARGIN) -> pd.DataFrame:
    """Every other controller against the baseline. Each measure is a family of its own."""
    groups = runs[GROUP].drop_duplicates().itertuples(index=False)
    pairs = [(s, d, controller, baseline) for s, d, controller in groups if controller != baseline]
    tables = [paired(runs, pairs, name, margin) for name in TESTED]
    return pd.concat(tables, ignore_index=True)


def seeds_for_precision(pilot: pd.DataFrame, baseline: str, precision: float) -> int:
    """How many seeds bring each mean delay, and each difference from the baseline, within ±`precision`.

    It is Stein's rule: the pilot's own t quantile allows for how little a pilot knows of the spread.
    """
    widths = []
    for _, case in pilot.groupby(GROUP[:2]):
        delays = case.pivot(index="seed", columns="controller", values="delay_mean")
        samples = [(delays[name], delays[name].mean()) for name in delays]
        if baseline in delays:
            samples += [
                (delays[name] - delays[baseline], delays[baseline].mean()) for name in delays
            ]
        widths += [
            stdtrit(own.count() - 1, (1 + LEVEL) / 2) * own.std() / size
            for own, size in samples
            if own.count() > 1 and size > 0
        ]
    return int(np.ceil((max(widths, default=0) / precision) ** 2))
