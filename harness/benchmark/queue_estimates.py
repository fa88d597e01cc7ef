"""Sets the queues that the loops' estimator reports beside the true ones, over an hour on Marshall.

Run it as `python -m harness.benchmark.queue_estimates FOLDER`. It draws the figure there.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from signalbench.harness.analysis.plots.style import add_legend, panels, save, styled
from signalbench.harness.controllers.actuated import Actuated
from signalbench.harness.options.run import Settings
from signalbench.harness.scenario.load import Scenario, load_scenario
from signalbench.harness.simulation.run import Run
from signalbench.harness.simulation.setup import RunSetup

SEED = 1
DEMANDS = {"light": "low", "heavy": "high", "overloaded": "5500"}
DETECTIONS = {"exact counts": "loops", "5% missed and 5% added": "loops(miss=0.05,extra=0.05)"}
# The busiest link between two signals.
DRAWN_APPROACH = "brandt_school.EB"
DRAWN_MEAN_S = 10
QUARTER_S = 900
LINES: dict[str, dict[str, Any]] = {
    "true": {"color": "black", "linestyle": "-"},
    "estimated": {"color": "#D55E00", "linestyle": "-"},
}


class Queues(NamedTuple):
    """Each has a row for each second and a column for each approach."""

    true: np.ndarray
    estimated: np.ndarray
    approaches: list[str]
    is_link: np.ndarray
    """By approach, whether it comes from another signal, so that loops count all who enter it."""


def queues(
    scenario: Scenario, demand: str, detection: str, seconds: int, seed: int = SEED
) -> Queues:
    """The vehicles that stand on each approach, in a run under `actuated`."""
    settings = Settings(detection=detection, duration=seconds)
    setup = RunSetup(scenario, scenario.demand(demand), Actuated, {}, seed, settings)
    estimated = []
    with tempfile.TemporaryDirectory() as folder, Run(setup, Path(folder)) as run:
        simulation = run.simulation
        roads = simulation.recording.roads
        while not simulation.is_over:
            by_signal = [
                simulation.inputs.movements(n)["queued"] for n in range(len(roads.signals))
            ]
            estimated.append(np.bincount(roads.movements["approach"], np.concatenate(by_signal)))
            run.step()
        true = np.array([row for _, row in simulation.recording.queues], float)
    edges = [edge for _, edge in roads.approaches.names]
    feeds = scenario.network.feeds
    is_link = np.array([edge in feeds and feeds[edge].is_link for edge in edges])
    return Queues(true, np.array(estimated), edges, is_link)


def _summary(found: Queues) -> str:
    """The cells for the links, and then for the roads from the network's edge."""
    cells = []
    for chosen in (found.is_link, ~found.is_link):
        true = found.true[:, chosen]
        errors = found.estimated[:, chosen] - true
        # A mean over the approaches would hide a drift, as some err upwards and some downwards.
        worst_bias = max(errors[-QUARTER_S:].mean(axis=0), key=abs)
        cells += [f"{true.mean():.1f}", f"{np.abs(errors).mean():.1f}", f"{worst_bias:+.1f}"]
    return " | ".join(cells)


@styled
def _drawing(results: dict[tuple[str, str], Queues]) -> Figure:
    figure, axes = panels(len(results), columns=len(DETECTIONS), size=(5.5, 1.9))
    for ax, ((traffic, counts), found) in zip(axes, results.items(), strict=True):
        column = found.approaches.index(DRAWN_APPROACH)
        for name, series in (("true", found.true), ("estimated", found.estimated)):
            means = series[:, column].reshape(-1, DRAWN_MEAN_S).mean(axis=1)
            ax.plot(np.arange(len(means)) * DRAWN_MEAN_S / 60, means, linewidth=0.7, **LINES[name])
        ax.set(title=f"{traffic.capitalize()} traffic, {counts}", ylabel="Vehicles", ylim=(0, None))
    for ax in axes[-len(DETECTIONS) :]:
        ax.set_xlabel("Minutes")
    add_legend(figure, LINES)
    return figure


def main(folder: Path) -> None:
    scenario = load_scenario("marshall", sumo_args="--no-warnings")
    results = {}
    print(
        "| traffic | counts | links: queue | error | worst bias | edge: queue | error | worst bias |"
    )
    for traffic, demand in DEMANDS.items():
        for counts, detection in DETECTIONS.items():
            results[traffic, counts] = queues(scenario, demand, detection, seconds=3600)
            print(f"| {traffic} | {counts} | {_summary(results[traffic, counts])} |")
    save(_drawing(results), folder, "queue_estimates", with_pdf=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
