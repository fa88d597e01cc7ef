"""The delay of all vehicles together, in each case and summed over a day's periods."""

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.case_table import case_table
from signalbench.harness.analysis.conditions import shown
from signalbench.harness.analysis.results import CELL, Rows
from signalbench.harness.analysis.tables import Table, plus_minus

HOURS = "vehicle_hours"
PERIOD = "period"


def by_run(results: Rows) -> pd.DataFrame:
    runs = results.runs
    return runs.assign(**{HOURS: runs["delay_mean"] * runs["vehicles"] / 3600})


def over_periods(results: Rows) -> pd.DataFrame:
    """A row for each seed that finished every period, whose condition names them all. It may be empty."""
    if PERIOD not in results.varied:
        return pd.DataFrame()
    held = [option for option in results.varied if option != PERIOD]
    totals = []
    for key, runs in by_run(results).groupby([*CELL, *held], sort=False, dropna=False):
        scenario, demand, *values = key
        periods = [shown(period) for period in runs[PERIOD].unique()]
        others = [f"{option}={shown(value)}" for option, value in zip(held, values, strict=True)]
        label = ", ".join([" + ".join(periods), *others])
        hours = runs.groupby(["controller", "seed"], sort=False)[HOURS]
        total = hours.sum(min_count=len(periods)).dropna().reset_index()
        totals.append(total.assign(scenario=scenario, demand=demand, condition=label))
    return pd.concat(totals, ignore_index=True)


def against_baseline(results: Rows, runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs[statistics.group_keys(runs)].drop_duplicates().itertuples(index=False)
    pairs = [(*group, results.baseline) for group in groups if group[-1] != results.baseline]
    return statistics.paired(runs, pairs, HOURS, results.margin)


def hours_table(results: Rows) -> Table:
    runs = pd.concat([by_run(results), over_periods(results)], ignore_index=True)
    keys = statistics.group_keys(runs)
    changes = against_baseline(results, runs)[[*keys, "difference", "ci"]]
    changes = changes.rename(columns={"difference": "change", "ci": "change_ci"})
    data = statistics.means(runs, keys, [HOURS]).merge(changes, how="left", on=keys)
    rows = list(data.itertuples())
    table = case_table(results, data)
    table["Vehicle-hours"] = [plus_minus(row.vehicle_hours, row.vehicle_hours_ci) for row in rows]
    if len(changes):
        table["Change"] = [plus_minus(row.change, row.change_ci, signed=True) for row in rows]
    caption = f"The delay of all vehicles in a run, and its change against {results.baseline}."
    if PERIOD in results.varied:
        caption += (
            " The last rows add up the periods as they were run, and not the hours between them."
        )
    return Table(HOURS, "Vehicle-hours of delay", caption, table, data)
