"""Each claim's effect and interval, beside the paper's."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, log_axis, styled

LINE_IN, LEAST_LINES = 0.17, 2
LOOKS: dict[str, dict[str, Any]] = {
    "holds": {"color": "#009E73", "marker": "o"},
    "fails": {"color": "#B2182B", "marker": "s"},
    "too little data": {"color": "#E69F00", "marker": "D"},
    "not claimed": {"color": "#999999", "marker": "o", "markerfacecolor": "white"},
}
PAPER: dict[str, Any] = {"color": "black", "marker": "x"}


@styled
def claim_effects(claims: Sequence[Any]) -> Figure:
    """`claims` are those of harness/paper/claims.py."""
    groups = [
        [claim for claim in claims if claim.is_of_search == wanted] for wanted in (True, False)
    ]
    lines = [sum(_lines(claim) + 0.5 for claim in group) for group in groups]
    figure = Figure(figsize=(9, LINE_IN * sum(lines) + 1.8), layout="constrained")
    axes = figure.subplots(2, height_ratios=lines)
    for ax, group, title in zip(axes, groups, ("The search", "In the loop"), strict=True):
        _draw(ax, group)
        ax.set_title(title)
    axes[1].xaxis.set_major_locator(ticker.MaxNLocator(8, steps=[1, 2, 5, 10]))
    axes[1].set_xlabel("Ratio. Left of 1 is what the claim says.")
    add_legend(
        figure, {f"ours: {name}": look for name, look in LOOKS.items()} | {"the paper's": PAPER}
    )
    return figure


def _lines(claim: Any) -> int:
    return max(len(claim.effects), LEAST_LINES)


def _draw(ax: Axes, claims: list[Any]) -> None:
    top, middles, beside = 0.0, [], ax.get_yaxis_transform()
    for number, claim in enumerate(claims):
        height = _lines(claim) + 0.5
        middles.append(top + height / 2)
        ax.axhspan(top, top + height, color="white" if number % 2 else "#f2f2f2", zorder=0)
        for place, effect in enumerate(claim.effects):
            y = middles[-1] + place - (len(claim.effects) - 1) / 2
            look = LOOKS.get(effect.finding, LOOKS["fails"])
            ax.plot([effect.low, effect.high], [y, y], color=look["color"], linewidth=1.4)
            ax.plot(effect.ratio, y, markersize=4.5, **look)
            ax.plot(effect.paper, y, markersize=5, **PAPER)
            ax.text(1.01, y, effect.case, transform=beside, va="center", fontsize=7.5)
        if not claim.effects:
            said = textwrap.fill(claim.finding, 48)
            ax.text(
                0.01, middles[-1], said, transform=beside, va="center", fontsize=7.5, style="italic"
            )
        top += height
    ax.axvline(1, color="black", linewidth=0.8)
    log_axis(ax.xaxis)
    ax.set_yticks(middles, [textwrap.fill(claim.claim, 32) for claim in claims], fontsize=8.5)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(top, 0)
