"""One run's figures for each turn, as traffic engineers read them. docs/metrics.md defines them."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from harness.analysis.measures import Columns
from harness.model.observation import QUEUE_WINDOW_S

# A protected and a permitted green that are this near are one service.
SAME_GREEN_WITHIN_S = 10
# Who waited inside the junction is out this long after the yellow.
CLEARING_S = 4

Spell = tuple[float, float, float]
"""When a green began and ended, and when its yellow ended."""


def measure_turns(
    trips: Columns,
    passages: Columns,
    changes: Columns,
    backs_m: np.ndarray,
    network: dict[str, Any],
    period_s: tuple[float, float],
    warmup_s: float = 0,
) -> dict[str, Any]:
    """Of the stop lines that are passed after the warm-up, or that the end of the run cuts short."""
    begin_s, end_s = period_s[0] + warmup_s, period_s[1]
    turn_of = np.array([m["turn_index"] for m in network["movements"]])[
        passages["movement"].astype(int)
    ]
    times_s, vehicles = passages["time_s"].astype(float), passages["vehicle"].tolist()
    delays_s = passages["control_delay_s"] + _entry_delays_s(trips, vehicles)
    is_counted, lights = ~(times_s < begin_s), _lights(changes)
    backs_m = backs_m[min(math.ceil(warmup_s / QUEUE_WINDOW_S), len(backs_m) - 1) :]
    columns: dict[str, list[float]] = defaultdict(list)
    for index, turn in enumerate(network["turns"]):
        own = is_counted & (turn_of == index)
        passed_s, arrivals_s = times_s[own], passages["arrival_s"][own]
        has_passed = ~np.isnan(passed_s)
        spells = _spells(lights[network["approaches"][turn["approach"]]["signal"]], turn["link"])
        services = [s for s in _merged(spells) if begin_s < s[0] and s[2] + CLEARING_S <= end_s]
        columns["vehicles"].append(int(has_passed.sum()))
        columns["control_delay_s"].append(round(float(delays_s[own].sum()), 2))
        columns["on_green"].append(_on_green(spells, arrivals_s[has_passed]))
        columns["greens"].append(len(services))
        columns["split_failures"].append(
            sum(
                bool(((arrivals_s < start_s) & ~(passed_s <= over_s + CLEARING_S)).any())
                for start_s, _, over_s in services
            )
        )
        columns["queue_p95_m"].append(
            round(float(np.percentile(backs_m[:, turn["lanes"]].max(axis=1), 95)), 1)
        )
    return {
        "turns": dict(columns),
        "links": _links(vehicles, turn_of.tolist(), times_s.tolist(), begin_s),
    }


def _entry_delays_s(trips: Columns, vehicles: list[str]) -> np.ndarray:
    """The wait to enter belongs to a vehicle's first signal, whose queue has reached the boundary."""
    waits_s = dict(zip(trips["vehicle"].tolist(), trips["depart_delay_s"].tolist(), strict=True))
    return np.array([waits_s.pop(name, 0.0) for name in vehicles])


def _lights(changes: Columns) -> dict[int, list[tuple[float, str]]]:
    lights = defaultdict(list)
    for time_s, signal, state in zip(
        *(changes[c].tolist() for c in ("time_s", "signal", "state")), strict=True
    ):
        lights[signal].append((time_s, state))
    return lights


def _spells(shown: list[tuple[float, str]], link: int) -> list[Spell]:
    spells: list[Spell] = []
    for (start_s, state), (stop_s, _) in pairwise([*shown, (math.inf, "")]):
        if state[link] in "GgoO":
            runs_on = bool(spells) and spells[-1][1] == start_s
            spells.append((spells.pop()[0] if runs_on else start_s, stop_s, stop_s))
        elif state[link] in "yY" and spells:
            spells[-1] = (*spells[-1][:2], stop_s)
    return spells


def _merged(spells: list[Spell]) -> list[Spell]:
    merged: list[Spell] = []
    for start_s, stop_s, over_s in spells:
        runs_on = bool(merged) and start_s - merged[-1][1] <= SAME_GREEN_WITHIN_S
        merged.append((merged.pop()[0] if runs_on else start_s, stop_s, over_s))
    return merged


def _on_green(spells: list[Spell], arrivals_s: np.ndarray) -> int:
    # A vehicle is first seen past the line at the end of the second in which it crossed.
    edges_s = [time_s for spell in spells for time_s in spell[:2]]
    return int((np.searchsorted(edges_s, arrivals_s - 0.5) % 2).sum())


def _links(
    vehicles: list[str], turns: list[int], times_s: list[float], begin_s: float
) -> list[list[float]]:
    """For each two turns that were taken in a row: both, how many did, and their seconds in all."""
    last: dict[str, tuple[int, float]] = {}
    totals: dict[tuple[int, int], list[float]] = defaultdict(lambda: [0, 0.0])
    for vehicle, turn, time_s in zip(vehicles, turns, times_s, strict=True):
        if vehicle in last and time_s >= begin_s:
            total = totals[last[vehicle][0], turn]
            total[:] = total[0] + 1, total[1] + time_s - last[vehicle][1]
        last[vehicle] = turn, time_s
    return [[*pair, count, round(seconds, 2)] for pair, (count, seconds) in totals.items()]
