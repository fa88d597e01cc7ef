"""One traced run as the numbers that the replay needs, packed small."""

import base64
import gzip
from typing import Any

import numpy as np
import pandas as pd

from harness.model.road_users import ROAD_USERS
from harness.store.stored_run import StoredRun

DECIMETRES, HEADINGS = 10, 256


def film(
    run: StoredRun, traced: dict[str, np.ndarray], window: tuple[float, float]
) -> dict[str, Any]:
    """film.js reads it. Rows come by vehicle, so that each differs little from the one before."""
    positions, trips = traced["positions"], run.table("trips").set_index("vehicle")
    times_s = np.unique(run.arrays("queues")["time_s"].astype("f4"))
    is_shown = (times_s >= window[0]) & (times_s <= window[1])
    shown_s = times_s[is_shown]
    rows = positions[np.isin(positions["time_s"], shown_s)]
    rows = rows[np.lexsort((rows["time_s"], rows["vehicle"]))]
    classes = trips["vehicle_class"].map(ROAD_USERS.index).reindex(traced["vehicles"], fill_value=0)
    columns = [
        rows["vehicle"],
        np.searchsorted(shown_s, rows["time_s"]),
        rows["x_m"].astype(float) * DECIMETRES,
        rows["y_m"].astype(float) * DECIMETRES,
        rows["heading_deg"] * HEADINGS / 360,
        rows["speed_mps"],
        classes.to_numpy()[rows["vehicle"]],
    ]
    steps = np.diff(np.round(columns).astype("<i4"), axis=1, prepend=np.int32(0))
    delay_s, due = delay_so_far(positions, traced["vehicles"], trips, times_s)
    changes = run.table("signals")
    return {
        "controller": run.labels["controller"],
        "times": shown_s.astype(float).round(3).tolist(),
        "rows": base64.b64encode(gzip.compress(steps.tobytes(), 6, mtime=0)).decode(),
        "delay": delay_s[is_shown].round().tolist(),
        "due": due[is_shown].tolist(),
        "changes": [
            own[["time_s", "state"]].to_numpy().tolist()
            for own in (changes[changes["signal"] == n] for n in range(len(run.network["signals"])))
        ],
    }


def delay_so_far(
    positions: np.ndarray, names: np.ndarray, trips: pd.DataFrame, times_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each time, the total delay and the vehicles that were due. It ends at the report's figure.

    SUMO gives a vehicle's time loss as one sum. It is spread over the seconds in which it was slow.
    """
    numbers = positions["vehicle"]
    slowness = np.clip(
        1 - positions["speed_mps"] / np.maximum(positions["allowed_mps"], 0.1), 1e-6, 1
    )
    shares = slowness / np.bincount(numbers, slowness)[numbers]
    losses_s = trips["time_loss_s"].reindex(names, fill_value=0).to_numpy()
    seconds = np.searchsorted(times_s, positions["time_s"])
    on_road_s = np.bincount(seconds, shares * losses_s[numbers], len(times_s)).cumsum()
    due_s = np.sort(trips["due_s"].to_numpy())
    entered_s = np.sort((trips["due_s"] + trips["depart_delay_s"]).to_numpy())
    outside_s = _time_since(due_s, times_s) - _time_since(entered_s, times_s)
    return on_road_s + outside_s, np.searchsorted(due_s, times_s, "right")


def _time_since(events_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """At each time, the sum of the seconds since each earlier event."""
    count = np.searchsorted(events_s, times_s)
    return count * times_s.astype(float) - np.concatenate([[0], events_s.cumsum()])[count]
