"""Each controller's delay against the baseline's, paired by seed."""

from matplotlib.figure import Figure

from harness.analysis import statistics
from harness.analysis.findings import cell_name
from harness.analysis.plots.style import looks, panels, short_names, shortened, styled
from harness.analysis.results import CELL, Comparison


@styled
def paired_differences(results: Comparison, cells: list[tuple[str, str]]) -> Figure:
    styles, table = looks(results.controllers), results.differences
    names = short_names(results.controllers)
    figure, axes = panels(len(cells), size=(4.2, 0.9 + 0.24 * len(styles)))
    for ax, cell in zip(axes, cells, strict=True):
        own = table[(table[CELL] == list(cell)).all(axis=1) & (table["measure"] == "delay_mean")]
        for place, row in enumerate(own.itertuples()):
            clear = row.verdict in (statistics.LOWER, statistics.HIGHER)
            face: dict = {} if clear else {"markerfacecolor": "white"}
            ax.errorbar(row.difference, place, xerr=row.ci, **styles[row.controller], **face)
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set_yticks(range(len(own)), own["controller"].map(names))
        ax.set(title=shortened(cell_name(results, *cell), 36), ylim=(len(own) - 0.4, -0.6))
        ax.grid(axis="x")
    figure.supxlabel(
        f"Delay minus that of {names[results.baseline]} (s). Hollow: no clear difference.",
        fontsize=9,
    )
    return figure
