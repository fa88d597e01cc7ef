"""Confidence intervals across seeds, and comparisons paired by seed."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from harness.analysis import people
from harness.analysis.audit import summarise_flags

LEVEL = 0.95
GROUP = ["scenario", "demand", "controller"]
MEASURES = [
    *("delay_mean", "stops_mean", "delay_sd", "stops_sd", "delay_median", "delay_p95"),
    *("throughput_vph", "longest_wait_s", "queue_mean", "queue_max", "co2_g_mean"),
    *("decision_ms_p50", "decision_ms_p99", "budget_share", "unfinished_share"),
    *(*people.COLUMNS, "pedestrian_wait_max"),
]
LOWER, HIGHER, UNCLEAR, ONE_SEED = "lower", "higher", "no clear difference", "one seed cannot tell"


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
    table = means(runs, GROUP, [name for name in MEASURES if name in runs])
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
    runs: pd.DataFrame, pairs: Iterable[tuple[str, str, str, str]], measure: str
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
            gaps = np.array([own[seed] - theirs[seed] for seed in seeds])
            base = np.mean([theirs[seed] for seed in seeds])
            sd = gaps.std(ddof=1) if len(seeds) > 1 else np.nan
            percent = 100 * gaps.mean() / base if base else np.nan
            rows.append(
                (
                    scenario,
                    demand,
                    controller,
                    baseline,
                    measure,
                    len(seeds),
                    gaps.mean(),
                    percent,
                    sd,
                )
            )
    table = pd.DataFrame(
        rows, columns=[*GROUP, "baseline", "measure", "seeds", "difference", "percent", "sd"]
    )
    count, sd, mean = (table[name].to_numpy(float) for name in ("seeds", "sd", "difference"))
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(mean == 0, 0, np.abs(mean) * np.sqrt(count) / sd)
    table["ci"] = half_width(sd, count)
    table["p"] = 2 * stdtr(np.where(count > 1, count - 1, np.nan), -t)
    table["p_holm"] = holm(table["p"].to_numpy())
    clear = table["p_holm"] < 1 - LEVEL
    table["verdict"] = np.select([count < 2, ~clear, mean < 0], [ONE_SEED, UNCLEAR, LOWER], HIGHER)
    return table.drop(columns="sd")


def against(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Every other controller against the baseline. Each measure is a family of its own."""
    groups = runs[GROUP].drop_duplicates().itertuples(index=False)
    pairs = [(s, d, controller, baseline) for s, d, controller in groups if controller != baseline]
    return pd.concat([paired(runs, pairs, name) for name in MEASURES[:2]], ignore_index=True)
