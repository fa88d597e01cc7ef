"""Each claim's effect and interval, beside the paper's."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, log_axis, styled

# Each claim has a band, with a line for each of its effects and some padding.
LINE_IN = 0.17
LEAST_LINES = 2
PADDING_LINES = 0.5
LOOKS: dict[str, dict[str, Any]] = {
    "holds": {"color": "#009E73", "marker": "o"},
    "fails": {"color": "#B2182B", "marker": "s"},
    "too little data": {"color": "#E69F00", "marker": "D"},
    "not claimed": {"color": "#999999", "marker": "o", "markerfacecolor": "white"},
}
PAPER: dict[str, Any] = {"color": "black", "marker": "x"}


@styled
def claim_effects(claims: Sequence[Any]) -> Figure:
    """A panel for the claims about the search, and one for the rest.

    `claims` are those of harness/paper/claims.py.
    """
    of_search = [claim for claim in claims if claim.is_of_search]
    in_loop = [claim for claim in claims if not claim.is_of_search]
    lines = [sum(_band_lines(claim) for claim in group) for group in (of_search, in_loop)]
    figure = Figure(figsize=(9, LINE_IN * sum(lines) + 1.8), layout="constrained")
    upper, lower = figure.subplots(2, height_ratios=lines)
    _draw_panel(upper, of_search)
    upper.set_title("The search")
    _draw_panel(lower, in_loop)
    lower.set_title("In the loop")
    lower.xaxis.set_major_locator(ticker.MaxNLocator(8, steps=[1, 2, 5, 10]))
    lower.set_xlabel("Ratio. Left of 1 is what the claim says.")
    ours = {f"ours: {finding}": look for finding, look in LOOKS.items()}
    add_legend(figure, ours | {"the paper's": PAPER})
    return figure


def _band_lines(claim: Any) -> float:
    return max(len(claim.effects), LEAST_LINES) + PADDING_LINES


def _draw_panel(ax: Axes, claims: list[Any]) -> None:
    """Draws the claims' bands from the top down, with every other one shaded."""
    top = 0.0
    middles = []
    for number, claim in enumerate(claims):
        height = _band_lines(claim)
        middle = top + height / 2
        ax.axhspan(top, top + height, color="white" if number % 2 else "#f2f2f2", zorder=0)
        if claim.effects:
            _draw_effects(ax, claim.effects, middle)
        else:
            _write(ax, 0.01, middle, textwrap.fill(claim.finding, 48), style="italic")
        middles.append(middle)
        top += height
    ax.axvline(1, color="black", linewidth=0.8)
    log_axis(ax.xaxis)
    ax.set_yticks(middles, [textwrap.fill(claim.claim, 32) for claim in claims], fontsize=8.5)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(top, 0)


def _draw_effects(ax: Axes, effects: Sequence[Any], middle: float) -> None:
    for line, effect in enumerate(effects):
        y = middle + line - (len(effects) - 1) / 2
        # Every way of failing looks the same.
        look = LOOKS.get(effect.finding, LOOKS["fails"])
        ax.plot([effect.low, effect.high], [y, y], color=look["color"], linewidth=1.4)
        ax.plot(effect.ratio, y, markersize=4.5, **look)
        ax.plot(effect.paper, y, markersize=5, **PAPER)
        _write(ax, 1.01, y, effect.case)


def _write(ax: Axes, across: float, y: float, text: str, **font: Any) -> None:
    """Writes small text. `across` is 0 at the panel's left edge and 1 at its right."""
    ax.text(across, y, text, transform=ax.get_yaxis_transform(), va="center", fontsize=7.5, **font)
