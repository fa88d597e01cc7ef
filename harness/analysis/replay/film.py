"""One traced run as the numbers that the replay needs, packed small."""

import base64
import gzip
from typing import Any

import numpy as np
import pandas as pd

from signalbench.harness.analysis.window import Window, is_within
from signalbench.harness.model.road_users import ROAD_USERS
from signalbench.harness.store.stored_run import StoredRun

# Places and headings are packed as whole numbers: of this many to a metre, and to a full circle.
# film.js has the same constants.
DECIMETRES = 10
HEADINGS = 256
# These floors keep divisions defined: where the speed limit is 0, and if a vehicle is never slow.
LOWEST_LIMIT_MPS = 0.1
LEAST_SLOWNESS = 1e-6


def film(run: StoredRun, traced: dict[str, np.ndarray], window: Window) -> dict[str, Any]:
    """What film.js reads of a run: its vehicles, its lights and its delay, within the window."""
    trips = run.table("trips").set_index("vehicle")
    times_s = np.unique(run.arrays("queues")["time_s"].astype("f4"))
    is_shown = is_within(times_s, window)
    frames_s = times_s[is_shown]
    delay_s, due = delay_so_far(traced["positions"], traced["vehicles"], trips, times_s)
    return {
        "controller": run.controller,
        "times": frames_s.astype(float).round(3).tolist(),
        "rows": _packed(_vehicle_columns(traced, trips, frames_s)),
        "delay": delay_s[is_shown].round().tolist(),
        "due": due[is_shown].tolist(),
        "changes": _changes_by_signal(run),
    }


def _vehicle_columns(
    traced: dict[str, np.ndarray], trips: pd.DataFrame, frames_s: np.ndarray
) -> list[np.ndarray]:
    """The COLUMNS of film.js, with a row for each vehicle in each frame.

    Rows are sorted by vehicle, so that each differs little from the one before.
    """
    positions = traced["positions"]
    rows = positions[np.isin(positions["time_s"], frames_s)]
    rows = rows[np.lexsort((rows["time_s"], rows["vehicle"]))]
    classes = trips["vehicle_class"].map(ROAD_USERS.index).reindex(traced["vehicles"], fill_value=0)
    return [
        rows["vehicle"],
        np.searchsorted(frames_s, rows["time_s"]),
        rows["x_m"].astype(float) * DECIMETRES,
        rows["y_m"].astype(float) * DECIMETRES,
        rows["heading_deg"] * HEADINGS / 360,
        rows["speed_mps"],
        classes.to_numpy()[rows["vehicle"]],
    ]


def _packed(columns: list[np.ndarray]) -> str:
    """The steps from each row to the next, which compress well, as gzipped integers in base64."""
    steps = np.diff(np.round(columns).astype("<i4"), axis=1, prepend=np.int32(0))
    return base64.b64encode(gzip.compress(steps.tobytes(), compresslevel=6, mtime=0)).decode()


def _changes_by_signal(run: StoredRun) -> list[list[list[Any]]]:
    """For each signal, the time and the new state of each change of its lights."""
    changes = run.table("signals")
    return [
        changes.loc[changes["signal"] == signal, ["time_s", "state"]].to_numpy().tolist()
        for signal in range(len(run.road.signals))
    ]


def delay_so_far(
    positions: np.ndarray, names: np.ndarray, trips: pd.DataFrame, times_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each time, the total delay and the vehicles that were due. It ends at the report's figure."""
    on_road_s = _time_lost_so_far(positions, names, trips, times_s)
    due_s = np.sort(trips["due_s"].to_numpy())
    entered_s = np.sort((trips["due_s"] + trips["depart_delay_s"]).to_numpy())
    waiting_to_enter_s = _time_since(due_s, times_s) - _time_since(entered_s, times_s)
    return on_road_s + waiting_to_enter_s, np.searchsorted(due_s, times_s, "right")


def _time_lost_so_far(
    positions: np.ndarray, names: np.ndarray, trips: pd.DataFrame, times_s: np.ndarray
) -> np.ndarray:
    """At each time, the seconds that all vehicles have lost on the road.

    SUMO gives a vehicle's time loss as one sum. It is spread over the seconds in which it was slow.
    """
    vehicles = positions["vehicle"]
    limits_mps = np.maximum(positions["allowed_mps"], LOWEST_LIMIT_MPS)
    slowness = np.clip(1 - positions["speed_mps"] / limits_mps, LEAST_SLOWNESS, 1)
    shares = slowness / np.bincount(vehicles, weights=slowness)[vehicles]
    losses_s = trips["time_loss_s"].reindex(names, fill_value=0).to_numpy()
    steps = np.searchsorted(times_s, positions["time_s"])
    return np.bincount(steps, weights=shares * losses_s[vehicles], minlength=len(times_s)).cumsum()


def _time_since(events_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """At each time, the sum of the seconds since each earlier event. The events are sorted."""
    earlier = np.searchsorted(events_s, times_s)
    sum_of_first_s = np.concatenate([[0], events_s.cumsum()])
    return earlier * times_s.astype(float) - sum_of_first_s[earlier]
