"""What the finished runs give reason to warn of, whatever the controller."""

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.naming import case_name
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.model.notes import Kind, Level, Note
from signalbench.harness.options.measuring import MeasuringOptions
from signalbench.harness.wording import counted

# Beyond these limits, filling the empty roads and cutting off the last trips weigh too much.
SHORTEST_RUN_S = 900
FEWEST_VEHICLES = 100
MOST_UNFINISHED = 0.15
# A caution about more cases than this counts them instead of naming them.
MOST_CASES_NAMED = 3


def _warning(text: str, about: str = "") -> Note:
    return Note(Kind.RUNS, Level.WARNING, text, about)


def cautions(results: Comparison) -> list[Note]:
    """Why some runs say little."""
    cases_by_reason: dict[str, list[str]] = {}
    for case, runs in statistics.cases_of(results.runs):
        if reason := _reason_for_caution(runs, results.measuring):
            cases_by_reason.setdefault(reason, []).append(case_name(results, case))
    notes = [_warning(f"{reason}.", _which(cases)) for reason, cases in cases_by_reason.items()]
    if any(run.info.flags is None for run in results.stored):
        text = "made by an earlier release, so only teleports, collisions and counts are audited."
        notes.append(_warning(text, "Some runs"))
    if results.runs["vehicles"].any() and results.runs[results.rank_by].isna().all():
        notes.append(_warning(f"No run has measured {results.rank_by}, so there is no ranking."))
    return notes


def sumo_warnings(results: Comparison) -> list[Note]:
    """For each scenario in which SUMO warned of a deadlock or a conflict, a note that quotes it."""
    notes = []
    for scenario in results.roads:
        by_run = [run.info.sumo_warnings for run in results.stored if run.case.scenario == scenario]
        distinct = list(dict.fromkeys(warning for warnings in by_run for warning in warnings))
        if not distinct:
            continue
        share = f"{sum(map(bool, by_run))} of {counted(len(by_run), 'run')}"
        text = f'in {share} SUMO warned, "{distinct[0]}"'
        if len(distinct) > 1:
            text += f" Their log.txt has {len(distinct) - 1} more of that kind."
        notes.append(_warning(text, results.title(scenario)))
    return notes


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
