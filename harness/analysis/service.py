"""Level of service, queues, progression, counts and travel times, as data frames across seeds."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis import statistics
from harness.analysis.corridor import main_routes
from harness.analysis.results import CELL, LABELS, Comparison
from harness.scenario.corridor.compass import TURNS
from harness.store.stored_run import StoredRun

# The Highway Capacity Manual's upper limits of A to E.
SERVICE_LIMITS_S = (10, 20, 35, 55, 80)
ACCEPTED_GEH = 5
PLACE = ["signal", "approach", "turn"]
SUMMED = ["vehicles", "control_delay_s", "on_green", "greens", "split_failures", "simulated_vph"]
ALL = "all"


def level_of_service(delay_s: float) -> str:
    return (
        "" if np.isnan(delay_s) else "ABCDEF"[np.searchsorted(SERVICE_LIMITS_S, round(delay_s, 1))]
    )


def geh(simulated_vph: Any, counted_vph: Any) -> Any:
    return np.sqrt(
        2 * (simulated_vph - counted_vph) ** 2 / np.maximum(simulated_vph + counted_vph, 1e-9)
    )


def _measured(results: Comparison) -> list[StoredRun]:
    """Runs of earlier releases lack these figures."""
    return [run for run in results.stored if run.description["measures"].get("turns")]


def _turn_rows(results: Comparison) -> pd.DataFrame:
    """One row for each run and turn."""
    columns: dict[str, list[Any]] = {}
    for run in _measured(results):
        network, described = results.networks[run.labels["scenario"]], run.description
        turns, figures = network["turns"], described["measures"]["turns"]
        approaches = [network["approaches"][turn["approach"]] for turn in turns]
        scale = described["identity"]["demand"] / (network["counted_total_vph"] or np.nan)
        hours = (described["end_s"] - described["begin_s"] - results.warmup_s) / 3600
        own = {key: [value] * len(turns) for key, value in run.labels.items()} | figures
        own |= {
            "signal": [network["signals"][approach["signal"]]["name"] for approach in approaches],
            "approach": [approach["name"] for approach in approaches],
            "turn": [turn["turn"] for turn in turns],
            "order": [turn["approach"] * 10 + list(TURNS).index(turn["turn"]) for turn in turns],
            "storage_m": np.array([turn.get("storage_m") for turn in turns], float).tolist(),
            "counted_vph": (
                np.array([turn.get("counted_vph") for turn in turns], float) * scale
            ).tolist(),
            "simulated_vph": [vehicles / hours for vehicles in figures["vehicles"]],
        }
        for key, values in own.items():
            columns.setdefault(key, []).extend(values)
    return pd.DataFrame(columns)


def movements(results: Comparison) -> pd.DataFrame:
    """A row for each turn, and with `all` in place of a name, for each approach and junction."""
    turns = _turn_rows(results)
    if turns.empty:
        return turns
    levels = [turns]
    for depth, step in ((2, 0.25), (1, 0.5)):
        groups = turns.groupby([*LABELS, *PLACE[:depth]], sort=False)
        sums = groups[SUMMED].sum().join(groups[["queue_p95_m", "order"]].max())
        sums["counted_vph"], sums["order"] = (
            groups["counted_vph"].sum(skipna=False),
            sums["order"] + step,
        )
        levels.append(sums.reset_index().assign(**dict.fromkeys(PLACE[depth:], ALL)))
    rows = pd.concat(levels, ignore_index=True)
    passed = rows["vehicles"].where(rows["vehicles"] > 0)
    rows = rows.assign(
        control_delay_s=rows["control_delay_s"] / passed,
        on_green_share=rows["on_green"] / passed,
        split_failure_share=rows["split_failures"] / rows["greens"].where(rows["greens"] > 0),
    )
    keys = [*CELL, "controller", *PLACE]
    figures = [
        "control_delay_s",
        "queue_p95_m",
        "on_green_share",
        "split_failure_share",
        "simulated_vph",
    ]
    table = statistics.means(rows, keys, figures)
    constant = rows.groupby(keys, sort=False)[["storage_m", "counted_vph", "order"]].first()
    table = table.join(constant.reset_index(drop=True))
    table.insert(len(keys) + 1, "level_of_service", table["control_delay_s"].map(level_of_service))
    table["geh"] = geh(table["simulated_vph"], table["counted_vph"])
    table["group"] = table.groupby(keys[:3], sort=False).ngroup()
    return table.sort_values(["group", "order"], ignore_index=True).drop(columns=["group", "order"])


def travel_times(results: Comparison) -> pd.DataFrame:
    """From the first stop line to the last: the sum of each link's mean, for those who stay on the road."""
    rows, routes = [], {}
    for run in _measured(results):
        scenario = run.labels["scenario"]
        if scenario not in routes:
            routes[scenario] = [stops for stops in main_routes(run) if len(stops) > 1]
        means_s = {
            (a, b): seconds / count for a, b, count, seconds in run.description["measures"]["links"]
        }
        for stops in routes[scenario]:
            turns = [
                results.networks[scenario]["movements"][stop.movement]["turn_index"]
                for stop in stops
            ]
            seconds = sum(means_s.get(pair, np.nan) for pair in pairwise(turns))
            rows.append(
                run.labels
                | {"from": stops[0].signal, "to": stops[-1].signal, "travel_time_s": seconds}
            )
    keys = [*CELL, "controller", "from", "to"]
    return statistics.means(pd.DataFrame(rows), keys, ["travel_time_s"]) if rows else pd.DataFrame()


def plans(results: Comparison) -> pd.DataFrame:
    """A row for each phase of each plan that ran."""
    first: dict[tuple, list[dict[str, Any]]] = {}
    for run in results.stored:
        if plan := run.description.get("plan"):
            first.setdefault(tuple(run.labels[key] for key in (*CELL, "controller")), plan)
    users: dict[tuple, list[str]] = {}
    for (scenario, demand, controller), plan in first.items():
        users.setdefault((scenario, demand, repr(plan)), []).append(controller)
    return pd.DataFrame(
        {"scenario": scenario, "demand": demand, "controllers": ", ".join(names)} | row
        for (scenario, demand, _), names in users.items()
        for row in first[scenario, demand, names[0]]
    )
