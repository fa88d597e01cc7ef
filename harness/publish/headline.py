"""The README's table: the tuned controllers and a retimed plan, with perfect detection and on loops."""

import pandas as pd

from signalbench.harness.analysis.naming import legend
from signalbench.harness.analysis.results import Rows
from signalbench.harness.analysis.statistics import CONDITION
from signalbench.harness.analysis.tables import Table, with_flag_mark
from signalbench.harness.publish.published import (
    Published,
    as_rows,
    length_and_seeds,
    short_case_name,
)

# Each case has a plan of its own, and so a study in results/headline/.
CASES = ("marshall-high", "marshall-low", "st_albert-high", "st_albert-low")


def headline_rows(published: Published) -> Rows:
    """A plan keeps its own detectors, so its runs stand in both conditions."""
    tuned = published.rows("headline").runs
    plans = pd.concat(published.rows(f"headline/{case}").runs for case in CASES)
    parts = []
    for condition, controllers in tuned.groupby(CONDITION, sort=False):
        parts += [plans.assign(**{CONDITION: condition}), controllers]
    return as_rows(pd.concat(parts, ignore_index=True))


def each_run_once(rows: Rows) -> Rows:
    """For counting: a plan's runs stand in the first condition only."""
    return as_rows(rows.runs.drop_duplicates("run"))


def headline_table(rows: Rows) -> Table:
    """A row for each controller and a column for each case, whose cells have both conditions."""
    table: dict[str, dict[str, str]] = {}
    groups = rows.summary.groupby(["controller", "scenario", "demand"], sort=False)
    for (controller, scenario, demand), conditions in groups:
        figures = [
            with_flag_mark(f"{row.delay_mean:.1f}", row.flags) for row in conditions.itertuples()
        ]
        cells = table.setdefault(controller, {"Controller": controller})
        cells[short_case_name(rows, scenario, demand)] = " / ".join(map(str, figures))
    widths_s = rows.summary["delay_mean_ci"]
    caption = (
        "Mean delay per vehicle (s), with perfect sensing / on loops with 1 s of latency. "
        f"The plan has its own detectors in both. {length_and_seeds(rows.runs)}. The 95% intervals "
        f"are ± {widths_s.min():.1f} to {widths_s.max():.1f} s. {legend(rows)}"
    )
    return Table("headline", "", caption, pd.DataFrame(list(table.values())))
