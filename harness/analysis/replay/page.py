"""Picks the runs to replay, and writes them into one page."""

import json
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader

from harness.analysis.findings import cell_name
from harness.analysis.replay.film import film
from harness.analysis.results import CELL, Comparison
from harness.store.stored_run import StoredRun

# A row is one vehicle in one second. These many make a page of about 10 MB.
MOST_ROWS = 2_000_000


def replay_page(
    results: Comparison, chosen: StoredRun, window: tuple[float, float] | None
) -> str | None:
    """All controllers on the chosen run's traffic. None if there is nothing to show."""
    same = [*CELL, "seed"]
    runs = [
        run
        for run in results.stored
        if run.is_traced and all(run.labels[key] == chosen.labels[key] for key in same)
    ]
    # The chosen run is on the left, and the baseline on the right.
    runs.sort(key=lambda run: (run is not chosen, run.labels["controller"] != results.baseline))
    traces = [run.arrays("trace") for run in runs]
    # Earlier releases stored no positions, and the mesoscopic model has none.
    if not all(len(traced.get("positions", ())) for traced in traces):
        return None
    asked = window or (-np.inf, np.inf)
    shown = _within_size(traces, asked)
    films = [film(run, traced, shown) for run, traced in zip(runs, traces, strict=True)]
    if not all(own["times"] for own in films):
        return None
    network, scene = chosen.network, json.loads(traces[0]["scene"].tobytes())
    lights = [
        {
            "signal": network["approaches"][m["approach"]]["signal"],
            "link": m["link"],
            "path": path,
            "isCrossing": m["turn"] == "P",
        }
        for m, path in zip(network["movements"], scene["paths"], strict=True)
    ]
    pages = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return pages.get_template("replay.html.j2").render(
        title=cell_name(results, *(chosen.labels[key] for key in CELL)),
        seed=chosen.labels["seed"],
        is_corridor=network["is_corridor"],
        cut_at_s=shown[1] if shown != asked else None,
        data={
            "lanes": scene["lanes"],
            "lights": lights,
            "signals": network["signals"],
            "films": films,
        },
    )


def _within_size(
    traces: list[dict[str, np.ndarray]], window: tuple[float, float]
) -> tuple[float, float]:
    times_s = np.concatenate([traced["positions"]["time_s"] for traced in traces])
    times_s = np.sort(times_s[(times_s >= window[0]) & (times_s <= window[1])])
    return window if len(times_s) <= MOST_ROWS else (window[0], float(times_s[MOST_ROWS]))
