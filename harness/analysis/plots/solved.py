"""The share of instances that each variant of the search solves within a given effort."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.analysis.plots.style import COLOURS, add_legend, log_axis, panels, styled

LINES = {"D,M": "-", "D": "--", "": ":"}


@styled
def share_solved(searches: pd.DataFrame) -> Figure:
    figure, axes = panels(2, size=(4.2, 3.2))
    styles: dict[str, dict[str, Any]] = {}
    for variant, own in searches.groupby("variant", sort=False):
        heuristic, _, checks = variant.partition("+")
        styles[variant] = {"color": COLOURS[heuristic.lower()], "linestyle": LINES[checks]}
        for ax, measure in zip(axes, ("updates", "ms"), strict=True):
            efforts = np.sort(own[measure][~own["hit_budget"]])
            ax.step(
                efforts,
                100 * np.arange(1, len(efforts) + 1) / len(own),
                where="post",
                linewidth=1.3,
                **styles[variant],
            )
    for ax, label in zip(axes, ("State updates", "Milliseconds"), strict=True):
        log_axis(ax.xaxis)
        ax.set(xlabel=label, ylabel="Instances solved (%)", ylim=(0, 101))
        ax.tick_params(axis="x", labelsize=7)
        ax.grid()
    add_legend(figure, styles)
    return figure
