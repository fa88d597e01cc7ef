"""Delay against the search budget: where the paper's three variants part."""

import re

import numpy as np
import pandas as pd

from harness.analysis import statistics
from harness.analysis.findings import Table
from harness.analysis.results import Rows
from harness.analysis.tables import plus_minus
from harness.experiment.study import Study
from harness.experiment.study_file import make_study
from harness.paper.published import TABLE_1

VARIANTS = {"pdwspt": "PDWSPT+D,M", "eris": "ERIS+D,M", "dijkstra": "Dijkstra+D,M"}
BUDGETS = (25, 100, 400, 1600, 6400, 25_600)
DURATION_S, PAPERS_LIMIT_MS = 1800, 2000


def controller(variant: str, budget: int) -> str:
    """The paper has no upper bound, and ours would hide a starved search behind the greedy schedule."""
    return f"{variant}(budget={budget},upper_bound=false)"


def budget_study(seeds: list[int], jobs: int | None) -> Study:
    controllers = [controller(variant, budget) for budget in BUDGETS for variant in VARIANTS]
    options = {"controllers": controllers, "demand": "high", "duration": DURATION_S}
    return make_study(options | {"seeds": seeds, "jobs": jobs})


def papers_cut_off_share(variant: str) -> float:
    """The share of Table 1's searches that took over 2 s, between its percentiles on a log scale."""
    times_ms = np.log(TABLE_1[VARIANTS[variant]][1:5])
    return 1 - float(np.interp(np.log(PAPERS_LIMIT_MS), times_ms, (0.25, 0.5, 0.75, 0.95)))


def curves(results: Rows) -> pd.DataFrame:
    """The summary, with each row's variant, budget and corridor."""
    summary = results.summary
    parts = summary["controller"].str.extract(re.compile(r"(\w+)\(budget=(\d+)"))
    return summary.assign(
        variant=parts[0],
        budget=parts[1].astype(int),
        corridor=summary["scenario"].map(results.title),
    ).sort_values(["scenario", "budget"], kind="stable")


def marks(lines: pd.DataFrame) -> pd.DataFrame:
    """Where each curve first comes down to the paper's share of searches cut off. NaN if it never does."""
    rows = []
    for (corridor, variant), own in lines.groupby(["corridor", "variant"], sort=False):
        share, shares = papers_cut_off_share(variant), own["budget_share"].to_numpy()
        budgets, place = np.log(own["budget"].to_numpy()), np.nan
        for k in np.flatnonzero((shares[:-1] >= share) & (shares[1:] < share))[:1]:
            place = np.interp(share, shares[[k + 1, k]], budgets[[k + 1, k]])
        delay = np.interp(place, budgets, own["delay_mean"])
        rows.append((corridor, variant, share, np.exp(place), delay))
    return pd.DataFrame(
        rows, columns=["corridor", "variant", "budget_share", "budget", "delay_mean"]
    )


def budget_table(results: Rows) -> Table:
    lines, rows = curves(results), dict[tuple[str, int], dict[str, str]]()
    for row in lines.itertuples():
        cells = rows.setdefault(
            (row.scenario, row.budget), {"Corridor": row.corridor, "Budget": f"{row.budget:,}"}
        )
        delay = plus_minus(row.delay_mean, row.delay_mean_ci) + " !" * bool(row.flags)
        cells[row.variant] = f"{delay} ({row.budget_share:.0%})"
    labels = lines.set_index(["variant", "budget"])["controller"].to_dict()
    pairs = [
        (scenario, "high", labels["pdwspt", budget], labels[rival, budget])
        for scenario, budget in rows
        for rival in ("eris", "dijkstra")
    ]
    conclusions = statistics.paired(results.runs, pairs, "delay_mean", results.margin)["conclusion"]
    shown = pd.DataFrame(list(rows.values())).assign(
        **{
            "pdwspt against eris": conclusions[::2].tolist(),
            "against dijkstra": conclusions[1::2].tolist(),
        }
    )
    interval = " with its 95% interval"
    compared = "The last two columns are corrected for all of their rows by Holm's method."
    if results.runs["seed"].nunique() == 1:
        interval, compared = "", "One seed gives no interval, and settles no comparison."
    caption = (
        f"Mean delay in seconds{interval}, and the share of searches cut off. "
        f"! marks flagged runs. {compared}"
    )
    return Table("budget", "Delay at each budget", caption, shown, lines)


def marks_table(results: Rows) -> Table:
    data = marks(curves(results))
    shown = pd.DataFrame(
        {
            "Corridor": data["corridor"],
            "Variant": data["variant"],
            "Over 2 s in Table 1": data["budget_share"].map("{:.0%}".format),
            "Budget": [
                f"{budget:,.0f}" if budget > 0 else "outside the range" for budget in data["budget"]
            ],
            "Delay (s)": [plus_minus(delay, np.nan) for delay in data["delay_mean"]],
        }
    )
    caption = (
        "The budget at which as many searches are cut off as took over 2 s in the paper's Table 1, and "
        "the delay there. Both are interpolated between the budgets that were run, and have no interval."
    )
    return Table("budget_marks", "At the paper's share of searches cut off", caption, shown, data)
