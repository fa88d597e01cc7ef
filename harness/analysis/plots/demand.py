"""Delay and stops by controller and demand."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, log_axis, looks, panels, styled
from harness.analysis.results import Comparison

SHORTEST_SWEEP = 4
MEASURES = {"delay_mean": "Mean delay (s)", "stops_mean": "Stops per vehicle"}


@styled
def against_demand(results: Comparison) -> Figure:
    styles = looks(results.controllers)
    figure, axes = panels(2 * len(results.networks))
    for row, (scenario, own) in enumerate(results.summary.groupby("scenario", sort=False)):
        own = own.sort_values("demand_amount", kind="stable")
        for ax, (measure, label) in zip(axes[2 * row :], MEASURES.items(), strict=False):
            is_sweep = own["demand"].nunique() >= SHORTEST_SWEEP
            place = (
                own["demand_amount"] if is_sweep else _side_by_side(ax, own, list(styles), results)
            )
            for controller, line in own.assign(x=place).groupby("controller", sort=False):
                _draw(ax, line, measure, styles[controller], is_sweep)
            unit = "veh/h" if results.networks[scenario]["is_corridor"] else "factor"
            ax.set(title=results.title(scenario), ylabel=label, xlabel=f"Demand ({unit})")
            if own[measure].max() > 8 * own[measure].min() > 0:
                log_axis(ax.yaxis, fine=True)
            else:
                ax.set_ylim(bottom=0)
            ax.grid(axis="y")
    legend = {name: styles[name] for name in results.controllers}
    if results.runs["gridlocked"].any():
        legend["hollow: gridlock"] = {"color": "grey", "marker": "o", "markerfacecolor": "white"}
    add_legend(figure, legend)
    return figure


def _side_by_side(ax: Axes, own: pd.DataFrame, names: list[str], results: Comparison) -> pd.Series:
    levels = own.drop_duplicates("demand")
    labels = [
        row.demand if row.demand[0].isdigit() else f"{row.demand} ({row.demand_amount:,.0f})"
        for row in levels.itertuples()
    ]
    ax.set_xticks(range(len(levels)), labels)
    ax.set_xlim(-0.6, len(levels) - 0.4)
    offsets = {
        name: 0.8 * ((i + 0.5) / len(names) - 0.5) for i, name in enumerate(results.controllers)
    }
    return own["demand"].map(levels["demand"].tolist().index) + own["controller"].map(offsets)


def _draw(ax: Axes, line: pd.DataFrame, measure: str, style: dict, joined: bool) -> None:
    spread = line[f"{measure}_ci"].fillna(0)
    # Neither measure can be negative, and a log axis has no room for that.
    whiskers = [np.minimum(spread, 0.8 * line[measure]), spread]
    ax.errorbar(
        line["x"],
        line[measure],
        whiskers,
        linestyle="-" if joined else "",
        linewidth=1.2,
        elinewidth=0.8,
        markersize=5,
        **style,
    )
    jammed = line[line["gridlocked"] > 0]
    ax.plot(
        jammed["x"],
        jammed[measure],
        linestyle="",
        markersize=5,
        markerfacecolor="white",
        zorder=3,
        **style,
    )
