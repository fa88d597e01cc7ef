"""The sentences that open a report: what the best controller changes against the baseline, and for whom."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.findings import Findings
from signalbench.harness.analysis.naming import case_name
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.tables import plus_minus
from signalbench.harness.analysis.terms import sight_of
from signalbench.harness.model.cases import Case
from signalbench.harness.model.notes import Level, Note
from signalbench.harness.wording import counted, first_few

MOST_CASES = 4
MOST_LOSERS_NAMED = 4
MOST_OTHERS_NAMED = 6


class Answer(NamedTuple):
    """That of one case, or of a day's periods together."""

    case: str
    headline: str
    details: list[tuple[str, str]]
    """Each is a few words that introduce it, and a sentence."""


class Opening(NamedTuple):
    """The top of the page."""

    answers: Sequence[Answer] = ()
    more_cases: int = 0
    """How many cases it has no room for."""
    doubts: Sequence[Note] = ()
    """Why the gain on the street may be another."""


def opening(findings: Findings, doubts: list[Note]) -> Opening:
    results = findings.results
    cases = list(statistics.cases_of(findings.ranked_differences))
    found = over_periods(findings)[:MOST_CASES]
    for case, rows in cases[:MOST_CASES]:
        best, *others = rows.sort_values("percent", kind="stable").itertuples()
        headline = _change(best, results.ranked.name, results.ranked.unit, results.ranked.digits)
        if best.difference:
            headline += _in_hours(results, _of(findings.hours.changes, case, best.controller), case)
        details = [("Detection", _sights(results, case, best.controller))]
        if len(findings.turns):
            details.append(
                ("Who pays", _who_pays(best, _of(findings.losers, case, best.controller)))
            )
        if others:
            details.append(("The others", _others(others)))
        if flags := _flags(results, case, best):
            details.append(("Flagged", flags))
        found.append(Answer(case_name(results, case), f"{headline}.", details))
    caveats = [note for note in results.index.notes if note.level is Level.CAVEAT]
    return Opening(found, max(len(cases) - MOST_CASES, 0), [*doubts, *caveats] if found else [])


def best_rival(findings: Findings, case: Case, among: set[str]) -> str | None:
    """Which of these controllers does best against the baseline."""
    rows = statistics.in_case(findings.ranked_differences, case)
    rows = rows[rows["controller"].isin(among)]
    if rows.empty:
        return None
    return rows.sort_values("percent", kind="stable")["controller"].iloc[0]


def over_periods(findings: Findings) -> list[Answer]:
    """The answers for all periods together, if the study ran several."""
    results = findings.results
    found = []
    for case, rows in statistics.cases_of(findings.hours.changes_over_periods):
        best, *others = rows.sort_values("percent", kind="stable").itertuples()
        headline = _change(best, "delay over these periods", "vehicle-hours", digits=1)
        length = _length(results, results.runs)
        details = [("Time", f"This adds up the runs, each of {length}. Each period follows.")]
        if others:
            details.append(("The others", _others(others)))
        found.append(Answer(case_name(results, case), f"{headline}.", details))
    return found


def _of(frame: pd.DataFrame, case: Case, controller: str) -> pd.DataFrame:
    rows = statistics.in_case(frame, case)
    return rows[rows["controller"] == controller]


def _change(row: Any, measure: str, unit: str, digits: int) -> str:
    if not row.difference and not row.ci > 0:
        return f"{row.controller} has the same {measure} as {row.baseline}"
    if not row.difference or pd.isna(row.percent):
        amount = plus_minus(row.difference, row.ci, digits, signed=True)
        return f"{row.controller} differs from {row.baseline} by {amount} {unit} in {measure}"
    direction = "lower" if row.difference < 0 else "higher"
    amount = f"{abs(row.difference):.{digits}f} {unit}".strip()
    return (
        f"With {row.controller}, {measure} is {_percent(abs(row.percent))} ({amount}) {direction} than with "
        f"{row.baseline} ({_interval(row)}{_certainty(row)})"
    )


def _percent(value: float, signed: bool = False) -> str:
    return plus_minus(value, math.nan, 0 if abs(value) >= 3 else 1, signed) + "%"


def _interval(row: Any) -> str:
    """The interval of the difference, as a share of the baseline's mean."""
    if pd.isna(row.ci):
        return ""
    spread = row.ci * row.percent / row.difference
    low, high = (_percent(row.percent + step, signed=True) for step in (-spread, spread))
    return f"95% interval of the change: {low} to {high}; "


def _certainty(row: Any) -> str:
    if row.conclusion == statistics.TOO_FEW:
        excludes_zero = abs(row.difference) > row.ci
        if excludes_zero:
            return f"not clear over {row.seeds} seeds, allowing for the number of comparisons"
        return f"not clear over {row.seeds} seeds"
    if row.conclusion in statistics.CLEAR:
        return f"clear over {row.seeds} seeds"
    return row.conclusion


def _in_hours(results: Comparison, hours: pd.DataFrame, case: Case) -> str:
    if hours.empty:
        return ""
    change, spread = hours.iloc[0][["difference", "ci"]]
    verb = "adds" if change > 0 else "saves"
    length = _length(results, statistics.in_case(results.runs, case))
    return f", and it {verb} {plus_minus(abs(change), spread)} vehicle-hours of delay in {length}"


def _length(results: Comparison, runs: pd.DataFrame) -> str:
    minutes = sorted(
        {round(results.measuring.measured_s(each) / 60) for each in runs["duration_s"]}
    )
    longest = counted(minutes[-1], "minute")
    return f"{minutes[0]} to {longest}" if len(minutes) > 1 else longest


def _sights(results: Comparison, case: Case, controller: str) -> str:
    runs = {run.controller: run for run in results.stored if run.case == case}
    baseline, plan = results.baseline, runs[results.baseline].info.plan
    is_given = bool(plan) and all(phase.source == "given" for phase in plan)
    sight, baselines_sight = sight_of(runs[controller]), sight_of(runs[baseline])
    if sight == baselines_sight and not is_given:
        return f"Like {baseline}, {controller} {sight}."
    if is_given:
        baseline += ", which is the road's own timing plan,"
    return f"{controller} {sight}. {baseline} {baselines_sight}."


def _who_pays(best: Any, losers: pd.DataFrame) -> str:
    if best.seeds < 2:
        return "One seed cannot tell."
    if losers.empty:
        return f"No movement is clearly worse off over {best.seeds} seeds."
    names = [
        " ".join(filter(None, [row.signal, row.approach, row.turn, f"(+{row.change_s:.1f} s)"]))
        for row in losers.itertuples()
    ]
    return f"Clearly worse off over {best.seeds} seeds: {first_few(names, MOST_LOSERS_NAMED)}."


def _others(rows: list[Any]) -> str:
    def summary(row: Any) -> str:
        is_clear = row.conclusion in statistics.CLEAR
        doubt = "" if is_clear else f" ({row.conclusion})"
        return f"{row.controller} {_percent(row.percent, signed=True)}{doubt}"

    return f"{first_few([summary(row) for row in rows], MOST_OTHERS_NAMED)}."


def _flags(results: Comparison, case: Case, best: Any) -> str:
    summary = statistics.in_case(results.summary, case)
    both = summary[summary["controller"].isin([best.controller, best.baseline])]
    sentences = [f"{row.controller}: {row.flags}." for row in both.itertuples() if row.flags]
    if best.seeds < summary["seeds"].max():
        sentences.append("This leaves out the seeds on which a run failed.")
    return " ".join(sentences)
