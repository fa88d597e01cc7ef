"""A signal's detectors as its controller knows them, and what they report."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

DetectorKind = Literal["presence", "count", "advance", "button"]

# Nearer to the stop line than this, an advance loop would say no more than the zone does.
NEAREST_ADVANCE_M = 15.0
FARTHEST_ADVANCE_M = 1000.0

# What one detector says in one second.
READING = np.dtype(
    [
        ("occupied", "?"),
        ("unchanged_s", "f8"),  # How long it has been occupied, or vacant.
        ("count", "i8"),  # How often it has come on so far.
    ],
    align=True,
)
NO_READINGS = np.zeros(0, READING)


@dataclass(frozen=True, kw_only=True)
class Detector:
    """One of a signal's loops, zones or buttons."""

    index: int
    kind: DetectorKind
    """A `presence` zone, a `count` loop on the stop line, an `advance` loop or a `button`."""
    approach: str
    lanes: tuple[int, ...]
    """The junction's lanes that a vehicle on it reaches without changing lane."""
    distance_m: float
    """From its upstream end to the stop line."""
    length_m: float
    road_lane: str
    """SUMO's lane on which its downstream end lies; for a loop, its upstream end."""
    position_m: float
    """Of its upstream end on that lane. It is negative for a zone that is longer than the lane."""
