"""Where every vehicle was each second, for time-space diagrams and the replay."""

import json
from typing import Any

import numpy as np

from harness.model.roads import Roads
from harness.simulation.connection import Sumo
from harness.simulation.tracking import Traffic

TRACE = np.dtype([("time_s", "f4"), ("vehicle", "i4"), ("movement", "i4"), ("distance_m", "f4")])
POSITION = np.dtype(
    [
        ("time_s", "f4"),
        ("vehicle", "i4"),
        ("x_m", "f4"),
        ("y_m", "f4"),
        ("heading_deg", "f4"),  # Anticlockwise from east.
        ("speed_mps", "f4"),
        ("allowed_mps", "f4"),
    ]
)
WHEELBASE_M = 4.0


class Tracer:
    def __init__(self, sumo: Sumo, roads: Roads) -> None:
        self._sumo, self._roads = sumo, roads
        self._approaching: list[np.ndarray] = []
        self._seconds: list[tuple[float, Traffic, np.ndarray]] = []

    def add(self, now: float, traffic: Traffic, tracks: np.ndarray) -> None:
        rows, own = np.empty(len(traffic.numbers), TRACE), tracks[traffic.numbers]
        rows["time_s"], rows["vehicle"], rows["movement"] = now, traffic.numbers, own["movement"]
        rows["distance_m"] = own["stop_line_m"] - traffic.positions_m
        self._approaching.append(rows[rows["movement"] >= 0])
        copied = Traffic(*(column.copy() for column in traffic))
        self._seconds.append((now, copied, own["allowed_mps"].astype("f4")))

    def arrays(self) -> dict[str, Any]:
        """What trace.npz holds. To be called while SUMO still runs."""
        if not self._seconds:
            return {}
        lane = self._sumo.api.lane
        shapes = {name: np.array(lane.getShape(name)) for name in lane.getIDList()}
        scene = {
            "lanes": [
                [round(lane.getWidth(name), 1), *shape.round(1).ravel().tolist()]
                for name, shape in shapes.items()
            ],
            "paths": [
                np.round(path, 1).ravel().tolist()
                for signal in self._roads.signals
                for path in signal.shapes
            ],
        }
        return {
            "trace": np.concatenate(self._approaching),
            "positions": self._positions(shapes),
            "scene": np.frombuffer(json.dumps(scene).encode(), np.uint8),
        }

    def _positions(self, shapes: dict[str, np.ndarray]) -> np.ndarray:
        """Worked out from lanes, as asking SUMO each second would be slow through a socket."""
        times_s, traffics, allowed = zip(*self._seconds, strict=True)
        numbers, lanes, along_m, speeds = map(np.concatenate, zip(*traffics, strict=True))
        rows = np.zeros(len(numbers), POSITION)
        rows["time_s"] = np.repeat(times_s, [len(traffic.numbers) for traffic in traffics])
        rows["vehicle"], rows["speed_mps"] = numbers, speeds
        rows["allowed_mps"], rows["x_m"] = np.concatenate(allowed), np.nan
        by_lane, names = np.argsort(lanes, kind="stable"), list(self._roads.lane_numbers)
        for own in np.split(by_lane, np.flatnonzero(np.diff(lanes[by_lane])) + 1):
            # A parked or teleporting vehicle is on no lane.
            if len(own) and (name := names[lanes[own[0]]]) in shapes:
                length_m = self._sumo.api.lane.getLength(name)
                placed = _on_lane(shapes[name], length_m, along_m[own])
                rows["x_m"][own], rows["y_m"][own], rows["heading_deg"][own] = placed
        return rows[~np.isnan(rows["x_m"])]


def _on_lane(shape: np.ndarray, length_m: float, along_m: np.ndarray) -> tuple[np.ndarray, ...]:
    drawn_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(shape, axis=0).T))])
    # A lane's length need not be that of its shape.
    corners_m = drawn_m * length_m / max(drawn_m[-1], 1e-9)

    def point(metres: np.ndarray) -> np.ndarray:
        return np.array([np.interp(metres, corners_m, axis) for axis in shape.T])

    east, north = point(np.maximum(along_m, WHEELBASE_M)) - point(along_m - WHEELBASE_M)
    return *point(along_m), np.degrees(np.arctan2(north, east))
