"""The paper's tables and figures, ours beside its own."""

import pandas as pd

from harness.analysis import statistics
from harness.analysis.chapters import Chapter, Folded, Picture, Verdicts
from harness.analysis.findings import Table, cell_name, legend
from harness.analysis.plots.beside_paper import beside_paper
from harness.analysis.plots.budget import against_budget
from harness.analysis.plots.effects import claim_effects
from harness.analysis.plots.solved import share_solved
from harness.analysis.results import Comparison, Rows
from harness.analysis.tables import plus_minus
from harness.paper import budget
from harness.paper.claims import SCOPE, Claim, claims_table, effects_table, judge_claims, tally
from harness.paper.effort import effort_table
from harness.paper.field_measures import measure_field
from harness.paper.published import TABLE_2
from harness.paper.timing import table1
from harness.store.folder import INDEX

PAPER_COLUMNS = ["paper_delay_mean", "paper_delay_sd", "paper_stops_mean", "paper_stops_sd"]
WHY_THE_BUDGET = (
    "Our search needs far fewer steps (updates) than the paper's, so in Table 2 it is seldom cut off. "
    "Further runs with smaller budgets show whether cutting it off brings out the paper's ranking."
)


def is_whole_reproduction(results: Comparison) -> bool:
    has_searches = (results.folder / "searches.csv").exists()
    return results.is_reproduction and has_searches and not len(results.failures)


def paper_chapters(results: Comparison) -> list[Chapter]:
    """What a report adds when its folder holds a whole reproduction; otherwise nothing."""
    if not is_whole_reproduction(results):
        return []
    folder, why = results.folder, list[Table | Picture]()
    searches = pd.read_csv(folder / "searches.csv")
    if (folder / "budget" / INDEX).exists():
        starved = Comparison(folder / "budget", {"margin": results.margin})
        why += [] if len(starved.failures) else budget_parts(starved)
    if (folder / "effort.csv").exists():
        why.append(effort_table(pd.read_csv(folder / "effort.csv")))
    claims = judge_claims(searches, results)
    cases = effects_table(claims)
    verdicts = [
        Verdicts((claims_table(claims),)),
        claims_picture(claims),
        Folded(cases.title, [cases]),
    ]
    return [
        Chapter("paper-claims", "The paper's claims", verdicts, f"{tally(claims)} {SCOPE}"),
        Chapter("paper-budget", "The search budget", why, WHY_THE_BUDGET),
        Chapter(
            "paper-tables",
            "The paper's tables",
            table_parts(results, searches, measure_field(results)),
        ),
    ]


def claims_picture(claims: list[Claim]) -> Picture:
    caption = "Each line is one case of a claim: our ratio with its 95% interval, and the paper's."
    return Picture("claims", "Our effects beside the paper's", caption, claim_effects(claims))


def budget_parts(starved: Rows) -> list[Table | Picture]:
    curves = budget.curves(starved)
    count = starved.runs["seed"].nunique()
    seeds, doubt = f"{count} seeds", "Whiskers are 95% intervals."
    if count == 1:
        seeds = "one seed"
        doubt = "One seed shows the shape only: give reproduce --seeds 5 or more for intervals."
    caption = (
        f"High demand, {budget.DURATION_S // 60} minutes, {seeds}. As in "
        f"the paper, no greedy schedule bounds the search. {doubt} A star marks "
        "where as many searches are cut off as took over 2 s in the paper's Table 1."
    )
    figure = against_budget(curves, budget.marks(curves))
    return [
        Picture("budget", "Delay against the search budget", caption, figure),
        budget.marks_table(starved),
        budget.budget_table(starved),
    ]


def table_parts(
    results: Rows, searches: pd.DataFrame, field: pd.DataFrame
) -> list[Table | Picture]:
    second = table2(results)
    return [
        table1(searches),
        solved_picture(searches),
        second,
        table2_picture(second),
        table3(results, field),
    ]


def solved_picture(searches: pd.DataFrame) -> Picture:
    caption = "D: dominance check; M: maximum and minimum checks."
    return Picture(
        "solved", "Table 1: the share of instances solved", caption, share_solved(searches)
    )


def table2_picture(table: Table) -> Picture:
    caption = "The paper used VISSIM, so compare rankings more than seconds."
    return Picture(
        "table2", "Table 2's delays beside the paper's", caption, beside_paper(table.data)
    )


def table2(results: Rows) -> Table:
    paper = pd.DataFrame(
        [
            (*cell, name, *figures)
            for cell, rows in TABLE_2.items()
            for name, figures in rows.items()
        ],
        columns=["scenario", "demand", "controller", *PAPER_COLUMNS],
    )
    data = paper.merge(results.summary)
    data["case"] = [cell_name(results, row.scenario, row.demand) for row in data.itertuples()]
    rows = [
        {
            "Case": row.case,
            "Controller": row.controller,
            "Delay (s)": plus_minus(row.delay_mean, row.delay_sd) + " !" * bool(row.flags),
            "Paper's delay (s)": plus_minus(row.paper_delay_mean, row.paper_delay_sd),
            "Stops": plus_minus(row.stops_mean, row.stops_sd, 2),
            "Paper's stops": plus_minus(row.paper_stops_mean, row.paper_stops_sd, 2),
        }
        for row in data.itertuples()
    ]
    caption = f"± is the standard deviation across vehicles, which is how we read the paper's. {legend(results)}"
    return Table(
        "table2", "The paper's Table 2: delay and stops", caption, pd.DataFrame(rows), data
    )


def table3(results: Rows, field: pd.DataFrame) -> Table:
    # The place stands in for the demand, so that each place is paired by seed.
    frame = field.assign(demand=field["place"])
    places = frame[["scenario", "demand"]].drop_duplicates().itertuples(index=False)
    data = statistics.paired(frame, [(s, place, "pdwspt", "dp") for s, place in places], "seconds")
    means = frame.groupby(statistics.GROUP)["seconds"].mean()
    for controller in ("dp", "pdwspt"):
        data[f"{controller}_s"] = [
            means[row.scenario, row.demand, controller] for row in data.itertuples()
        ]
    heading = dict(zip(field["scenario"], field["heading"], strict=True))
    shown = pd.DataFrame(
        {
            "Corridor": [f"{results.title(s)} {heading[s]}" for s in data["scenario"]],
            "Signal": data["demand"],
            "DP (s)": data["dp_s"].map("{:.1f}".format),
            "PDWSPT (s)": data["pdwspt_s"].map("{:.1f}".format),
            "Difference (s)": [
                plus_minus(r.difference, r.ci, signed=True) for r in data.itertuples()
            ],
            "PDWSPT is": data["verdict"],
        }
    )
    caption = (
        "Simulated at high demand, not a field test. For each signal, the time from a vehicle "
        "reaching the stop bar on red until the green, in the busier direction of the main road. "
        "± is a 95% interval. The last column is corrected for the number of rows by Holm's method, so it "
        "is stricter than the intervals."
    )
    return Table(
        "table3",
        "The paper's Table 3 measures, simulated",
        caption,
        shown,
        data.rename(columns={"demand": "place"}),
    )
