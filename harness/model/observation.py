"""What a controller sees each second, and what it answers."""

from typing import NamedTuple, Protocol

import numpy as np

from signalbench.harness.model.detectors import NO_READINGS
from signalbench.harness.model.junction import Junction, Lane, Stage
from signalbench.harness.model.road_users import CAR, DEFAULT_OCCUPANCY, PEDESTRIAN, ROAD_USERS

QUEUE_SPEED_MPS = 2.0
# Each lane's longest queue is noted once in this time.
QUEUE_WINDOW_S = 120
# Longer than a driver needs to move off at green.
STALLED_AFTER_S = 3.0
# A permitted turn that has stood first in line through this much green is not being served.
NO_GAP_AFTER_S = 20.0

VEHICLE = np.dtype(
    [
        ("lane", "i8"),
        ("movement", "i8"),
        ("waits_for", "i8"),
        ("distance_m", "f8"),
        ("speed_mps", "f8"),
        ("arrival_s", "f8"),
        ("stalled_s", "f8"),
        ("queued", "?"),
        ("class_index", "i8"),
        ("occupancy", "f8"),
        ("is_guessed", "?"),
    ],
    align=True,
)
MOVEMENT = np.dtype(
    [
        ("queued", "i8"),
        ("waited_s", "f8"),
        ("departed", "i8"),
        ("exit_vehicles", "f8"),
        ("exit_queued", "f8"),
        ("exit_room", "f8"),
        ("exit_full", "?"),
        ("green", "?"),
        ("no_gap", "?"),
        # Only a sensor that cannot see turns fills in these three.
        ("share", "f8"),
        ("flow_vph", "f8"),
        ("sight_s", "f8"),
    ],
    align=True,
)


def standing_at_the_line(junction: Junction, movement: int) -> np.ndarray:
    """A row of `VEHICLE` for a call that no road user made."""
    lane = junction.lanes[junction.movements[movement].lane]
    class_index = PEDESTRIAN if lane.is_crossing else CAR
    row = np.zeros(1, VEHICLE)
    row["lane"], row["queued"] = lane.index, True
    row["movement"] = row["waits_for"] = movement
    row["class_index"], row["occupancy"] = class_index, DEFAULT_OCCUPANCY[ROAD_USERS[class_index]]
    return row


def with_row(vehicles: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The vehicles, with this one first in its lane."""
    return np.insert(vehicles, np.searchsorted(vehicles["lane"], row["lane"][0]), row)


class _Motion(NamedTuple):
    movement: int
    arrival_s: float
    """Seconds from now until it would reach the stop line if nothing held it."""
    queued: bool
    """Whether it is slower than 2 m/s."""
    distance_m: float
    speed_mps: float


class Arrival(_Motion):
    """A vehicle on its way to the stop line, or a pedestrian at the kerb."""

    # These two stay out of the tuple, so that programs which unpack its five fields keep working.
    vehicle_class: str = ROAD_USERS[0]
    """One of `ROAD_USERS`, such as "bus"."""
    occupancy: float = DEFAULT_OCCUPANCY[vehicle_class]
    """The people in it."""


class Observation:
    """What one signal sees in one second."""

    time_s: float
    stage: Stage
    """The stage that is green. During a yellow or all-red it is the coming one."""
    green_s: float
    """How long it has been green, which is negative during the intergreen before it."""
    can_switch: bool
    """Whether the minimum greens of the stage and of its movements are over, and its walks too."""
    vehicles: np.ndarray
    """A structured array of all arrivals, by lane and distance, to be read as `vehicles["queued"]`. It has
    the fields of `Arrival`, with the class as `class_index` in `signalbench.ROAD_USERS`. It adds `lane`;
    `waits_for`, the vehicle's own movement or the one whose queue blocks its bay; `stalled_s`, how long a
    lane's first vehicle has stood at green; and `is_guessed`, if it may be in any lane of its approach."""
    movements: np.ndarray
    """A structured array with a row for each movement: `green`, `queued`, `waited_s`, `departed` so far,
    and `no_gap` for a permitted turn that finds none. Its exit, up to the next fork or signal, has
    `exit_vehicles`, `exit_queued`, `exit_full` and `exit_room`, in cars. Where turns are not detected, it
    has the learnt `flow_vph`, its `share` of its approach, and `sight_s`, how early a vehicle is seen."""
    expected: np.ndarray
    """By movement and second ahead, the vehicles that the signals upstream plan to send."""
    detectors: np.ndarray
    """A structured array with a row for each detector: `occupied`, `unchanged_s` and the `count` so far."""
    walks_s: tuple[float, ...]
    """By stage, the green that it needs for the walks that are called or under way. It is empty if none is."""

    __slots__ = (
        "can_switch",
        "detectors",
        "expected",
        "green_s",
        "movements",
        "stage",
        "time_s",
        "vehicles",
        "walks_s",
    )

    def __init__(
        self,
        time_s: float,
        stage: Stage,
        green_s: float,
        vehicles: np.ndarray,
        movements: np.ndarray,
        expected: np.ndarray,
        can_switch: bool | None = None,
        detectors: np.ndarray = NO_READINGS,
        walks_s: tuple[float, ...] = (),
    ) -> None:
        self.time_s = time_s
        self.stage = stage
        self.green_s = green_s
        self.walks_s = walks_s
        self.can_switch = green_s >= self.min_green_s(stage) if can_switch is None else can_switch
        self.vehicles = vehicles
        self.movements = movements
        self.expected = expected
        self.detectors = detectors

    def __repr__(self) -> str:
        queued = {m: count for m, count in enumerate(self.movements["queued"].tolist()) if count}
        return (
            f"Observation(time_s={self.time_s:g}, stage={self.stage.name!r}, green_s={self.green_s:g}, "
            f"can_switch={self.can_switch}, {len(self.vehicles)} vehicles, queued by movement {queued})"
        )

    def min_green_s(self, stage: Stage) -> float:
        """The stage's minimum green, or longer while a walk and its clearance need that."""
        return max(stage.min_green_s, self.walks_s[stage.index] if self.walks_s else 0)

    def queued(self, stage: Stage) -> int:
        """How many stand waiting for a movement that this stage serves."""
        counts = self.movements["queued"].tolist()
        return sum(counts[movement] for movement in stage.movements)

    def arrivals(self, lane: Lane) -> list[Arrival]:
        """The lane's vehicles, nearest first."""
        rows = self.vehicles[self.vehicles["lane"] == lane.index]
        arrivals = [Arrival(*row) for row in rows[list(Arrival._fields)].tolist()]
        for arrival, (index, people) in zip(
            arrivals, rows[["class_index", "occupancy"]].tolist(), strict=True
        ):
            arrival.vehicle_class, arrival.occupancy = ROAD_USERS[index], people
        return arrivals


class Controller(Protocol):
    """Built once for each signal, as `Class(junction, **parameters)`."""

    def choose(self, observation: Observation) -> Stage:
        """The stage that it wants green now."""
