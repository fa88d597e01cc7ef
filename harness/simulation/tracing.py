"""Where every vehicle was each second, for time-space diagrams and the replay."""

import json
from typing import Any

import numpy as np

from signalbench.harness.model.roads import Roads
from signalbench.harness.simulation.connection import Sumo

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
        self._sumo = sumo
        self._roads = roads
        self._times_s: list[float] = []
        self._traffic: list[np.ndarray] = []
        self._allowed_mps: list[np.ndarray] = []

    def add(self, now: float, traffic: np.ndarray, tracks: np.ndarray) -> None:
        self._times_s.append(now)
        self._traffic.append(traffic)
        self._allowed_mps.append(tracks["allowed_mps"][traffic["number"]].astype("f4"))

    def arrays(self) -> dict[str, Any]:
        """What trace.npz holds. To be called while SUMO still runs."""
        if not self._times_s:
            return {}
        traffic = np.concatenate(self._traffic)
        times_s = np.repeat(self._times_s, list(map(len, self._traffic)))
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
            "trace": _approaching(times_s, traffic),
            "positions": self._positions(times_s, traffic, shapes),
            "scene": np.frombuffer(json.dumps(scene).encode(), np.uint8),
        }

    def _positions(
        self, times_s: np.ndarray, traffic: np.ndarray, shapes: dict[str, np.ndarray]
    ) -> np.ndarray:
        """Worked out from lanes, as asking SUMO each second would be slow through a socket."""
        rows = np.zeros(len(traffic), POSITION)
        rows["time_s"] = times_s
        rows["vehicle"] = traffic["number"]
        rows["speed_mps"] = traffic["speed_mps"]
        rows["allowed_mps"] = np.concatenate(self._allowed_mps)
        rows["x_m"] = np.nan
        lanes = traffic["road_lane"]
        by_lane = np.argsort(lanes, kind="stable")
        for on_lane in np.split(by_lane, np.flatnonzero(np.diff(lanes[by_lane])) + 1):
            name = self._roads.lane_numbers.names[lanes[on_lane[0]]] if len(on_lane) else ""
            # A parked or teleporting vehicle is on no lane.
            if name in shapes:
                length_m = self._sumo.api.lane.getLength(name)
                placed = _on_lane(shapes[name], length_m, traffic["position_m"][on_lane])
                rows["x_m"][on_lane], rows["y_m"][on_lane], rows["heading_deg"][on_lane] = placed
        return rows[~np.isnan(rows["x_m"])]


def _approaching(times_s: np.ndarray, traffic: np.ndarray) -> np.ndarray:
    """The rows of `TRACE` for the vehicles that have a signal ahead."""
    rows = np.empty(len(traffic), TRACE)
    rows["time_s"] = times_s
    rows["vehicle"] = traffic["number"]
    rows["movement"] = traffic["movement"]
    rows["distance_m"] = traffic["stop_line_m"] - traffic["position_m"]
    return rows[rows["movement"] >= 0]


def _on_lane(shape: np.ndarray, length_m: float, along_m: np.ndarray) -> tuple[np.ndarray, ...]:
    """The x, y and heading of vehicles at these distances along a lane."""
    drawn_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(shape, axis=0).T))])
    # A lane's length need not be that of its shape.
    corners_m = drawn_m * length_m / max(drawn_m[-1], 1e-9)

    def point(metres: np.ndarray) -> np.ndarray:
        return np.array([np.interp(metres, corners_m, axis) for axis in shape.T])

    east, north = point(np.maximum(along_m, WHEELBASE_M)) - point(along_m - WHEELBASE_M)
    return *point(along_m), np.degrees(np.arctan2(north, east))
