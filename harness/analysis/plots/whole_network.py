"""All of a scenario's roads, with its signals numbered."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harness.analysis.plots.style import shortened, styled
from harness.model.network import Network

MOST_LISTED = 40


@styled
def network_drawing(network: Network, title: str) -> Figure:
    width_m, height_m = np.ptp(np.concatenate(network.roads), axis=0)
    listed = network.signals if len(network.signals) <= MOST_LISTED else []
    height = max(min(9 * height_m / max(width_m, 1), 9), 2.5, 0.2 * len(listed)) + 1
    figure = Figure(figsize=(12, height), layout="constrained")
    ax = figure.add_subplot()
    ax.add_collection(LineCollection(network.roads, colors="#888888", linewidths=1))
    circle = {"boxstyle": "circle,pad=0.2", "facecolor": "#0072B2", "linewidth": 0}
    for number, signal in enumerate(network.signals, 1):
        ax.text(
            *signal.position,
            str(number),
            color="white",
            fontsize=7,
            ha="center",
            va="center",
            bbox=circle,
        )
    names = [
        f"{number}  {shortened(signal.junction.name, 50)}"
        for number, signal in enumerate(listed, 1)
    ]
    ax.text(
        1.02, 1, "\n".join(names), transform=ax.transAxes, va="top", fontsize=8, linespacing=1.5
    )
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(title=shortened(title, 80), xlabel="Metres east", ylabel="Metres north")
    return figure
