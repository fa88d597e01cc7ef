"""Our Table 2 beside the paper's."""

import pandas as pd
from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, looks, panels, styled


@styled
def beside_paper(table: pd.DataFrame) -> Figure:
    """`table` has our means and intervals, the paper's means and a `case` column."""
    styles, cases = looks(table["controller"].tolist()), table.groupby("case", sort=False)
    figure, axes = panels(len(cases), size=(4.2, 2.1))
    for ax, (case, own) in zip(axes, cases, strict=True):
        for place, row in enumerate(own.itertuples()):
            ax.errorbar(row.delay_mean, place, xerr=row.delay_mean_ci, **styles[row.controller])
        ax.plot(own["paper_delay_mean"], range(len(own)), "x", color="black")
        ax.set_yticks(range(len(own)), own["controller"])
        ax.set(title=case, xlabel="Mean delay (s)", xlim=(0, None), ylim=(len(own) - 0.4, -0.6))
        ax.grid(axis="x")
    ours, paper = (
        {"color": "grey", "marker": "o", "linestyle": "-"},
        {"color": "black", "marker": "x"},
    )
    add_legend(figure, {"ours, with its 95% interval": ours, "the paper's": paper})
    return figure
