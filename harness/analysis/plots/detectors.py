"""Where a signal's detectors lie."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from signalbench.harness.analysis.plots.style import add_legend, panels, shortened, styled
from signalbench.harness.analysis.units import feet_or_metres
from signalbench.harness.model.detectors import Detector
from signalbench.harness.model.feeds import Feed
from signalbench.harness.model.network import Network, Signal

LOOKS: dict[str, dict[str, Any]] = {
    "presence": {"color": "#56B4E9", "linestyle": "-", "linewidth": 7},
    "count": {"color": "#D55E00", "linestyle": "", "marker": "s", "markersize": 5},
    "advance": {"color": "#009E73", "linestyle": "", "marker": "D", "markersize": 5},
}
NAMES = {"presence": "presence zone", "count": "count loop", "advance": "advance loop"}
# This much of the road is drawn beyond its farthest detector.
MARGIN_M = 15
TURN_ORDER = "ULTR"


@styled
def detector_diagram(
    network: Network, signal: Signal, detectors: Sequence[Detector], is_in_feet: bool = False
) -> Figure:
    """A strip for each approach, with the stop line at the right and the kerb at the bottom."""
    unit, unit_m = feet_or_metres(is_in_feet)
    on_roads = [detector for detector in detectors if detector.kind != "button"]
    approaches = list(dict.fromkeys(detector.approach for detector in on_roads))
    figure, axes = panels(max(len(approaches), 1), columns=1, size=(8, 1.3))
    for ax, approach in zip(axes, approaches, strict=False):
        own = [detector for detector in on_roads if detector.approach == approach]
        _draw_approach(ax, network.feeds[approach], own, unit_m)
        _name_lanes(ax, signal, network.feeds[approach])
        ax.set_title(shortened(approach.removeprefix(f"{signal.id}."), 60), loc="left")
    axes[-1].set_xlabel(f"Distance before the stop line ({unit})")
    title = shortened(signal.junction.name, 50)
    if buttons := len(detectors) - len(on_roads):
        title += f", with a button at each of its crossings ({buttons})"
    figure.suptitle(title)
    kinds = {detector.kind for detector in on_roads}
    add_legend(figure, {NAMES[kind]: look for kind, look in LOOKS.items() if kind in kinds})
    return figure


def _draw_approach(ax: Axes, feed: Feed, detectors: list[Detector], unit_m: float) -> None:
    rows = {lane: row for edge in feed.edges for row, lane in enumerate(edge.shapes)}
    for edge in feed.edges:
        lanes = np.arange(len(edge.shapes))
        end, start = edge.end_m / unit_m, edge.start_m / unit_m
        ax.hlines(lanes, end, start, color="#dddddd", linewidth=10, zorder=1)
    for detector in detectors:
        ends_m = [detector.distance_m]
        if detector.kind == "presence":
            ends_m.append(detector.distance_m - detector.length_m)
        heights = [rows[detector.road_lane]] * len(ends_m)
        ends = np.array(ends_m) / unit_m
        ax.plot(ends, heights, solid_capstyle="butt", clip_on=False, **LOOKS[detector.kind])
    farthest_m = max(detector.distance_m for detector in detectors)
    ax.set_xlim((farthest_m + MARGIN_M) / unit_m, -2 / unit_m)
    ax.set_ylim(-0.7, max(rows.values()) + 0.7)


def _name_lanes(ax: Axes, signal: Signal, feed: Feed) -> None:
    """Writes each lane's turns at the stop line."""
    junction = signal.junction
    labels = []
    for name in feed.edges[0].shapes:
        turns = {m.turn for m in junction.movements if junction.lanes[m.lane].id == name}
        labels.append("".join(turn for turn in TURN_ORDER if turn in turns))
    ax.set_yticks(range(len(labels)), labels)
    ax.yaxis.tick_right()
