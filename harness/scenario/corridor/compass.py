"""Directions of travel, turns, and which ways through a junction meet. Traffic keeps to the right."""

import math
import re
from typing import NamedTuple

Point = tuple[float, float]

COMPASS = ("NB", "NE", "EB", "SE", "SB", "SW", "WB", "NW")
CARDINAL = COMPASS[::2]
DIRECTIONS = CARDINAL + COMPASS[1::2]
# From left to right, each with the key of its count.
TURNS = {
    "U": "u_turn",
    "L2": "hard_left",
    "L": "left",
    "T": "through",
    "R": "right",
    "R2": "hard_right",
}
_EIGHTHS = {"U": 4, "L2": -3, "L": -2, "T": 0, "R": 2, "R2": 3}
TURN_PATTERN = "(?:L2|R2|[ULTR])"


class Way(NamedTuple):
    """One turn from one approach."""

    direction: str
    turn: str

    def __str__(self) -> str:
        return f"{self.direction}:{self.turn}"


def rotated(direction: str, eighths: int) -> str:
    return COMPASS[(COMPASS.index(direction) + eighths) % 8]


def opposite(direction: str) -> str:
    return rotated(direction, 4)


def turned(direction: str, turn: str) -> str:
    """The direction of travel after a turn, where the roads meet squarely."""
    return rotated(direction, _EIGHTHS[turn])


def turns_in(text: str) -> list[str]:
    """The turns that a text such as `LTR2` names, from left to right."""
    named = re.findall(TURN_PATTERN, text)
    return [turn for turn in TURNS if turn in named]


def ways_in(text: str) -> set[Way]:
    """The ways that a text such as `EB:LT WB:T` names."""
    parts = re.findall(r"(\w\w):(\w+)", text)
    return {Way(direction, turn) for direction, turns in parts for turn in turns_in(turns)}


def ways_text(ways: set[Way]) -> str:
    parts = {d: "".join(t for t in TURNS if (d, t) in ways) for d in DIRECTIONS}
    return " ".join(f"{direction}:{turns}" for direction, turns in parts.items() if turns)


def paths_meet(first: tuple[str, str], second: tuple[str, str]) -> bool:
    """Whether two paths, each a direction in and a direction out, cross or merge."""
    if first[0] == second[0] or first[1] == second[1]:
        return first[0] != second[0]

    def places(path: tuple[str, str]) -> tuple[int, int]:
        # Going clockwise round the junction, each leg has its way in and then its way out.
        return 2 * COMPASS.index(opposite(path[0])), 2 * COMPASS.index(path[1]) + 1

    low, high = sorted(places(first))
    return sum(low < place < high for place in places(second)) == 1


def source_bearing(direction: str) -> float:
    """The compass bearing to where traffic in this direction would come from."""
    return 45.0 * COMPASS.index(opposite(direction))


def bearing(origin: Point, target: Point) -> float:
    return math.degrees(math.atan2(target[0] - origin[0], target[1] - origin[1])) % 360


def angle_between(first_deg: float, second_deg: float) -> float:
    return abs((first_deg - second_deg + 180) % 360 - 180)
