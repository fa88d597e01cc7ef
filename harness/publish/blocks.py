"""What each marked place in a page shows.

A page asks for a block with `<!-- make results: NAME -->`, and `BLOCKS` has a function for each name.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from signalbench.harness.analysis import findings
from signalbench.harness.analysis.chapters import Picture
from signalbench.harness.analysis.delay_tables import road_users_table
from signalbench.harness.analysis.disturbances import cost_table
from signalbench.harness.analysis.findings import cell_name, legend, marked
from signalbench.harness.analysis.plots.demand import against_demand
from signalbench.harness.analysis.ranking import rankings
from signalbench.harness.analysis.results import Rows
from signalbench.harness.analysis.statistics import CONDITION, case_of
from signalbench.harness.analysis.tables import Table, plus_minus
from signalbench.harness.paper import chapters, claim_tables, claims, sensitivity
from signalbench.harness.paper.cells import with_flag_mark
from signalbench.harness.paper.effort import effort_table
from signalbench.harness.paper.table2 import table2, table2_picture
from signalbench.harness.paper.table3 import table3, table3_summary
from signalbench.harness.paper.timing import table1
from signalbench.harness.publish.ablation import ablation_table
from signalbench.harness.publish.headline import each_run_once, headline_rows, headline_table
from signalbench.harness.publish.headline_plot import headline_picture
from signalbench.harness.publish.published import (
    Published,
    as_rows,
    length_and_seeds,
    short_case_name,
)
from signalbench.harness.publish.targets import street_targets_table, targets_table

Part = Table | Picture | str
"""A block is a list of these. A string is a paragraph."""


def by_case(
    rows: Rows,
    measure: str = "delay_mean",
    title: str = "Mean delay per vehicle (s)",
    digits: int = 1,
) -> Table:
    """A row for each condition and controller, and a column for each scenario and demand."""
    table: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows.summary.itertuples():
        figure = plus_minus(getattr(row, measure), getattr(row, f"{measure}_ci"), digits)
        condition = getattr(row, CONDITION, "")
        labels = {"Condition": condition} if condition else {}
        cells = table.setdefault((condition, row.controller), labels | {"Controller": marked(row)})
        cells[short_case_name(rows, row.scenario, row.demand)] = with_flag_mark(figure, row.flags)
    shown = pd.DataFrame(list(table.values())).fillna("")
    caption = f"{title}. {length_and_seeds(rows.runs)}; ± is the 95% interval across seeds. {legend(rows)}"
    return Table(measure, title, caption, shown)


def _delay_and_stops(rows: Rows) -> list[Part]:
    return [by_case(rows), by_case(rows, "stops_mean", "Stops per vehicle", digits=2)]


def _answers(rows: Rows) -> list[Part]:
    """A paragraph for each case, which says who has the least delay there."""
    return [f"{case.name}: {case.answer}" for case in rankings(rows)]


def _delay_and_answers(rows: Rows) -> list[Part]:
    return [by_case(rows), *_answers(rows)]


def _flags(rows: Rows) -> list[Part]:
    """How many runs the audit flagged, and the flags of each controller in each case."""
    count = f"{findings.flagged_count(rows)}."
    if rows.flagged.empty:
        return [count]
    groups = rows.summary[rows.summary["flags"] != ""]
    cases = [cell_name(rows, *case_of(row)) for row in groups.itertuples()]
    shown = pd.DataFrame(
        {"Case": cases, "Controller": groups["controller"], "Flags": groups["flags"]}
    )
    caption = f"{count} They count in every mean; runs.csv has the details."
    return [Table("flags", "", caption, shown)]


def _set_ups(published: Published) -> pd.DataFrame:
    return sensitivity.read(published.folder / "sensitivity" / "runs.csv")


def _claims(published: Published) -> list[claims.Claim]:
    return claims.judge_claims(published.table("search/searches.csv"), _set_ups(published))


def _verdicts(published: Published) -> list[Part]:
    judged = _claims(published)
    table = claim_tables.claims_table(judged)
    return [
        f"{claims.tally(judged)} {claims.SCOPE}",
        chapters.claims_picture(judged),
        table._replace(shown=table.shown.drop(columns="Evidence"), caption=""),
    ]


def _factors(published: Published) -> list[Part]:
    return [
        sensitivity.described(_set_ups(published)),
        sensitivity.factors_table(),
        claim_tables.levels_table(_claims(published)),
    ]


def _headline(published: Published) -> list[Part]:
    rows = headline_rows(published)
    return [headline_table(rows), headline_picture(rows)]


def _headline_in_full(published: Published) -> list[Part]:
    rows = headline_rows(published)
    return _delay_and_stops(rows) + _answers(rows)


def _disturbances(published: Published) -> list[Part]:
    table = cost_table(published.rows("disturbances"), published.table("disturbances/costs.csv"))
    return [table._replace(shown=table.shown.drop(columns=["Scenario", "Demand"], errors="ignore"))]


def _jinan(published: Published) -> list[Part]:
    rows = published.rows("networks/jinan")
    return [by_case(rows, "travel_time_mean", "Mean travel time (s)"), *_flags(rows)]


def _table1(published: Published) -> list[Part]:
    searches = published.table("search/searches.csv")
    return [
        table1(searches),
        claim_tables.ratios_table(searches),
        chapters.solved_picture(searches),
    ]


def _table2(published: Published) -> list[Part]:
    rows, ideal = published.rows("paper"), published.rows("paper/ideal")
    table = table2(rows, ideal)
    table = table._replace(caption=f"{length_and_seeds(rows.runs)}. {table.caption}")
    return [table2_picture(table), table, claim_tables.loop_effects_table(rows, ideal)]


def _table3(published: Published) -> list[Part]:
    waits = table3(published.rows("paper"), published.table("paper/field.csv"))
    return [table3_summary(waits.data)]


def _controllers(published: Published) -> list[Part]:
    rows = published.rows("controllers")
    return _delay_and_stops(rows) + _answers(rows)


def _sweep(published: Published) -> list[Part]:
    rows = published.rows("sweep")
    caption = (
        "Whiskers are 95% intervals, and delay is on a logarithmic scale. "
        "A hollow marker includes at least one gridlocked run."
    )
    picture = Picture("sweep", "Delay and stops against demand", caption, against_demand(rows))
    tables = [by_case(as_rows(runs)) for _, runs in rows.runs.groupby("scenario", sort=False)]
    return [picture, *tables]


def _overload(published: Published) -> list[Part]:
    rows = published.rows("overload")
    trips = by_case(rows, "throughput_vph", "Finished trips an hour", digits=0)
    return [by_case(rows), trips, *_answers(rows)]


def _road_users(published: Published) -> list[Part]:
    table = road_users_table(published.rows("networks/lemgo"))
    return [table._replace(shown=table.shown.drop(columns=["Scenario", "Demand"]))]


def _delay_and_flags(rows: Rows) -> list[Part]:
    return [by_case(rows), *_flags(rows)]


def _tuning(published: Published) -> list[Part]:
    """A row for each tuning: first those of parameters, and then those of plans."""
    verdicts = published.folder.glob("tuning/*/verdict.txt")
    rows = [_tuning_row(path.parent) for path in verdicts]
    rows.sort(key=lambda row: (row["Winner"] == "plan.toml", row["Tuning"]))
    return [Table("tuning", "", "", pd.DataFrame(rows))]


def _tuning_row(folder: Path) -> dict[str, str]:
    best = folder / "best.txt"
    if best.exists():
        # The spaces let a long list of parameters wrap.
        winner = best.read_text("utf-8").replace(",", ", ")
    else:
        winner = "plan.toml"
    verdict = (folder / "verdict.txt").read_text("utf-8")
    return {"Tuning": folder.name, "Winner": winner, "Confirmation": verdict}


BLOCKS: dict[str, Callable[[Published], Sequence[Part]]] = {
    "headline": _headline,
    "headline-in-full": _headline_in_full,
    "headline-flags": lambda published: _flags(each_run_once(headline_rows(published))),
    "detection": lambda published: _delay_and_flags(published.rows("detection")),
    "miscounts": lambda published: _delay_and_flags(published.rows("detection/miscounts")),
    "disturbances": _disturbances,
    "disturbances-flags": lambda published: _flags(published.rows("disturbances")),
    "jinan": _jinan,
    "tally": lambda published: [claims.tally(_claims(published))],
    "claims": _verdicts,
    "factors": _factors,
    "effort": lambda published: [effort_table(published.table("search/effort.csv"))],
    "table1": _table1,
    "table2": _table2,
    "table3": _table3,
    "paper-flags": lambda published: _flags(published.rows("paper")),
    "controllers": _controllers,
    "controllers-flags": lambda published: _flags(published.rows("controllers")),
    "sensing": lambda published: [by_case(published.rows("sensing"))],
    "savings": lambda published: _delay_and_answers(published.rows("savings")),
    "sweep": _sweep,
    "overload": _overload,
    "overload-flags": lambda published: _flags(published.rows("overload")),
    "networks": lambda published: _delay_and_answers(published.networks()),
    "networks-flags": lambda published: _flags(published.networks()),
    "road-users": _road_users,
    "targets": lambda published: [targets_table(published)],
    "street-targets": lambda published: [street_targets_table(published)],
    "ablation": lambda published: [ablation_table(published.rows("lookahead").runs)],
    "ablation-cases": lambda published: _delay_and_flags(published.rows("lookahead")),
    "tuning": _tuning,
}
