"""The paper's tables and figures, with our results beside the published ones."""

import pandas as pd

from harness.analysis import statistics
from harness.analysis.chapters import Chapter, Folded, Picture, Verdicts
from harness.analysis.findings import cell_name, legend
from harness.analysis.plots.beside_paper import beside_paper
from harness.analysis.plots.budget import against_budget
from harness.analysis.plots.effects import claim_effects
from harness.analysis.plots.solved import share_solved
from harness.analysis.results import Comparison, Rows
from harness.analysis.tables import Table, plus_minus
from harness.paper import budget
from harness.paper.cells import with_flag_mark
from harness.paper.claims import SCOPE, Claim, claims_table, effects_table, judge_claims, tally
from harness.paper.effort import effort_table
from harness.paper.field_measures import measure_field
from harness.paper.published import TABLE_2, Table2Row
from harness.paper.timing import table1
from harness.store.folder import INDEX

PAPER_COLUMNS = [f"paper_{name}" for name in Table2Row._fields]
WHY_THE_BUDGET = (
    "Our search needs far fewer steps (updates) than the paper's, so in Table 2 it is seldom cut off. "
    "Further runs with smaller budgets show whether cutting it off brings out the paper's ranking."
)


def is_whole_reproduction(results: Comparison) -> bool:
    """Whether `reproduce` made the folder, with all of its searches and runs."""
    has_searches = (results.folder / "searches.csv").exists()
    return results.is_reproduction and has_searches and results.failures.empty


def paper_chapters(results: Comparison) -> list[Chapter]:
    """What a report adds when its folder holds a whole reproduction; otherwise nothing."""
    if not is_whole_reproduction(results):
        return []
    searches = pd.read_csv(results.folder / "searches.csv")
    return [
        _claims_chapter(results, searches),
        _budget_chapter(results),
        _tables_chapter(results, searches),
    ]


def _claims_chapter(results: Rows, searches: pd.DataFrame) -> Chapter:
    claims = judge_claims(searches, results)
    cases = effects_table(claims)
    parts = [
        Verdicts((claims_table(claims),)),
        claims_picture(claims),
        Folded(cases.title, [cases]),
    ]
    return Chapter("paper-claims", "The paper's claims", parts, f"{tally(claims)} {SCOPE}")


def _budget_chapter(results: Comparison) -> Chapter:
    """A quick reproduction makes neither of the two studies, which leaves the chapter empty."""
    parts: list[Table | Picture] = []
    budget_folder = results.folder / "budget"
    if (budget_folder / INDEX).exists():
        budget_results = Comparison(budget_folder, {"margin": results.margin})
        if budget_results.failures.empty:
            parts += budget_parts(budget_results)
    effort_path = results.folder / "effort.csv"
    if effort_path.exists():
        parts.append(effort_table(pd.read_csv(effort_path)))
    return Chapter("paper-budget", "The search budget", parts, WHY_THE_BUDGET)


def _tables_chapter(results: Comparison, searches: pd.DataFrame) -> Chapter:
    delays = table2(results)
    parts = [
        table1(searches),
        solved_picture(searches),
        delays,
        table2_picture(delays),
        table3(results, measure_field(results)),
    ]
    return Chapter("paper-tables", "The paper's tables", parts)


def claims_picture(claims: list[Claim]) -> Picture:
    caption = "Each line is one case of a claim: our ratio with its 95% interval, and the paper's."
    return Picture("claims", "Our effects beside the paper's", caption, claim_effects(claims))


def budget_parts(results: Rows) -> list[Table | Picture]:
    """The figure and the tables of the study of the search budget."""
    curves = budget.curves(results)
    count = results.runs["seed"].nunique()
    if count == 1:
        seeds = "one seed"
        doubt = "One seed shows the shape only: give reproduce --seeds 5 or more for intervals."
    else:
        seeds = f"{count} seeds"
        doubt = "Whiskers are 95% intervals."
    caption = (
        f"High demand, {budget.DURATION_S // 60} minutes, {seeds}. As in "
        f"the paper, no greedy schedule bounds the search. {doubt} A star marks "
        "where as many searches are cut off as took over 2 s in the paper's Table 1."
    )
    figure = against_budget(curves, budget.marks(curves))
    return [
        Picture("budget", "Delay against the search budget", caption, figure),
        budget.marks_table(results),
        budget.budget_table(results),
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
    """Our delay and stops in each of the paper's cases, beside its figures."""
    paper = pd.DataFrame(
        [
            (scenario, demand, controller, *figures)
            for (scenario, demand), by_controller in TABLE_2.items()
            for controller, figures in by_controller.items()
        ],
        columns=["scenario", "demand", "controller", *PAPER_COLUMNS],
    )
    data = paper.merge(results.summary)
    data["case"] = [cell_name(results, row.scenario, row.demand) for row in data.itertuples()]
    rows = [
        {
            "Case": row.case,
            "Controller": row.controller,
            "Delay (s)": with_flag_mark(plus_minus(row.delay_mean, row.delay_sd), row.flags),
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
    """PDWSPT against DP at each place. `field` has the rows of `measure_field`."""
    # The statistics compare controllers within a scenario and demand, so the place poses as a demand.
    frame = field.assign(demand=field["place"])
    places = frame[["scenario", "demand"]].drop_duplicates().itertuples(index=False)
    pairs = [(scenario, place, "pdwspt", "dp") for scenario, place in places]
    data = statistics.paired(frame, pairs, "seconds")
    means = frame.groupby(statistics.GROUP)["seconds"].mean()
    for controller in ("dp", "pdwspt"):
        data[f"{controller}_s"] = [
            means[row.scenario, row.demand, controller] for row in data.itertuples()
        ]
    heading = dict(zip(field["scenario"], field["heading"], strict=True))
    shown = pd.DataFrame(
        {
            "Corridor": [f"{results.title(name)} {heading[name]}" for name in data["scenario"]],
            "Signal": data["demand"],
            "DP (s)": data["dp_s"].map("{:.1f}".format),
            "PDWSPT (s)": data["pdwspt_s"].map("{:.1f}".format),
            "Difference (s)": [
                plus_minus(row.difference, row.ci, signed=True) for row in data.itertuples()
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
