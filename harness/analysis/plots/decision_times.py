"""How long the controllers take to decide."""

from matplotlib.figure import Figure

from harness.analysis.plots.style import log_axis, looks, panels, short_names, styled
from harness.analysis.results import Comparison


@styled
def decision_times(results: Comparison) -> Figure:
    styles = looks(results.controllers)
    columns = {"decision_ms_p50": "median", "decision_ms_p99": "max", "decision_ms_max": "max"}
    times = results.runs.groupby("controller", sort=False).agg(columns).dropna()
    figure, (ax,) = panels(1, size=(6, 0.6 + 0.28 * len(times)))
    for place, (name, (median, p99, longest)) in enumerate(times.iterrows()):
        colour = styles[name]["color"]
        ax.plot(
            [median, p99], [place, place], linewidth=3, markevery=[0], markersize=8, **styles[name]
        )
        ax.plot(
            [p99, longest], [place, place], color=colour, linewidth=0.8, marker="|", markevery=[1]
        )
    log_axis(ax.xaxis)
    ax.set_yticks(range(len(times)), times.index.map(short_names(results.controllers)))
    ax.set(
        ylim=(len(times) - 0.4, -0.6), xlabel="Milliseconds: median, 99th percentile and longest"
    )
    ax.grid(axis="x")
    return figure
