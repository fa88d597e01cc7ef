"""Trajectories along the corridor against each signal's red and green."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harness.analysis.corridor import Stop, light_periods, main_routes
from harness.analysis.findings import demand_name
from harness.analysis.plots.style import panels, shortened, styled
from harness.store.stored_run import StoredRun

LIGHTS = {"green": "#009E73", "yellow": "#F0E442", "red": "#B2182B"}
WINDOW_S = 400
LEAD_IN_M, LEAD_OUT_M = 200, 120
ONE_STEP_M = 40


def middle_window(run: StoredRun) -> tuple[float, float]:
    begin, end = run.description["begin_s"], run.description["end_s"]
    start = max(begin, (begin + end - WINDOW_S) // 2)
    return start, min(start + WINDOW_S, end)


def run_title(run: StoredRun, place: str) -> str:
    _, demand, controller, seed = run.labels.values()
    return ", ".join([*map(shortened, (place, demand_name(demand), controller)), f"seed {seed}"])


@styled
def time_space(run: StoredRun, window: tuple[float, float]) -> Figure | None:
    routes = main_routes(run)
    if not routes:
        return None
    traced = run.arrays("trace")
    figure, axes = panels(len(routes), columns=1, size=(8.4, 3.8))
    for ax, route in zip(axes, routes, strict=True):
        _draw(ax, run, route, traced, window)
    figure.suptitle(run_title(run, run.network["title"]))
    return figure


def _draw(
    ax: Axes,
    run: StoredRun,
    route: list[Stop],
    traced: dict[str, np.ndarray],
    window: tuple[float, float],
) -> None:
    network, trace = run.network, traced["trace"]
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
    paths = _by_vehicle(trace, metres, window)
    # Runs of earlier releases have no positions.
    if "positions" in traced:
        speeds = _by_vehicle(traced["positions"], traced["positions"]["speed_mps"], window)
        paths = {n: _run_on(path, speeds.get(n), position) for n, path in paths.items()}
    ax.add_collection(
        LineCollection(list(paths.values()), colors="#333333", linewidths=0.35, zorder=4)
    )
    changes = run.table("signals")
    for stop in route:
        for light, periods in light_periods(run, changes, stop.movement).items():
            lines = [[(a, places[stop.approach]), (b, places[stop.approach])] for a, b in periods]
            width = 2 if light == "green" else 4
            ax.add_collection(
                LineCollection(lines, colors=LIGHTS[light], linewidths=width, zorder=3)
            )
    names = [shortened(stop.signal, 20) for stop in route]
    ax.set_yticks(
        [places[stop.approach] for stop in route],
        [f"{n} {places[s.approach]:.0f} m" for n, s in zip(names, route, strict=True)],
        fontsize=7,
    )
    ax.set(xlim=window, ylim=(-LEAD_IN_M, position + LEAD_OUT_M), xlabel="Time (s)")
    ax.set_yticks([-LEAD_IN_M], [f"\u2212{LEAD_IN_M} m"], minor=True, fontsize=7)
    entry = shortened(network["approaches"][route[0].approach]["name"], 20)
    ax.set_title(f"{entry}: {' to '.join(dict.fromkeys((names[0], names[-1])))}")


def _by_vehicle(
    rows: np.ndarray, values: np.ndarray, window: tuple[float, float]
) -> dict[int, np.ndarray]:
    """Each vehicle's times and values within the window."""
    shown = np.flatnonzero((rows["time_s"] >= window[0]) & (rows["time_s"] <= window[1]))
    shown = shown[np.lexsort((rows["time_s"][shown], rows["vehicle"][shown]))]
    numbers, starts = np.unique(rows["vehicle"][shown], return_index=True)
    points = np.column_stack([rows["time_s"], values])[shown]
    return dict(zip(numbers.tolist(), np.split(points, starts[1:]), strict=False))


def _run_on(path: np.ndarray, speeds: np.ndarray | None, last_line_m: float) -> np.ndarray:
    """Carries a line past the route's last stop line, where it would seem to end in the red."""
    on_route = np.flatnonzero(np.isfinite(path[:, 1]))
    if speeds is None or not len(on_route) or path[on_route[-1], 1] < last_line_m - ONE_STEP_M:
        return path
    path = path[: on_route[-1] + 1]
    later = speeds[speeds[:, 0] > path[-1, 0]]
    driven_m = np.cumsum(later[:, 1] * np.diff(later[:, 0], prepend=path[-1, 0]))
    return np.concatenate([path, np.column_stack([later[:, 0], path[-1, 1] + driven_m])])
