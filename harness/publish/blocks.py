"""What each marked place in a page shows."""

from collections.abc import Callable, Sequence

import pandas as pd

from harness.analysis import findings
from harness.analysis.chapters import Picture
from harness.analysis.findings import Table, cell_name, legend, marked
from harness.analysis.plots.demand import against_demand
from harness.analysis.ranking import rankings
from harness.analysis.results import Rows
from harness.analysis.tables import plus_minus
from harness.paper import chapters, claims
from harness.paper.effort import effort_table
from harness.paper.timing import table1
from harness.publish.ablation import ablation_table
from harness.publish.published import Published, as_rows, length_and_seeds
from harness.publish.targets import targets_table

Part = Table | Picture | str
HEADLINE = ["pdwspt", "eris", "dp", "actuated", "max-pressure", "coordinated", "lookahead"]


def _method(rows: Rows) -> str:
    return f"{length_and_seeds(rows.runs)}; ± is the 95% interval across seeds. {legend(rows)}"


def by_case(
    rows: Rows,
    measure: str = "delay_mean",
    title: str = "Mean delay per vehicle (s)",
    digits: int = 1,
) -> Table:
    """A row for each controller, and a column for each case."""
    table: dict[str, dict[str, str]] = {}
    for row in rows.summary.itertuples():
        figure = plus_minus(getattr(row, measure), getattr(row, f"{measure}_ci"), digits)
        cells = table.setdefault(row.controller, {"Controller": marked(row)})
        case = (
            cell_name(rows, row.scenario, row.demand)
            .removesuffix(", 1x demand")
            .removesuffix(" demand")
        )
        cells[case] = figure + " !" * bool(row.flags)
    shown = pd.DataFrame(list(table.values())).fillna("")
    return Table(measure, title, f"{title}. {_method(rows)}", shown)


def _answers(rows: Rows) -> list[Part]:
    return [f"{case.name}: {case.answer}" for case in rankings(rows)]


def _flags(rows: Rows) -> list[Part]:
    flagged = rows.summary[rows.summary["flags"] != ""]
    said = f"{findings.flagged_count(rows)}."
    if flagged.empty:
        return [said]
    cases = [cell_name(rows, row.scenario, row.demand) for row in flagged.itertuples()]
    shown = pd.DataFrame(
        {"Case": cases, "Controller": flagged["controller"], "Flags": flagged["flags"]}
    )
    return [
        Table("flags", "", f"{said} They count in every mean; runs.csv has the details.", shown)
    ]


def _claims(published: Published) -> list[claims.Claim]:
    return claims.judge_claims(published.table("search/searches.csv"), published.rows("paper"))


def _tally(published: Published) -> list[Part]:
    seeds = published.rows("paper").runs["seed"].nunique()
    return [
        f"{claims.tally(_claims(published))} These verdicts rest on {seeds} seeds. {claims.SCOPE}"
    ]


def _verdicts(published: Published) -> list[Part]:
    judged = _claims(published)
    table = claims.claims_table(judged)
    return [
        table._replace(shown=table.shown.drop(columns="Evidence"), caption=""),
        chapters.claims_picture(judged),
    ]


def _headline(published: Published) -> list[Part]:
    runs = published.rows("controllers").runs
    order = runs["controller"].map({name: place for place, name in enumerate(HEADLINE)}).dropna()
    return [by_case(as_rows(runs.loc[order.sort_values(kind="stable").index]))]


def _table2(published: Published) -> list[Part]:
    rows = published.rows("paper")
    table = chapters.table2(rows)
    return [table, chapters.table2_picture(table)]


def _delay_and_stops(rows: Rows) -> list[Part]:
    return [by_case(rows), by_case(rows, "stops_mean", "Stops per vehicle", 2)]


def _sweep(published: Published) -> list[Part]:
    rows = published.rows("sweep")
    caption = (
        "Whiskers are 95% intervals, and delay is on a logarithmic scale. "
        "A hollow marker includes at least one gridlocked run."
    )
    picture = Picture("sweep", "Delay and stops against demand", caption, against_demand(rows))
    runs = rows.runs
    return [picture, *(by_case(as_rows(own)) for _, own in runs.groupby("scenario", sort=False))]


def _overload(published: Published) -> list[Part]:
    rows = published.rows("overload")
    trips = by_case(rows, "throughput_vph", "Finished trips an hour", 0)
    return [by_case(rows), trips, *_answers(rows)]


def _road_users(published: Published) -> list[Part]:
    table = findings.road_users_table(published.rows("networks/lemgo"))
    return [table._replace(shown=table.shown.drop(columns=["Scenario", "Demand"]))]


def _tuning(published: Published) -> list[Part]:
    rows = [
        {
            "Tuning": path.parent.name,
            "Winner": best.read_text("utf-8").replace(",", ", ")
            if (best := path.with_name("best.txt")).exists()
            else "plan.toml",
            "Confirmation": path.read_text("utf-8"),
        }
        for path in published.folder.glob("tuning/*/verdict.txt")
    ]
    rows.sort(key=lambda row: (row["Winner"] == "plan.toml", row["Tuning"]))
    return [Table("tuning", "", "", pd.DataFrame(rows))]


BLOCKS: dict[str, Callable[[Published], Sequence[Part]]] = {
    "headline": _headline,
    "tally": _tally,
    "claims": _verdicts,
    "effects": lambda p: [claims.effects_table(_claims(p))],
    "budget": lambda p: chapters.budget_parts(p.rows("budget")),
    "budget-flags": lambda p: _flags(p.rows("budget")),
    "effort": lambda p: [effort_table(p.table("search/effort.csv"))],
    "table1": lambda p: [
        table1(own := p.table("search/searches.csv")),
        chapters.solved_picture(own),
    ],
    "table2": _table2,
    "table3": lambda p: [chapters.table3(p.rows("paper"), p.table("paper/field.csv"))],
    "paper-means": lambda p: _delay_and_stops(p.rows("paper")),
    "paper-flags": lambda p: _flags(p.rows("paper")),
    "controllers": lambda p: [*_delay_and_stops(own := p.rows("controllers")), *_answers(own)],
    "controllers-flags": lambda p: _flags(p.rows("controllers")),
    "sensing": lambda p: [by_case(p.rows("sensing"))],
    "savings": lambda p: [by_case(own := p.rows("savings")), *_answers(own)],
    "sweep": _sweep,
    "overload": _overload,
    "overload-flags": lambda p: _flags(p.rows("overload")),
    "networks": lambda p: [by_case(own := p.networks()), *_answers(own)],
    "networks-flags": lambda p: _flags(p.networks()),
    "road-users": _road_users,
    "targets": lambda p: [targets_table(p)],
    "ablation": lambda p: [ablation_table(p.rows("lookahead").runs)],
    "ablation-cases": lambda p: [by_case(own := p.rows("lookahead")), *_flags(own)],
    "tuning": _tuning,
}
