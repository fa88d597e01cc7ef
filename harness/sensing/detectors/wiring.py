"""The map and the detectors as the arrays that the estimator reads and keeps."""

from typing import NamedTuple

import numpy as np

from signalbench.harness.model.detectors import Detector
from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import CAR_SPACING_M
from signalbench.harness.sensing.detectors.layout import Layout
from signalbench.harness.sensing.stop_lanes import stop_lanes

KINDS = ("presence", "count", "advance", "button")
PRESENCE, COUNT, ADVANCE, BUTTON = range(4)
LONG_AGO_S = -1e9
# Drivers cruise at about this share of the limit, as the slow hold up the rest.
CRUISING_SHARE = 0.94
# At the start of a link many are still gaining speed.
GAINING_SPEED_S = 1.0

SOURCE = np.dtype(
    [
        ("kind", "i8"),
        ("lane", "i8"),  # -1 for an advance loop.
        ("approach", "i8"),
        ("likely", "i8"),  # A bit for each of the approach's lanes that it leads to.
        ("is_on", "?"),
        ("changed_s", "f8"),
        ("count", "i8"),
    ],
    align=True,
)
QUEUE = np.dtype(
    [
        ("zone", "i8"),  # Its presence zone or button, or -1.
        ("loop", "i8"),  # The count loop on its stop line, or -1.
        ("is_green", "?"),  # For the turn that its first vehicle is taken to want.
        ("green_since_s", "f8"),
        ("left_in_green", "i8"),
        ("last_departure_s", "f8"),
        ("stalled_s", "f8"),
        ("unserved_green_s", "f8"),
        ("earlier_greens_s", "f8"),  # How long its first has stood through earlier greens.
        ("doubted", "i8"),  # Vehicles that it got at red as they had not turned up in another lane.
        ("unseen", "f8"),  # Vehicles that no loop has counted, and that are taken to wait here.
        ("is_discharging", "?"),  # Whether it has had no gap since its queue began to leave.
    ],
    align=True,
)
# The road between an approach's advance loops and its stop line.
STRETCH = np.dtype(
    [
        ("length_m", "f8"),  # It is 0 where there are no advance loops.
        ("travel_s", "f8"),
        ("storage", "f8"),  # In cars.
        ("begins_road", "?"),  # Whether its loops lie at the start of a link from another signal.
        ("first_loop", "i8"),
        ("stop_loop", "i8"),
        ("car_count", "i8"),
        ("beyond", "f8"),  # Vehicles that are taken to wait upstream of the loops.
        ("surplus", "f8"),  # Those who came uncounted, less those who never came, faded by age.
        ("joined", "f8"),  # Those who have probably joined the queue uncounted, as from a driveway.
    ],
    align=True,
)
# A vehicle that an advance loop has counted, and that has not left yet.
CAR = np.dtype(
    [
        ("due_s", "f8"),  # When it would reach the stop line if nothing held it.
        ("lane", "i8"),
        ("is_guessed", "?"),  # Whether it may be in any lane.
    ],
    align=True,
)
SPARE_CARS = 24


class Knowledge(NamedTuple):
    """All that the estimator knows. Detectors, lanes and approaches are numbered through all signals."""

    sources: np.ndarray
    lanes: np.ndarray
    queues: np.ndarray
    """By lane."""
    approaches: np.ndarray
    stretches: np.ndarray
    """By approach."""
    cars: np.ndarray
    """By approach and place, the earliest first."""


def first_knowledge(roads: Roads, layout: Layout) -> Knowledge:
    lanes, approaches = stop_lanes(roads)
    queues = np.zeros(len(lanes), QUEUE)
    queues["zone"] = queues["loop"] = -1
    queues["last_departure_s"] = LONG_AGO_S
    stretches = np.zeros(len(approaches), STRETCH)
    sources = np.zeros(sum(map(len, layout)), SOURCE)
    sources["changed_s"] = LONG_AGO_S
    number = first_lane = 0
    for signal_number, (signal, detectors) in enumerate(zip(roads.signals, layout, strict=True)):
        for detector in detectors:
            source = sources[number]
            source["kind"] = KINDS.index(detector.kind)
            if detector.kind == "advance":
                approach = roads.approaches[signal_number, detector.approach]
                own_lanes = approaches[approach]["lanes"][: approaches[approach]["count"]].tolist()
                reached = [first_lane + lane for lane in detector.lanes]
                source["lane"], source["approach"] = -1, approach
                source["likely"] = sum(
                    1 << place for place, n in enumerate(own_lanes) if n in reached
                )
                speed_mps = lanes[own_lanes[0]]["speed_mps"]
                _add_loop(stretches[approach], number, detector, roads, speed_mps)
            else:
                lane = first_lane + detector.lanes[0]
                source["lane"], source["approach"] = lane, lanes[lane]["approach"]
                queues[lane]["loop" if detector.kind == "count" else "zone"] = number
            number += 1
        first_lane += len(signal.junction.lanes)
    room = int(1.2 * stretches["storage"].max(initial=0)) + SPARE_CARS
    return Knowledge(
        sources, lanes, queues, approaches, stretches, np.zeros((len(approaches), room), CAR)
    )


def _add_loop(
    stretch: np.void, number: int, loop: Detector, roads: Roads, speed_mps: float
) -> None:
    if not stretch["length_m"]:
        feed = roads.network.feeds[loop.approach]
        lane_m = sum(
            len(edge.shapes) * max(min(edge.start_m, loop.distance_m) - edge.end_m, 0)
            for edge in feed.edges
        )
        stretch["length_m"], stretch["storage"] = loop.distance_m, lane_m / CAR_SPACING_M
        stretch["begins_road"] = feed.is_link and feed.advance_m is None
        stretch["travel_s"] = loop.distance_m / (CRUISING_SHARE * speed_mps)
        if stretch["begins_road"]:
            stretch["travel_s"] += GAINING_SPEED_S
        stretch["first_loop"] = number
    stretch["stop_loop"] = number + 1
