"""How a tuning went: its trials in order, and against each parameter."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, panels, styled

MOST_PARAMETERS = 11
# A wild trial would flatten all the others.
HIGHEST_SHOWN = 2.0
LOOKS: dict[str, dict[str, Any]] = {
    "trial": {"color": "#888888", "marker": "o", "markersize": 3.5},
    "flagged by the audit": {"color": "#D55E00", "marker": "x"},
    "where it started": {"color": "#000000", "marker": "s"},
    "winner": {"color": "#0072B2", "marker": "*", "markersize": 11},
}


@styled
def search_history(
    trials: pd.DataFrame, values: pd.DataFrame, defaults: str, winner: str
) -> Figure:
    kinds = pd.Series("trial", trials.index).mask(trials["flags"] != "", "flagged by the audit")
    kinds = kinds.mask(trials["setting"] == defaults, "where it started").mask(
        trials["setting"] == winner, "winner"
    )
    ceiling_s = HIGHEST_SHOWN * trials["delay_s"].median()
    delays_s = trials["delay_s"].clip(upper=ceiling_s)
    across = {"Trial, in order": pd.Series(trials.index, trials.index)}
    across |= {str(name): values[name] for name in values.columns[:MOST_PARAMETERS]}
    figure, axes = panels(len(across), columns=3, size=(3.3, 2.5))
    for ax, (name, x) in zip(axes, across.items(), strict=True):
        is_shown = x.notna()
        x = x if pd.api.types.is_numeric_dtype(x) else x.astype(str)
        for kind, look in LOOKS.items():
            own = is_shown & (kinds == kind)
            ax.plot(x[own], delays_s[own], linestyle="", **look)  # type: ignore[arg-type]
        ax.set(xlabel=name[:40])
        ax.grid(axis="y")
    if (trials["step"] == "race").any():
        axes[0].axvline((trials["step"] == "search").sum() - 0.5, color="#888888", linestyle=":")
    axes[0].locator_params(axis="x", integer=True)
    axes[0].set_title("Search, then the race on new seeds", fontsize=9)
    capped = f", cut at {ceiling_s:.0f}" * bool((trials["delay_s"] > ceiling_s).any())
    figure.supylabel(f"Delay (s){capped}", fontsize=9)
    add_legend(figure, {kind: look for kind, look in LOOKS.items() if (kinds == kind).any()})
    return figure
