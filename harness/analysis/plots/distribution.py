"""How delay is spread over the vehicles."""

import numpy as np
from matplotlib.figure import Figure

from harness.analysis.findings import cell_name
from harness.analysis.plots.style import add_legend, looks, panels, shortened, styled
from harness.analysis.results import Comparison


@styled
def delay_distribution(results: Comparison, cells: list[tuple[str, str]]) -> Figure:
    styles, curves = looks(results.controllers), dict[tuple[str, ...], list[list[float]]]()
    for run in results.stored:
        if percentiles := run.description["measures"]["delay_percentiles"]:
            curves.setdefault(tuple(run.labels.values())[:3], []).append(percentiles)
    figure, axes = panels(len(cells), size=(4.2, 2.5))
    for ax, cell in zip(axes, cells, strict=True):
        for controller, style in styles.items():
            if (*cell, controller) in curves:
                delays = np.mean(curves[(*cell, controller)], axis=0)[:100]
                ax.plot(
                    delays, range(100), linewidth=1.2, markevery=[50, 95], markersize=4, **style
                )
        ax.set(
            title=shortened(cell_name(results, *cell), 45),
            xlabel="Delay (s)",
            ylabel="Vehicles with less (%)",
        )
        ax.set(xlim=(0, None), ylim=(0, 100))
        ax.grid()
    add_legend(figure, styles)
    return figure
