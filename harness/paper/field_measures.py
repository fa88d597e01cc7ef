"""The measures of the paper's field test (Table 3), taken in simulation instead."""

import pandas as pd

from harness.analysis.corridor import Stop, main_routes
from harness.analysis.results import Comparison
from harness.store.stored_run import StoredRun

END_TO_END = "End-to-end travel time"


def _measure(run: StoredRun, route: list[Stop]) -> dict[str, float]:
    passages = run.table("passages").dropna(subset="time_s")
    approach = passages["movement"].map(
        dict(enumerate(m["approach"] for m in run.network["movements"]))
    )
    turn = passages["movement"].map(dict(enumerate(m["turn"] for m in run.network["movements"])))
    figures, through_all = {}, set(passages["vehicle"])
    for stop in route:
        own = passages[
            (approach == stop.approach) & (turn == run.network["movements"][stop.movement]["turn"])
        ]
        figures[stop.signal] = own["red_wait_s"][own["red_wait_s"] > 0].mean()
        through_all &= set(own["vehicle"])
    trips = run.table("trips")
    trips = trips[trips["vehicle"].isin(through_all)]
    return figures | {END_TO_END: (trips["arrival_s"] - trips["depart_s"]).mean()}


def measure_field(results: Comparison) -> pd.DataFrame:
    """A row for each run and place."""
    rows, routes = [], {}
    for run in results.stored:
        scenario, demand, controller, _ = run.labels.values()
        if demand == "high" and controller in ("dp", "pdwspt"):
            if scenario not in routes:
                routes[scenario] = main_routes(run)[0]
            measured = _measure(run, routes[scenario])
            heading = run.network["approaches"][routes[scenario][0].approach]["name"]
            rows += [
                run.labels | {"heading": heading, "place": place, "seconds": round(value, 3)}
                for place, value in measured.items()
            ]
    return pd.DataFrame(rows).dropna()
