"""Delay, and the share of searches cut off, against the search budget."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, log_axis, looks, panels, styled

MARK: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "markeredgecolor": "black",
    "markeredgewidth": 0.7,
    "zorder": 4,
}


@styled
def against_budget(curves: pd.DataFrame, marks: pd.DataFrame) -> Figure:
    """Both have a corridor, variant, budget, delay_mean and budget_share; the curves have intervals too."""
    styles, corridors = looks(curves["variant"].tolist()), curves.groupby("corridor", sort=False)
    figure, axes = panels(2 * len(corridors), len(corridors), size=(4.2, 2.7))
    for column, (corridor, own) in enumerate(corridors):
        pair = axes[column :: len(corridors)]
        for ax, measure, unit in zip(pair, ("delay_mean", "budget_share"), (1, 100), strict=True):
            for variant, line in own.groupby("variant", sort=False):
                spread = unit * line[f"{measure}_ci"].fillna(0)
                ax.errorbar(
                    line["budget"],
                    unit * line[measure],
                    spread,
                    linewidth=1.2,
                    elinewidth=0.8,
                    markersize=4,
                    **styles[variant],
                )
            for mark in marks[marks["corridor"] == corridor].itertuples():
                ax.plot(
                    mark.budget,
                    unit * getattr(mark, measure),
                    color=styles[mark.variant]["color"],
                    **MARK,
                )
            log_axis(ax.xaxis)
            ax.set_xticks(own["budget"].unique())
            ax.tick_params(axis="x", which="minor", length=0)
            ax.set_ylim(bottom=0)
            ax.grid()
        pair[0].set(title=corridor, ylabel="Mean delay (s)")
        pair[1].set(
            xlabel="Budget (state updates a search)", ylabel="Searches cut off (%)", ylim=(0, 100)
        )
    add_legend(figure, styles | {"cut off as often as in the paper": MARK | {"color": "white"}})
    return figure
