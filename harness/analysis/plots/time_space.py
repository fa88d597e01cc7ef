"""Trajectories along the corridor against each signal's red and green."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harness.analysis.corridor import Stop, light_periods, main_routes
from harness.analysis.plots.style import panels, styled
from harness.analysis.results import StoredRun

LIGHTS = {"green": "#009E73", "yellow": "#F0E442", "red": "#B2182B"}
WINDOW_S = 400
LEAD_IN_M = 200


def middle_window(run: StoredRun) -> tuple[float, float]:
    begin, end = run.description["begin_s"], run.description["end_s"]
    start = max(begin, (begin + end - WINDOW_S) // 2)
    return start, min(start + WINDOW_S, end)


@styled
def time_space(run: StoredRun, window: tuple[float, float]) -> Figure | None:
    routes = main_routes(run)
    if not routes:
        return None
    trace = run.arrays("trace")["trace"]
    figure, axes = panels(len(routes), columns=1, size=(8.4, 3.8))
    for ax, route in zip(axes, routes, strict=True):
        _draw(ax, run, route, trace, window)
    figure.suptitle("{scenario}, demand {demand}, {controller}, seed {seed}".format(**run.labels))
    return figure


def _draw(
    ax: Axes, run: StoredRun, route: list[Stop], trace: np.ndarray, window: tuple[float, float]
) -> None:
    network = run.network
    approach = np.array([movement["approach"] for movement in network["movements"]])[
        trace["movement"]
    ]
    # The farthest that anybody is seen from a stop line is about the length of its link.
    places, position = np.full(len(network["approaches"]), np.nan), 0.0
    for order, stop in enumerate(route):
        distances = trace["distance_m"][approach == stop.approach]
        position += distances[np.isfinite(distances)].max(initial=0) if order else 0
        places[stop.approach] = position
    # Who turns off has other lights, and would seem to run the red.
    ways = [(stop.approach, network["movements"][stop.movement]["turn"]) for stop in route]
    on_route = np.array([(m["approach"], m["turn"]) in ways for m in network["movements"]])
    metres = np.where(on_route[trace["movement"]], places[approach] - trace["distance_m"], np.nan)
    shown = (trace["time_s"] >= window[0]) & (trace["time_s"] <= window[1])
    rows, metres = trace[shown], metres[shown]
    by_vehicle = np.lexsort((rows["time_s"], rows["vehicle"]))
    points = np.column_stack([rows["time_s"], metres])[by_vehicle]
    paths = np.split(points, np.flatnonzero(np.diff(rows["vehicle"][by_vehicle])) + 1)
    ax.add_collection(LineCollection(paths, colors="#333333", linewidths=0.35, zorder=4))
    changes = run.table("signals")
    for stop in route:
        for light, periods in light_periods(run, changes, stop.movement).items():
            lines = [[(a, places[stop.approach]), (b, places[stop.approach])] for a, b in periods]
            width = 2 if light == "green" else 4
            ax.add_collection(
                LineCollection(lines, colors=LIGHTS[light], linewidths=width, zorder=3)
            )
    names = [stop.signal[:20] for stop in route]
    ax.set_yticks(
        [places[stop.approach] for stop in route],
        [f"{n} {places[s.approach]:.0f} m" for n, s in zip(names, route, strict=True)],
        fontsize=7,
    )
    ax.set(xlim=window, ylim=(-LEAD_IN_M, position + 40), xlabel="Time (s)")
    ax.set_yticks([-LEAD_IN_M], [f"\u2212{LEAD_IN_M} m"], minor=True, fontsize=7)
    entry = network["approaches"][route[0].approach]["name"][:20]
    ax.set_title(f"{entry}: {' to '.join(dict.fromkeys((names[0], names[-1])))}")
