"""Each network, with its signals coloured by delay."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harness.analysis.findings import cell_name
from harness.analysis.plots.style import panels, short_names, shortened, styled
from harness.analysis.results import CELL, Comparison

MOST_NAMED_SIGNALS, MOST_CONTROLLERS, COLUMNS = 20, 12, 2


@styled
def delay_map(results: Comparison, scenario: str) -> tuple[Figure, str]:
    """The figure, at the highest demand, and a caption that says what it leaves out."""
    summary = results.summary[results.summary["scenario"] == scenario]
    demand = summary.loc[summary["demand_amount"].idxmax(), "demand"]
    ranked = summary[summary["demand"] == demand].sort_values("delay_mean")["controller"].tolist()
    shown, names = ranked[:MOST_CONTROLLERS], short_names(results.controllers, 40)
    delays = results.delay_by("signal")
    delays = delays[
        (delays[CELL] == [scenario, demand]).all(axis=1) & delays["controller"].isin(shown)
    ]
    network = results.networks[scenario]
    is_named = len(network["signals"]) <= MOST_NAMED_SIGNALS
    height = max(2.2, 0.6 + 0.13 * len(network["signals"]) * is_named)
    figure, axes = panels(len(shown), COLUMNS, size=(4.8, height))
    for order, (ax, controller) in enumerate(zip(axes, shown, strict=True), 1):
        own = delays[delays["controller"] == controller].set_index("signal")["delay"]
        dots = _draw(ax, network, own.to_dict(), delays["delay"].max() if len(delays) else 1)
        ax.set_title(names[controller])
        if is_named and (order % COLUMNS == 0 or order == len(shown)):
            _name_signals(ax, network["signals"])
    figure.colorbar(
        dots,
        ax=axes,
        label="Mean delay at the signal (s)",
        shrink=min(0.8, 2.2 / len(shown) ** 0.7),
    )
    figure.suptitle(shortened(cell_name(results, scenario, demand), 70))
    caption = [
        "Time lost since the previous stop line, per passing vehicle.",
        "Shown at the highest demand." * (summary["demand"].nunique() > 1),
        f"Shown for the best {len(shown)} of {len(ranked)} controllers." * (ranked != shown),
        "There are too many signals to name." * (not is_named),
        "The table “Delay by signal” below has all signals and controllers.",
    ]
    return figure, " ".join(filter(None, caption))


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
    ax.set(aspect="equal", xlabel="Metres east", ylabel="Metres north")
    return dots


def _name_signals(ax: Axes, signals: list[dict[str, Any]]) -> None:
    """In a column beside the map, top to bottom, where close signals' names cannot collide."""
    names = short_names(signal["name"] for signal in signals)
    for order, signal in enumerate(sorted(signals, key=lambda s: -s["y_m"])):
        ax.annotate(
            names[signal["name"]],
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
