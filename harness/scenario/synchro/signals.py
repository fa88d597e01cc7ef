"""One signal's position, approaches and roads, as keys of a corridor file."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from harness.scenario.corridor.compass import (
    TURNS,
    Point,
    angle_between,
    bearing,
    opposite,
    source_bearing,
    turned,
)
from harness.scenario.corridor.layout import BOUNDARY_ROAD_M, JUNCTION_RADIUS_M, SHORTEST_ROAD_M
from harness.scenario.corridor.reading import FOOT_M, MPH_MPS
from harness.scenario.synchro.geometry import Trace, exit_directions
from harness.scenario.synchro.lanes import Arm
from harness.scenario.synchro.notes import Notes
from harness.scenario.synchro.utdf import Record, SynchroModel

SQUARE_WITHIN_DEG = 3
SHORTEST_BAY_M, LONGEST_BAY_M, LONGEST_BOUNDARY_ROAD_M = 5.5, 1000, 500
# What a link needs beside its bays: both junctions, and room to change lanes.
BESIDE_BAYS_M = 2 * JUNCTION_RADIUS_M + SHORTEST_ROAD_M + 2


class Units(NamedTuple):
    length: str
    metres: float
    speed: str
    mps: float


FEET, METRES = Units("ft", FOOT_M, "mph", MPH_MPS), Units("m", 1, "kmh", 1 / 3.6)


class Drawing:
    """The model's places, from an origin of our own."""

    def __init__(self, model: SynchroModel, origin: str, notes: Notes) -> None:
        self._model, self._origin, self._notes = model, model.point(origin), notes
        self.units = METRES if model.is_metric else FEET

    def _point(self, node: str) -> Point:
        x, y = self._model.point(node)
        return round(x - self._origin[0]), round(y - self._origin[1])

    def _bearing(self, node: str, other: str) -> int:
        return round(bearing(self._model.point(node), self._model.point(other))) % 360

    def length_m(self, node: str, trace: Trace) -> float:
        points = map(self._point, [trace.origin, *trace.between, node])
        return sum(math.dist(*piece) for piece in pairwise(points)) * self.units.metres

    def signal(
        self, node: str, arms: dict[str, Arm], joined: dict[str, tuple[str, Trace]], is_square: bool
    ) -> dict[str, Any]:
        """`joined` has the signal that an approach comes from, and the way from there."""
        exits, unit = exit_directions(self._model, node, arms), self.units.length
        keys: dict[str, Any] = {
            "node": node,
            **dict(zip((f"x_{unit}", f"y_{unit}"), self._point(node), strict=True)),
        }
        keys["exits_deg"] = {
            direction: source_bearing(opposite(direction))
            if is_square
            else self._bearing(node, target)
            for target, direction in exits.items()
            if opposite(direction) not in arms
        }
        for direction, arm in arms.items():
            leads = {
                turn: exits.get(record.node("Dest Node")) for turn, record in arm.movements.items()
            }
            keys[direction] = {
                "lanes": "|".join(map("".join, arm.lanes)),
                **self._volumes(node, direction, arm, direction in joined),
                **self._road(node, direction, arm, joined.get(direction), is_square),
                "exits": {
                    turn: own
                    for turn, own in leads.items()
                    if own and own != turned(direction, turn)
                },
                "slip_right": arm.has_slip,
                "right_on_red": bool(arm.kerb_turn.number("Allow RTOR"))
                if arm.kerb_turn and not arm.has_slip
                else None,
                "heavy_share": arm.heavy_share if any(arm.volumes.values()) else None,
                "pedestrians": _pedestrians(arms, arm.upstream),
            }
            if arm.has_slip:
                self._notes.add(
                    "Channelled right turns may always go, yielding", f"{node} {direction}"
                )
        return keys

    def _volumes(self, node: str, direction: str, arm: Arm, is_joined: bool) -> dict[str, float]:
        volumes = arm.volumes
        if not any(volumes.values()):
            self._notes.add(
                "Approaches without volumes get only what the signal before sends, and send it straight on",
                f"{node} {direction}",
            )
            volumes = {"T" if "T" in volumes else min(volumes): int(is_joined)}
        return {TURNS[turn]: volume for turn, volume in volumes.items()}

    def _road(
        self, node: str, direction: str, arm: Arm, joined: tuple[str, Trace] | None, is_square: bool
    ) -> dict[str, Any]:
        units, keys = self.units, dict[str, Any]()
        link = self._model.links.get(node, {}).get(direction, Record())
        room_m = (
            min(self.length_m(node, joined[1]) - BESIDE_BAYS_M, LONGEST_BAY_M)
            if joined
            else LONGEST_BAY_M
        )
        if max(arm.bays()) * units.metres > room_m:
            self._notes.add("Bays are shortened to fit their road", f"{node} {direction}")
        bays = [min(round(bay), math.floor(room_m / units.metres)) for bay in arm.bays()]
        bays = [bay * (bay * units.metres >= SHORTEST_BAY_M) for bay in bays]
        keys[f"bays_{units.length}"] = bays if any(bays) else []
        if joined:
            keys["comes_from"] = joined[0]
            keys[f"via_{units.length}"] = [list(self._point(bend)) for bend in joined[1].between]
        else:
            angle = self._bearing(node, arm.upstream)
            if (
                angle_between(angle, source_bearing(direction)) > SQUARE_WITHIN_DEG
                and not is_square
            ):
                keys["from_deg"] = angle
            length_m = min(link.number("Distance") * units.metres, LONGEST_BOUNDARY_ROAD_M)
            if (
                length_m := max(length_m, max(bays) * units.metres + 2 * BESIDE_BAYS_M)
            ) > BOUNDARY_ROAD_M:
                keys[f"length_{units.length}"] = round(length_m / units.metres)
        if not link.number("Speed"):
            self._notes.add(
                "[Links] has no speed for these, so they get the corridor's", f"{node} {direction}"
            )
        elif speed := link.number("Speed"):
            keys[f"speed_{units.speed}"] = min(
                max(speed, math.ceil(3.01 / units.mps)), math.floor(39.9 / units.mps)
            )
        return keys


def _pedestrians(arms: dict[str, Arm], leg: str) -> float:
    """Synchro gives each turn the pedestrians whom it meets, who cross the road that it enters."""
    records = (r for arm in arms.values() for turn, r in arm.movements.items() if turn not in "TU")
    return max((r.number("Peds") for r in records if r.node("Dest Node") == leg), default=0)
