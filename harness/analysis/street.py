"""Sets the travel times and queues that were measured on the street beside the simulated ones."""

import math
from typing import Any

import pandas as pd

from signalbench.harness.analysis import service, statistics
from signalbench.harness.analysis.naming import case_name
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.tables import Cell, Table, plus_minus, with_flag_mark
from signalbench.harness.analysis.units import length_unit
from signalbench.harness.model.cases import Case
from signalbench.harness.model.observed import StreetMeasurement
from signalbench.harness.store.stored_run import StoredRun

# The usual test of a calibrated model, from FHWA's Traffic Analysis Toolbox, volume III (2004).
ACCEPTED_TRAVEL_TIME_SHARE = 0.15
# Queues have no such test. These limits are ours.
ACCEPTED_QUEUE_SHARE = 0.5
ACCEPTED_QUEUE_M = 22.5
TRAVEL_TIME = "travel_time_s"


def misses(results: Comparison) -> list[str]:
    """The places at which the baseline is far from what was measured."""
    data = _beside_the_street(results)
    rows = [] if data is None else data.itertuples()
    return list(
        dict.fromkeys(
            str(row.place) for row in rows if row.controller == results.baseline and _is_off(row)
        )
    )


def _is_off(row: Any) -> bool:
    gap = abs(row.simulated - row.observed)
    if row.measure == TRAVEL_TIME:
        return gap > ACCEPTED_TRAVEL_TIME_SHARE * row.observed
    return gap > max(ACCEPTED_QUEUE_SHARE * row.observed, ACCEPTED_QUEUE_M)


def _beside_the_street(results: Comparison) -> pd.DataFrame | None:
    """Only the baseline and the controllers that run a plan can stand for the street."""
    observed = {(site.scenario, site.condition): site.observed for site in results.index.sites}
    rows = [
        _row(results, run, measurement)
        for run in results.stored
        if run.info.measures.turns and (run.controller == results.baseline or run.info.plan)
        for measurement in observed.get((run.case.scenario, run.case.condition), ())
    ]
    if not rows:
        return None
    runs = pd.DataFrame(rows)
    if runs["is_counted_demand"].any():
        runs = runs[runs["is_counted_demand"]]
    keys = [*statistics.group_keys(runs), "measure", "place", "period", "observed"]
    return statistics.means(runs, keys, ["simulated"])


def observed_table(results: Comparison) -> Table | None:
    data = _beside_the_street(results)
    if data is None:
        return None
    caption = (
        "Travel times run from the first stop line to the last, and queues are 95th percentiles. "
        f"! marks a travel time that is off by over {ACCEPTED_TRAVEL_TIME_SHARE:.0%}, the usual limit, "
        "and a queue that is off by over half and by over three cars."
    )
    shown = pd.DataFrame([_cells(results, row) for row in data.itertuples()])
    if shown["Case"].nunique() == 1:
        shown = shown.drop(columns="Case")
    return Table("observed", "Measured on the street against simulated", caption, shown, data)


def _row(results: Comparison, run: StoredRun, measurement: StreetMeasurement) -> dict[str, Any]:
    road = results.road_of(run)
    index_of = {(*road.place_of(turn.approach), turn.turn): turn.index for turn in road.turns}
    turns = [index_of[turn] for turn in measurement.turns]
    if measurement.measure == TRAVEL_TIME:
        simulated = service.travel_time_s(run, turns)
    else:
        simulated = max(run.info.measures.turns["queue_p95_m"][turn] for turn in turns)
    return run.labels | {
        "measure": measurement.measure,
        "place": measurement.place,
        "period": measurement.period,
        "observed": measurement.value,
        "simulated": simulated,
        "is_counted_demand": math.isclose(run.info.identity.demand, road.counted_total_vph or 0),
    }


def _cells(results: Comparison, row: Any) -> dict[str, Cell]:
    if row.measure == TRAVEL_TIME:
        name, size = "Travel time (s)", 1.0
    else:
        unit, size = length_unit(results.roads[row.scenario])
        name = f"Queue ({unit})"
    difference = ""
    if row.observed and pd.notna(row.simulated):
        share = row.simulated / row.observed - 1
        difference = plus_minus(100 * share, math.nan, 0, signed=True) + "%"
    return {
        "Case": case_name(results, Case.of(row)),
        "Place": ", ".join(filter(None, [row.place, row.period])),
        "Measure": name,
        "Controller": row.controller,
        "Street": f"{row.observed / size:.0f}",
        "Simulated": plus_minus(row.simulated / size, row.simulated_ci / size, 0),
        "Difference": with_flag_mark(difference, _is_off(row)),
    }
