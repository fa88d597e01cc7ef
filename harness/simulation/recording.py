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
    queue_backs_m: list[np.ndarray] = field(default_factory=list)
    """For each two minutes, the longest queue on each lane."""
    last_recovery_s: list[float] = field(default_factory=list)
    """For each vehicle, the control delay after its last stop line."""
    changes: list[tuple[float, int, str]] = field(default_factory=list)
    trace: list[np.ndarray] = field(default_factory=list)
    decisions_s: array = field(default_factory=lambda: array("f"))
    searches: int = 0
    budget_hits: int = 0
    overridden: dict[int, float] = field(default_factory=dict)
    flags: list[Flag] = field(default_factory=list)

    def recoveries_s(self) -> list[float]:
        """For each passage, the control delay after its stop line."""
        later_s, found = dict(enumerate(self.last_recovery_s)), []
        for passage in reversed(self.passages):
            found.append(later_s[passage.vehicle])
            later_s[passage.vehicle] = passage.earlier_recovery_s
        return found[::-1]

    def add_trace(self, now: float, traffic: Traffic, tracks: np.ndarray) -> None:
        rows, own = np.empty(len(traffic.numbers), TRACE), tracks[traffic.numbers]
        rows["time_s"], rows["vehicle"], rows["movement"] = now, traffic.numbers, own["movement"]
        rows["distance_m"] = own["stop_line_m"] - traffic.positions_m
        self.trace.append(rows[rows["movement"] >= 0])
