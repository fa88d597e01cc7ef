"""Reads the phases of a SUMO signal program, and the order in which they can run."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sumolib.miscutils import parseTime

DEFAULT_MIN_GREEN_S = 5
DEFAULT_MAX_GREEN_S = 60
SHORTEST_YELLOW_S = 3
# From red to protected green: the strongest of two lights wins, as in SUMO's NEMA logic.
STRENGTH = "rOosgG"


class ProgramPhase(NamedTuple):
    state: str
    duration_s: float
    following: tuple[int, ...]
    min_s: float | None = None
    max_s: float | None = None

    @property
    def longest_s(self) -> float:
        return self.duration_s if self.max_s is None else self.max_s


Program = Mapping[int, ProgramPhase]
"""Phases by their position in the `tlLogic`."""


def seconds(text: str) -> float:
    value = float(parseTime(text))
    if not math.isfinite(value):
        raise ValueError(f"'{text}'")
    return value


def read_phases(program: Element, guesses: list[str]) -> Program:
    """The phases that the program keeps coming back to."""
    elements, phases = program.findall("phase"), {}
    conditions = {c.get("id"): c.get("value", "") for c in program.findall("condition")}
    is_static = program.get("type", "static") == "static"

    def limit(index: int, name: str) -> float | None:
        text = elements[index].get(name)
        if text is None or seconds(text) >= 0:
            return None if text is None else seconds(text)
        # A limit of -1 stands for the value of a condition, which may name another.
        text = f"{name}:{index}"
        for _ in conditions:
            text = conditions.get(text, text)
        try:
            return seconds(text)
        except (ValueError, TypeError):
            guesses.append(f"phase {index} takes its {name} from a condition that is no constant")
            return None

    for index, element in enumerate(elements):
        following = tuple(map(int, element.get("next", "").split())) or (
            (index + 1) % len(elements),
        )
        duration, longest = seconds(element.get("duration", "0")), limit(index, "maxDur")
        phases[index] = ProgramPhase(
            element.attrib["state"],
            duration,
            following[:1] if is_static else following,
            limit(index, "minDur"),
            max(longest, duration) if is_static and longest is not None else longest,
        )
    # Phases that only lead into the cycle, or that nothing leads to, are no part of it.
    cycle = min((_reached(phases, i) for i in sorted(_reached(phases, 0))), key=len)
    return {index: phases[index] for index in sorted(cycle)}


def _reached(phases: Program, start: int) -> set[int]:
    reached, pending = {start}, [start]
    while pending:
        new = set(phases[pending.pop()].following) - reached
        reached |= new
        pending += new
    return reached


def ways_on(phases: Program, start: int, is_goal: Callable[[int], bool]) -> dict[int, list[int]]:
    """The first goals that can follow a phase, each with the phases that lie between."""
    ways: dict[int, list[int]] = {}
    seen, queue = {start}, [(start, list[int]())]
    for index, between in queue:
        for following in phases[index].following:
            if is_goal(following):
                ways.setdefault(following, between)
            elif following not in seen:
                seen.add(following)
                queue.append((following, [*between, following]))
    return ways
