"""Each network, with its signals coloured by delay."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harness.analysis.findings import cell_name
from harness.analysis.plots.style import panels, styled
from harness.analysis.results import CELL, Comparison

MOST_NAMED_SIGNALS = 15


@styled
def delay_map(results: Comparison, scenario: str) -> Figure:
    """At the highest demand: the baseline beside the other controller with the least delay."""
    summary = results.summary[results.summary["scenario"] == scenario]
    demand = summary.loc[summary["demand_amount"].idxmax(), "demand"]
    ranked = summary[summary["demand"] == demand].sort_values("delay_mean")["controller"].tolist()
    shown = sorted(ranked, key=lambda name: name != results.baseline)[:2]
    delays = results.delay_by("signal")
    delays = delays[
        (delays[CELL] == [scenario, demand]).all(axis=1) & delays["controller"].isin(shown)
    ]
    network = results.networks[scenario]
    figure, axes = panels(len(shown), size=(4.8, 2.6))
    for ax, controller in zip(axes, shown, strict=True):
        own = delays[delays["controller"] == controller].set_index("signal")["delay"]
        dots = _draw(ax, network, own.to_dict(), delays["delay"].max() if len(delays) else 1)
        ax.set_title(controller)
    figure.colorbar(dots, ax=axes, label="Mean delay at the signal (s)", shrink=0.8)
    figure.suptitle(cell_name(results, scenario, demand))
    return figure


def _draw(ax: Axes, network: dict[str, Any], delays: dict[str, float], most: float) -> Any:
    signals = network["signals"]
    ax.add_collection(LineCollection(network["roads"], colors="#bbbbbb", linewidths=1))
    few = len(signals) <= MOST_NAMED_SIGNALS
    dots = ax.scatter(
        [signal["x_m"] for signal in signals],
        [signal["y_m"] for signal in signals],
        c=[delays.get(signal["name"], np.nan) for signal in signals],
        s=70 if few else 25,
        cmap="viridis_r",
        vmin=0,
        vmax=most,
        edgecolors="black",
        linewidths=0.5,
        zorder=3,
    )
    if few:
        _name_signals(ax, signals)
    ax.set(aspect="equal", xlabel="Metres east", ylabel="Metres north")
    return dots


def _name_signals(ax: Axes, signals: list[dict[str, Any]]) -> None:
    """In a column beside the map, top to bottom, where close signals' names cannot collide."""
    for order, signal in enumerate(sorted(signals, key=lambda s: -s["y_m"])):
        ax.annotate(
            signal["name"][:16],
            (signal["x_m"], signal["y_m"]),
            xytext=(1.02, 1 - (order + 0.5) / len(signals)),
            textcoords="axes fraction",
            va="center",
            fontsize=7,
            arrowprops={
                "arrowstyle": "-",
                "color": "#888888",
                "linewidth": 0.4,
                "linestyle": ":",
                "relpos": (0, 0.5),
            },
        )
