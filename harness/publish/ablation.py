"""What each of `lookahead`'s ideas is worth."""

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.statistics import CASE
from signalbench.harness.analysis.tables import Table, plus_minus
from signalbench.harness.parameters import split_parameters
from signalbench.harness.publish.published import length_and_seeds
from signalbench.harness.publish.targets import OURS

MEASURES = {"delay_mean": "Delay (%)", "stops_mean": "Stops (%)"}
# The idea that each parameter can switch off.
IDEAS = {
    "half_weight_s": "The discount for distant vehicles",
    "neighbour_trust": "The neighbours' plans",
    "depth": "Searching past the first green",
    "yellow_used_s": "Counting on a part of the yellow",
    "queue_weight": "The weight for a place in the queue",
    "stop_cost_s": "The cost of a stop",
    "sneakers": "Turners who leave as their green ends",
}


def _idea(controller: str) -> str:
    """The idea that a label such as `lookahead(depth=1)` takes out."""
    _, parameters = split_parameters(controller)
    (parameter,) = parameters
    return IDEAS[parameter]


def ablation_table(runs: pd.DataFrame) -> Table:
    """How much delay and stops change when each idea is taken out."""
    runs = runs[runs["controller"].str.startswith(OURS)]
    measures = runs.set_index(["controller", *CASE, "seed"])[list(MEASURES)]
    percent = 100 * (measures.drop(OURS, level="controller") / measures.loc[OURS] - 1)
    # Cases that share a seed are not independent, so each seed gives one value.
    by_seed = percent.groupby(["controller", "seed"], sort=False).mean().reset_index()
    rows = []
    for means in statistics.means(by_seed, ["controller"], list(MEASURES)).to_dict("records"):
        row = {"Idea taken out": _idea(means["controller"])}
        for measure, title in MEASURES.items():
            row[title] = plus_minus(means[measure], means[f"{measure}_ci"], signed=True)
        rows.append(row)
    caption = (
        f"The change against lookahead whole. {length_and_seeds(runs)}. Each seed gives its mean over "
        "the cases; ± is the 95% interval across seeds, not corrected for the number of rows."
    )
    return Table("ablation", "", caption, pd.DataFrame(rows))
