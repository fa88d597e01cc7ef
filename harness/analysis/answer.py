"""The sentences that open a report: what the best controller changes against the baseline, and for whom."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from signalbench.harness.analysis import statistics, vehicle_hours
from signalbench.harness.analysis.findings import cell_name
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.sight import sight_of
from signalbench.harness.analysis.tables import plus_minus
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
    doubts: Sequence[str] = ()
    """Why the gain on the street may be another."""


def opening(results: Comparison, losers: pd.DataFrame | None, doubts: list[str]) -> Opening:
    ranked = results.differences[results.differences["measure"] == results.rank_by]
    cases = list(ranked.groupby(results.case_keys, sort=False))
    hours = vehicle_hours.against_baseline(results, vehicle_hours.by_run(results))
    found = over_periods(results)[:MOST_CASES]
    for case, rows in cases[:MOST_CASES]:
        best, *others = rows.sort_values("percent", kind="stable").itertuples()
        headline = _change(best, results.ranked.name, results.ranked.unit, results.ranked.digits)
        headline += _in_hours(results, _of(hours, case, best.controller), case)
        details = [("Detection", _sights(results, best))]
        if losers is not None:
            details.append(("Who pays", _who_pays(best, _of(losers, case, best.controller))))
        if others:
            details.append(("The others", _others(others)))
        if flags := _flags(results, case, best):
            details.append(("Flagged", flags))
        found.append(Answer(cell_name(results, *case), f"{headline}.", details))
    return Opening(
        found, max(len(cases) - MOST_CASES, 0), [*doubts, *results.caveats] if found else []
    )


def best_rival(results: Comparison, case: tuple[str, ...], among: set[str]) -> str | None:
    """Which of these controllers does best against the baseline."""
    rows = statistics.in_case(results.differences, case)
    rows = rows[(rows["measure"] == results.rank_by) & rows["controller"].isin(among)]
    if rows.empty:
        return None
    return rows.sort_values("percent", kind="stable")["controller"].iloc[0]


def over_periods(results: Comparison) -> list[Answer]:
    """The answers for all periods together, if the study ran several."""
    totals = vehicle_hours.over_periods(results)
    if totals.empty:
        return []
    found = []
    changes = vehicle_hours.against_baseline(results, totals)
    for case, rows in changes.groupby(results.case_keys, sort=False):
        best, *others = rows.sort_values("percent", kind="stable").itertuples()
        headline = _change(best, "delay over these periods", "vehicle-hours", digits=1)
        details = [
            (
                "Time",
                f"This adds up the runs, each of {_length(results, results.runs)}. Each period follows.",
            )
        ]
        if others:
            details.append(("The others", _others(others)))
        found.append(Answer(cell_name(results, *case), f"{headline}.", details))
    return found


def _of(frame: pd.DataFrame, case: tuple[str, ...], controller: str) -> pd.DataFrame:
    rows = statistics.in_case(frame, case)
    return rows[rows["controller"] == controller]


def _change(row: Any, measure: str, unit: str, digits: int) -> str:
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


def _in_hours(results: Comparison, hours: pd.DataFrame, case: tuple[str, ...]) -> str:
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


def _sights(results: Comparison, row: Any) -> str:
    sights = sight_of(results)
    condition = getattr(row, statistics.CONDITION, "")
    plans = [
        run.description.get("plan")
        for run in results.stored
        if run.labels["controller"] == row.baseline
    ]
    is_given = all(plan and all(phase["source"] == "given" for phase in plan) for plan in plans)
    sight = sights[row.controller, condition]
    if sight == sights[row.baseline, condition] and not is_given:
        return f"Like {row.baseline}, {row.controller} {sight}."
    baseline = f"{row.baseline}, which is the road's own timing plan," if is_given else row.baseline
    return f"{row.controller} {sight}. {baseline} {sights[row.baseline, condition]}."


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


def _flags(results: Comparison, case: tuple[str, ...], best: Any) -> str:
    summary = statistics.in_case(results.summary, case)
    both = summary[summary["controller"].isin([best.controller, best.baseline])]
    sentences = [f"{row.controller}: {row.flags}." for row in both.itertuples() if row.flags]
    failures = statistics.in_case(results.failures, case)
    if failures["controller"].isin([best.controller, best.baseline]).any():
        sentences.append("This leaves out the seeds on which a run failed.")
    return " ".join(sentences)
