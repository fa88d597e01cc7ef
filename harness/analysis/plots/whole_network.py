"""All of a scenario's roads, with its signals numbered."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from signalbench.harness.analysis.plots.style import shortened, styled
from signalbench.harness.analysis.units import feet_or_metres
from signalbench.harness.model.network import Network, Signal

MOST_LISTED = 40
LARGEST_MAP_IN = 9
LOWEST_MAP_IN = 2.5
LINE_IN = 0.2


@styled
def network_drawing(network: Network, title: str, is_in_feet: bool = False) -> Figure:
    """A map with a number on each signal, and a list of their names if there are few enough."""
    listed = network.signals if len(network.signals) <= MOST_LISTED else []
    figure = Figure(figsize=(12, _height_in(network, len(listed))), layout="constrained")
    ax = figure.add_subplot()
    unit, unit_m = feet_or_metres(is_in_feet)
    roads = [np.asarray(road) / unit_m for road in network.roads]
    ax.add_collection(LineCollection(roads, colors="#888888", linewidths=1))
    _number_signals(ax, network.signals, unit_m)
    _list_names(ax, listed)
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(title=shortened(title, 80), xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    return figure


def _height_in(network: Network, names: int) -> float:
    """The height that fits both the map and the list of names, with an inch for the labels."""
    width_m, height_m = np.ptp(np.concatenate(network.roads), axis=0)
    map_in = min(LARGEST_MAP_IN * height_m / max(width_m, 1), LARGEST_MAP_IN)
    return max(map_in, LOWEST_MAP_IN, LINE_IN * names) + 1


def _number_signals(ax: Axes, signals: Sequence[Signal], unit_m: float) -> None:
    circle = {"boxstyle": "circle,pad=0.2", "facecolor": "#0072B2", "linewidth": 0}
    for number, signal in enumerate(signals, 1):
        x, y = np.asarray(signal.position) / unit_m
        ax.text(x, y, str(number), color="white", fontsize=7, ha="center", va="center", bbox=circle)


def _list_names(ax: Axes, signals: Sequence[Signal]) -> None:
    names = "\n".join(
        f"{number}  {shortened(signal.junction.name, 50)}"
        for number, signal in enumerate(signals, 1)
    )
    ax.text(1.02, 1, names, transform=ax.transAxes, va="top", fontsize=8, linespacing=1.5)
