"""Makes the paper's tables and figures, ours beside its own."""

import pandas as pd

from harness.analysis.findings import Table, cell_name, legend
from harness.analysis.plots.beside_paper import beside_paper
from harness.analysis.plots.solved import share_solved
from harness.analysis.report import Picture
from harness.analysis.results import Comparison
from harness.analysis.tables import plus_minus
from harness.experiment.study import Study, make_study
from harness.paper.claims import claims_table
from harness.paper.field_measures import table3
from harness.paper.published import TABLE_2
from harness.paper.timing import table1

QUICK_INSTANCES, QUICK_SEEDS, QUICK_DURATION_S = 43, 2, 400
PAPER_COLUMNS = ["paper_delay_mean", "paper_delay_sd", "paper_stops_mean", "paper_stops_sd"]


def paper_study(quick: bool, seeds: str | None, jobs: int | None) -> Study:
    short = {"seeds": seeds or QUICK_SEEDS, "duration": QUICK_DURATION_S} if quick else {}
    return make_study(
        {"scenarios": ["marshall", "st_albert"], "seeds": seeds, "jobs": jobs, **short}
    )


def paper_sections(results: Comparison) -> tuple[list[Table], list[Picture]]:
    """What a report adds when its folder holds a whole reproduction; otherwise nothing."""
    searches_file = results.folder / "searches.csv"
    if not (results.is_reproduction and searches_file.exists()) or len(results.failures):
        return [], []
    searches, second = pd.read_csv(searches_file), table2(results)
    tables = [claims_table(searches, results), table1(searches), second, table3(results)]
    pictures = [
        Picture(
            "table2",
            "Table 2's delays beside the paper's",
            "The paper used VISSIM, so compare rankings more than seconds.",
            beside_paper(second.data),
        ),
        Picture(
            "solved",
            "Table 1: the share of instances solved",
            "D: dominance check; M: maximum and minimum checks.",
            share_solved(searches),
        ),
    ]
    return tables, pictures


def table2(results: Comparison) -> Table:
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
            "Delay (s)": plus_minus(row.delay_mean, row.delay_sd) + " !" * bool(row.gridlocked),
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
