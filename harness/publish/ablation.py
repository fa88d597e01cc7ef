"""What each of `lookahead`'s ideas is worth."""

import pandas as pd

from harness.analysis import statistics
from harness.analysis.findings import Table
from harness.analysis.results import CELL
from harness.analysis.tables import plus_minus
from harness.parameters import split_parameters
from harness.publish.published import length_and_seeds
from harness.publish.targets import OURS

MEASURES = {"delay_mean": "Delay (%)", "stops_mean": "Stops (%)"}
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
    (parameter,) = split_parameters(controller)[1]
    return IDEAS[parameter]


def ablation_table(runs: pd.DataFrame) -> Table:
    """Cases that share a seed are not independent, so each seed gives one value."""
    runs = runs[runs["controller"].str.startswith(OURS)]
    measures = runs.set_index(["controller", *CELL, "seed"])[list(MEASURES)]
    percent = 100 * (measures.drop(OURS, level="controller") / measures.loc[OURS] - 1)
    by_seed = percent.groupby(["controller", "seed"], sort=False).mean().reset_index()
    rows = [
        {"Idea taken out": _idea(own["controller"])}
        | {
            title: plus_minus(own[name], own[f"{name}_ci"], signed=True)
            for name, title in MEASURES.items()
        }
        for own in statistics.means(by_seed, ["controller"], list(MEASURES)).to_dict("records")
    ]
    caption = (
        f"The change against lookahead whole. {length_and_seeds(runs)}. Each seed gives its mean over "
        "the cases; ± is the 95% interval across seeds, not corrected for the number of rows."
    )
    return Table("ablation", "", caption, pd.DataFrame(rows))
