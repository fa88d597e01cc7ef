"""What a comparison shows, in words: the names of its cases, its warnings and its footnotes."""

from typing import Any

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.case_table import controller_label
from signalbench.harness.analysis.measuring.sample import MeasuringOptions
from signalbench.harness.analysis.results import Comparison, Rows
from signalbench.harness.wording import counted

# Beyond these limits, filling the empty roads and cutting off the last trips weigh too much.
SHORTEST_RUN_S = 900
FEWEST_VEHICLES = 100
MOST_UNFINISHED = 0.15
# A caution about more cases than this counts them instead of naming them.
MOST_CASES_NAMED = 3


def is_volume(demand: str) -> bool:
    """Whether a demand is named by its vehicles per hour, and not by a level or a factor."""
    return demand.replace(".", "").isdigit()


def demand_name(demand: str) -> str:
    """`4500 veh/h`, or `high demand`."""
    if is_volume(demand):
        return f"{demand} veh/h"
    return f"{demand} demand"


def cell_name(results: Rows, scenario: str, demand: str, condition: str = "") -> str:
    """The name of a case, which is one scenario at one demand, under one condition."""
    return ", ".join(filter(None, [results.title(scenario), demand_name(demand), condition]))


def run_name(row: Any) -> str:
    """What a message calls the run in a row of the runs or of the failures."""
    return ", ".join([*statistics.case_of(row), row.controller, f"seed {row.seed}"])


def marked(row: Any) -> str:
    """The label of the controller in a row of the summary."""
    return controller_label(row.controller, row.inside_sumo)


def about_seeds(needed: float) -> str:
    """`needs about 12 seeds`, or `needs over ...` at the end of the range that is searched."""
    if needed >= statistics.SEED_COUNTS[-1]:
        return f"needs over {needed:,.0f} seeds"
    return f"needs about {needed:,.0f} seeds"


def flagged_count(results: Rows) -> str:
    """Says how many runs are flagged. The caller ends the sentence."""
    if results.flagged.empty:
        return "The audit flagged no run"
    return f"The audit flagged {len(results.flagged)} of {len(results.runs)} runs"


def audit_lines(results: Rows, most: int = 5) -> list[str]:
    """How many runs are flagged, and what was found in the first few."""
    if results.flagged.empty:
        return [f"{flagged_count(results)}."]
    lines = [f"{flagged_count(results)}:"]
    for run in results.flagged.head(most).itertuples():
        lines.append(f"  {run_name(run)}: {run.flag_details}.")
    if len(results.flagged) > most:
        lines.append("  runs.csv has the rest.")
    return lines


def cautions(results: Comparison) -> list[str]:
    """Why some runs say little, whatever the controller, and what SUMO warned of. A sentence each."""
    cases_by_reason: dict[str, list[str]] = {}
    for case, runs in results.runs.groupby(results.case_keys, sort=False):
        if reason := _reason_for_caution(runs, results.measuring):
            cases_by_reason.setdefault(reason, []).append(cell_name(results, *case))
    sentences = [f"{_which(cases)}: {reason}." for reason, cases in cases_by_reason.items()]
    if any("flags" not in run.description for run in results.stored):
        sentences.append(
            "Some runs: made by an earlier release, "
            "so only teleports, collisions and counts are audited."
        )
    if results.runs["vehicles"].any() and results.runs[results.rank_by].isna().all():
        sentences.append(f"No run has measured {results.rank_by}, so there is no ranking.")
    return sentences + sumo_warnings(results)


def sumo_warnings(results: Comparison) -> list[str]:
    """For each scenario in which SUMO warned of a deadlock or a conflict, a sentence that quotes it."""
    sentences = []
    for scenario in results.networks:
        runs = [run for run in results.stored if run.labels["scenario"] == scenario]
        by_run = [run.description.get("sumo_warnings", []) for run in runs]
        distinct = list(dict.fromkeys(warning for warnings in by_run for warning in warnings))
        if not distinct:
            continue
        share = f"{sum(map(bool, by_run))} of {counted(len(runs), 'run')}"
        sentence = f'{results.title(scenario)}: in {share} SUMO warned, "{distinct[0]}"'
        if len(distinct) > 1:
            sentence += f" Their log.txt has {len(distinct) - 1} more of that kind."
        sentences.append(sentence)
    return sentences


def _reason_for_caution(runs: pd.DataFrame, measuring: MeasuringOptions) -> str | None:
    """Why the runs of one case say little, or None if there is no such reason."""
    if not runs["vehicles"].any():
        return "no vehicle was due, so there is no delay to compare"
    measured_s = measuring.measured_s(runs["duration_s"].max())
    if measured_s < SHORTEST_RUN_S:
        return f"{measured_s:.0f} s is too short to mean much. Measure {SHORTEST_RUN_S} s or more"
    if runs["vehicles"].max() < FEWEST_VEHICLES:
        return f"runs of under {FEWEST_VEHICLES} vehicles are too short to mean much"
    if runs["unfinished_share"].min() > MOST_UNFINISHED:
        return (
            f"over {MOST_UNFINISHED:.0%} of the trips are unfinished in every run, so the delay "
            "depends on when the run ends. It is too short, or the roads are overloaded"
        )
    return None


def _which(cases: list[str]) -> str:
    if len(cases) > MOST_CASES_NAMED:
        return f"{len(cases)} cases"
    return "; ".join(cases)


def legend(results: Rows) -> str:
    """The footnotes of a table of means: what its marks stand for, and the warm-up."""
    parts = []
    if len(results.flagged):
        parts.append("! marks a mean that includes runs flagged by the audit.")
    if len(results.failures):
        parts.append("? marks a mean that lacks the seeds that failed.")
    if results.runs["inside_sumo"].any():
        parts.append(
            "† is a program inside SUMO, which our signal rules and sensing options do not reach."
        )
    if results.measuring.warmup:
        parts.append(f"The first {results.measuring.warmup:g} s are left out as warm-up.")
    return " ".join(parts)
