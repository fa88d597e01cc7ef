"""What is kept of a run's true traffic and lights, beside SUMO's own outputs."""

from array import array
from dataclasses import dataclass, field

import numpy as np

from harness.flags import Flag
from harness.simulation.roads import Roads
from harness.simulation.tracking import Passage, Traffic

TRACE = np.dtype([("time_s", "f4"), ("vehicle", "i4"), ("movement", "i4"), ("distance_m", "f4")])


@dataclass
class Recording:
    roads: Roads
    begin_s: float
    tick_s: float
    end_s: float = 0
    vehicle_ids: list[str] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    queues: list[tuple[float, np.ndarray]] = field(default_factory=list)
    changes: list[tuple[float, int, str]] = field(default_factory=list)
    trace: list[np.ndarray] = field(default_factory=list)
    decisions_s: array = field(default_factory=lambda: array("f"))
    searches: int = 0
    budget_hits: int = 0
    overridden: dict[int, float] = field(default_factory=dict)
    flags: list[Flag] = field(default_factory=list)

    def add_trace(self, now: float, traffic: Traffic, tracks: np.ndarray) -> None:
        rows, own = np.empty(len(traffic.numbers), TRACE), tracks[traffic.numbers]
        rows["time_s"], rows["vehicle"], rows["movement"] = now, traffic.numbers, own["movement"]
        rows["distance_m"] = own["stop_line_m"] - traffic.positions_m
        self.trace.append(rows[rows["movement"] >= 0])
