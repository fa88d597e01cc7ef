"""The measures of the paper's field test (Table 3), taken in simulation instead."""

import pandas as pd

from signalbench.harness.analysis.corridor import Stop, main_routes
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.store.stored_run import StoredRun

END_TO_END = "End-to-end travel time"


def measure_field(results: Comparison) -> pd.DataFrame:
    """A row for each place and each run of DP and PDWSPT at high demand.

    A place is a signal of the main route, or the route from end to end.
    """
    rows = []
    routes: dict[str, list[Stop]] = {}
    for run in results.stored:
        if run.case.demand != "high" or run.controller not in ("dp", "pdwspt"):
            continue
        scenario = run.case.scenario
        # All runs of a scenario are measured on the busiest route of its first.
        if scenario not in routes:
            routes[scenario] = main_routes(run)[0]
        route = routes[scenario]
        heading = run.road.approaches[route[0].approach].name
        for place, seconds in _seconds_by_place(run, route).items():
            figures = {"heading": heading, "place": place, "seconds": round(seconds, 3)}
            rows.append(run.labels | figures)
    return pd.DataFrame(rows).dropna()


def _seconds_by_place(run: StoredRun, route: list[Stop]) -> dict[str, float]:
    """At each signal the mean wait of those who met a red, and then the mean travel time."""
    movements = pd.DataFrame(map(dict, run.road.movements))
    passages = run.table("passages").dropna(subset="time_s")
    approaches = passages["movement"].map(movements["approach"])
    turns = passages["movement"].map(movements["turn"])
    seconds = {}
    passed_every_signal = set(passages["vehicle"])
    for stop in route:
        # The route's turn may be made from several lanes, each of which is a movement.
        turn = movements["turn"][stop.movement]
        on_route = passages[(approaches == stop.approach) & (turns == turn)]
        waits_s = on_route["red_wait_s"]
        seconds[stop.signal] = waits_s[waits_s > 0].mean()
        passed_every_signal &= set(on_route["vehicle"])
    trips = run.table("trips")
    trips = trips[trips["vehicle"].isin(passed_every_signal)]
    seconds[END_TO_END] = (trips["arrival_s"] - trips["depart_s"]).mean()
    return seconds
