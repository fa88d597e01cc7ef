"""One run's figures from its trips, passages and queues. docs/metrics.md defines them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Columns = Mapping[str, np.ndarray]


def _of(statistic: Callable[[np.ndarray], Any], values: np.ndarray, least: int = 1) -> float:
    return float(statistic(values)) if len(values) >= least else math.nan


def _sd(values: np.ndarray) -> float:
    return _of(lambda v: v.std(ddof=1), values, 2)


def measure(
    trips: Columns,
    passages: Columns,
    queue_times: np.ndarray,
    queues: np.ndarray,
    network: dict[str, Any],
    period_s: tuple[float, float],
) -> dict[str, Any]:
    """Counts the vehicles due to depart in the period, finished or not, entered or not."""
    begin, end = period_s
    # The whole run's vehicles count when there is no warm-up, whenever SUMO says they were due.
    warmed_up = len(queue_times) and begin > queue_times[0]
    counted = trips["due_s"] >= (begin if warmed_up else -math.inf)
    own = {name: column[counted] for name, column in trips.items()}
    delay = own["time_loss_s"] + own["depart_delay_s"]
    # A run without an end lasts until its roads are empty; a slow finish must not dilute its queues.
    while_loaded = (queue_times >= begin) & (queue_times <= trips["due_s"].max(initial=begin))
    # The mesoscopic model has no places on lanes, and so no queues to count.
    while_loaded &= network.get("has_lanes", True)
    total_queue = queues[while_loaded].sum(axis=1)
    names = set(own["vehicle"].tolist())
    passed = np.array([name in names for name in passages["vehicle"].tolist()], bool)
    approach_of = np.array([movement["approach"] for movement in network["movements"]])
    approaches = approach_of[passages["movement"][passed].astype(int)]
    count = len(network["approaches"])
    measured_queues = queues[while_loaded] if len(total_queue) else np.zeros((1, count))
    return {
        "overall": {
            "vehicles": len(delay),
            "unfinished": int(np.isnan(own["arrival_s"]).sum()),
            "never_entered": int(np.isnan(own["depart_s"]).sum()),
            "delay_mean": _of(np.mean, delay),
            "delay_sd": _sd(delay),
            "delay_median": _of(np.median, delay),
            "delay_p95": _of(lambda v: np.percentile(v, 95), delay),
            "stops_mean": _of(np.mean, own["stops"]),
            "stops_sd": _sd(own["stops"]),
            "throughput_vph": float(
                (trips["arrival_s"] >= begin).sum() * 3600 / max(end - begin, 1)
            ),
            "longest_wait_s": _of(np.max, own["waiting_s"] + own["depart_delay_s"]),
            "queue_mean": _of(np.mean, total_queue),
            "queue_max": _of(np.max, total_queue),
            "co2_g_mean": _of(np.mean, own["co2_g"]),
        },
        "delay_percentiles": np.percentile(delay, range(101)).round(2).tolist()
        if len(delay)
        else [],
        "approaches": {
            "vehicles": np.bincount(approaches, minlength=count).tolist(),
            "delay_s": np.bincount(approaches, passages["delay_s"][passed], count)
            .round(2)
            .tolist(),
            "queue_mean": measured_queues.mean(axis=0).round(3).tolist(),
            "queue_max": measured_queues.max(axis=0).tolist(),
        },
    }
