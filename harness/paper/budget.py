"""Delay against the search budget, which is where the paper's three variants differ.

A budget is the most state updates that one search may make. A search that reaches it is cut off.
"""

from itertools import pairwise, product

import numpy as np
import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.results import Rows
from signalbench.harness.analysis.tables import Cell, Table, plus_minus, with_flag_mark
from signalbench.harness.experiment.study import Study
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.options.controller_choice import read_controller
from signalbench.harness.paper.cells import formatted
from signalbench.harness.paper.published import TABLE_1

# Each controller, and its row in the paper's Table 1.
VARIANTS = {"pdwspt": "PDWSPT+D,M", "eris": "ERIS+D,M", "dijkstra": "Dijkstra+D,M"}
BUDGETS = (25, 100, 400, 1600, 6400, 25_600)
DEMAND = "high"
DURATION_S = 1800
PAPERS_LIMIT_MS = 2000


def controller(variant: str, budget: int) -> str:
    """The paper has no upper bound. Ours would let a cut-off search fall back on a greedy schedule."""
    return f"{variant}(budget={budget},upper_bound=false)"


def budget_study(seeds: list[int], jobs: int | None) -> Study:
    """Every variant at every budget."""
    controllers = [controller(variant, budget) for budget in BUDGETS for variant in VARIANTS]
    options = {"controllers": controllers, "demand": DEMAND, "duration": DURATION_S}
    return make_study(options | {"seeds": seeds, "jobs": jobs})


def papers_cut_off_share(variant: str) -> float:
    """The share of Table 1's searches that took over 2 s, interpolated on a log scale."""
    row = TABLE_1[VARIANTS[variant]]
    log_times = np.log([row.ms_p25, row.ms_p50, row.ms_p75, row.ms_p95])
    share_in_time = np.interp(np.log(PAPERS_LIMIT_MS), log_times, (0.25, 0.5, 0.75, 0.95))
    return 1 - float(share_in_time)


def curves(results: Rows) -> pd.DataFrame:
    """The summary, with each row's variant, budget and corridor."""
    summary = results.summary
    settings = {
        read_controller(controller(*setting)).label: setting
        for setting in product(VARIANTS, BUDGETS)
    }
    variants, budgets = zip(*summary["controller"].map(settings), strict=True)
    return summary.assign(
        variant=variants,
        budget=budgets,
        corridor=summary["scenario"].map(results.title),
    ).sort_values(["scenario", "budget"], kind="stable")


def marks(lines: pd.DataFrame) -> pd.DataFrame:
    """For each of the `curves`, the budget and the delay at the paper's share of searches cut off."""
    rows = []
    for (corridor, variant), curve in lines.groupby(["corridor", "variant"], sort=False):
        share = papers_cut_off_share(variant)
        log_budgets = np.log(curve["budget"].to_numpy())
        log_budget = _first_fall_to(share, curve["budget_share"].to_numpy(), log_budgets)
        delay_s = np.interp(log_budget, log_budgets, curve["delay_mean"])
        rows.append((corridor, variant, share, np.exp(log_budget), delay_s))
    return pd.DataFrame(
        rows, columns=["corridor", "variant", "budget_share", "budget", "delay_mean"]
    )


def _first_fall_to(share: float, shares: np.ndarray, log_budgets: np.ndarray) -> float:
    """The logarithm of the budget at which the shares first fall to this one, or NaN if never."""
    for before, after in pairwise(range(len(shares))):
        if shares[before] >= share > shares[after]:
            # np.interp needs the shares in rising order.
            return np.interp(share, shares[[after, before]], log_budgets[[after, before]])
    return np.nan


def budget_table(results: Rows) -> Table:
    """A row for each corridor and budget, and a column for each variant."""
    lines = curves(results)
    rows: dict[tuple[str, int], dict[str, Cell]] = {}
    for row in lines.itertuples():
        cells = rows.setdefault(
            (row.scenario, row.budget), {"Corridor": row.corridor, "Budget": f"{row.budget:,}"}
        )
        delay = plus_minus(row.delay_mean, row.delay_mean_ci)
        cells[row.variant] = with_flag_mark(delay, row.flags, f" ({row.budget_share:.0%})")
    shown = pd.DataFrame(list(rows.values()))

    labels = lines.set_index(["variant", "budget"])["controller"].to_dict()
    pairs = [
        (scenario, DEMAND, labels["pdwspt", budget], labels[rival, budget])
        for scenario, budget in rows
        for rival in ("eris", "dijkstra")
    ]
    # All pairs are tested as one family, so the conclusions alternate between the two rivals.
    tests = statistics.paired(results.runs, pairs, "delay_mean", results.margin)
    conclusions = tests["conclusion"].tolist()
    shown["pdwspt against eris"] = conclusions[::2]
    shown["against dijkstra"] = conclusions[1::2]
    return Table("budget", "Delay at each budget", _budget_caption(results), shown, lines)


def _budget_caption(results: Rows) -> str:
    if results.runs["seed"].nunique() == 1:
        interval = ""
        comparisons = "One seed gives no interval, and settles no comparison."
    else:
        interval = " with its 95% interval"
        comparisons = "The last two columns are corrected for all of their rows by Holm's method."
    return (
        f"Mean delay in seconds{interval}, and the share of searches cut off. "
        f"! marks flagged runs. {comparisons}"
    )


def marks_table(results: Rows) -> Table:
    data = marks(curves(results))
    shown = pd.DataFrame(
        {
            "Corridor": data["corridor"],
            "Variant": data["variant"],
            "Over 2 s in Table 1": data["budget_share"].map("{:.0%}".format),
            "Budget": [
                "outside the range" if pd.isna(budget) else f"{budget:,.0f}"
                for budget in data["budget"]
            ],
            "Delay (s)": formatted(data["delay_mean"], ".1f"),
        }
    )
    caption = (
        "The budget at which as many searches are cut off as took over 2 s in the paper's Table 1, and "
        "the delay there. Both are interpolated between the budgets that were run, and have no interval."
    )
    return Table("budget_marks", "At the paper's share of searches cut off", caption, shown, data)
