"""Delay and stops by controller and demand."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.analysis.findings import demand_name
from harness.analysis.plots.style import add_legend, log_axis, looks, panels, shortened, styled
from harness.analysis.results import Rows

SHORTEST_SWEEP = 3
MEASURES = {"delay_mean": "Mean delay (s)", "stops_mean": "Stops per vehicle"}


@styled
def against_demand(results: Rows) -> Figure:
    styles = looks(results.controllers)
    figure, axes = panels(2 * len(results.networks))
    for row, (scenario, own) in enumerate(results.summary.groupby("scenario", sort=False)):
        own = own.sort_values("demand_amount", kind="stable")
        is_sweep = own["demand"].nunique() >= SHORTEST_SWEEP
        is_counted = results.networks[scenario]["is_corridor"]
        for ax, (measure, label) in zip(axes[2 * row :], MEASURES.items(), strict=False):
            if is_sweep:
                place = own["demand_amount"]
                ax.set_xlabel(f"Demand ({'veh/h' if is_counted else 'times that of its routes'})")
            else:
                place = _side_by_side(ax, own, results.controllers, is_counted)
                ax.set_xlabel("Demand")
            for controller, line in own.assign(x=place).groupby("controller", sort=False):
                _draw(ax, line, measure, styles[controller], is_sweep)
            ax.set(title=shortened(results.title(scenario), 45), ylabel=label)
            _scale(ax, own[measure], own[f"{measure}_ci"].fillna(0))
            ax.grid(axis="y")
    legend = {name: styles[name] for name in results.controllers}
    if results.runs["gridlocked"].any():
        legend["hollow: gridlock"] = {"color": "grey", "marker": "o", "markerfacecolor": "white"}
    add_legend(figure, legend)
    return figure


def _scale(ax: Axes, means: pd.Series, spreads: pd.Series) -> None:
    """Every whisker is drawn whole, so one that reaches zero rules out a logarithmic axis."""
    lowest = (means - spreads).min()
    if lowest > 0 and means.max() > 8 * means.min():
        log_axis(ax.yaxis, fine=True)
    elif not lowest < 0:
        ax.set_ylim(bottom=0)


def _side_by_side(ax: Axes, own: pd.DataFrame, names: list[str], is_counted: bool) -> pd.Series:
    levels = own.drop_duplicates("demand")
    labels = [
        demand_name(row.demand)
        if row.demand.replace(".", "").isdigit() or not is_counted
        else f"{shortened(row.demand, 16)}\n({row.demand_amount:,.0f} veh/h)"
        for row in levels.itertuples()
    ]
    ax.set_xticks(range(len(levels)), labels)
    ax.set_xlim(-0.6, len(levels) - 0.4)
    offsets = {name: 0.8 * ((i + 0.5) / len(names) - 0.5) for i, name in enumerate(names)}
    return own["demand"].map(levels["demand"].tolist().index) + own["controller"].map(offsets)


def _draw(ax: Axes, line: pd.DataFrame, measure: str, style: dict, joined: bool) -> None:
    ax.errorbar(
        line["x"],
        line[measure],
        line[f"{measure}_ci"].fillna(0),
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
