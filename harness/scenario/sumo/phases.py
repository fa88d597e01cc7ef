"""Reads the phases of a SUMO signal program, and the order in which they can run."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sumolib.miscutils import parseTime

from signalbench.harness.graphs import reachable
from signalbench.harness.model.notes import Level, Note
from signalbench.harness.scenario.staging import program_note

DEFAULT_MIN_GREEN_S = 5
DEFAULT_MAX_GREEN_S = 60
SHORTEST_YELLOW_S = 3
# Whatever its program says, a stage's minimum and maximum green are no lower than these.
LOWEST_MIN_GREEN_S = 1
LOWEST_MAX_GREEN_S = 3
# The letters from red to protected green. Of two lights the stronger wins, as in SUMO's NEMA logic.
STRENGTH = "rOosgG"
# An all-red that may last longer than this waits for traffic to come, and not for it to leave.
LONGEST_HELD_CLEARANCE_S = 45
# No more ways through a branching program are followed from one phase.
MOST_WAYS = 2000


class ProgramPhase(NamedTuple):
    """What SUMO calls a phase: one state of all the lights, be it a green, a yellow or an all-red."""

    state: str
    duration_s: float
    following: tuple[int, ...]
    """The phases that may come next."""
    min_s: float | None = None
    max_s: float | None = None
    actuated_s: float | None = None
    """What takes the place of the duration, if this is a yellow or all-red that is actuated."""

    @property
    def clearance_s(self) -> float:
        """The time that it needs, if it is a yellow or an all-red."""
        return self.duration_s if self.actuated_s is None else self.actuated_s

    @property
    def longest_s(self) -> float:
        return self.duration_s if self.max_s is None else self.max_s


Program = Mapping[int, ProgramPhase]
"""Phases by their position in the `tlLogic`."""


def seconds(text: str) -> float:
    """Reads a time as SUMO writes it: in seconds, or as hh:mm:ss."""
    value = float(parseTime(text))
    if not math.isfinite(value):
        raise ValueError(f"'{text}'")
    return value


def read_phases(program: Element, notes: list[Note]) -> Program:
    """The phases that the program keeps coming back to. Adds what it has to assume to `notes`."""
    elements = program.findall("phase")
    conditions = {
        condition.get("id"): condition.get("value", "")
        for condition in program.findall("condition")
    }
    is_static = program.get("type", "static") == "static"
    phases = {}
    for index, element in enumerate(elements):
        listed_next = tuple(int(text) for text in element.get("next", "").split())
        following = listed_next or ((index + 1) % len(elements),)
        duration_s = seconds(element.get("duration", "0"))
        max_s = _limit_s(element, index, "maxDur", conditions, notes)
        state = element.attrib["state"]
        min_s = _limit_s(element, index, "minDur", conditions, notes)
        if is_static:
            # A static program always takes the first way on, and runs each phase's whole duration.
            following = following[:1]
            if max_s is not None:
                max_s = max(max_s, duration_s)
        actuated_s = None
        if not is_static and min_s is not None:
            actuated_s = _actuated_clearance_s(min_s, max_s, [elements[i] for i in following])
        phases[index] = ProgramPhase(state, duration_s, following, min_s, max_s, actuated_s)
    return _cycle(phases)


def _actuated_clearance_s(min_s: float, max_s: float | None, following: list[Element]) -> float:
    """SUMO ignores the duration of an actuated phase, and ends one without a green at its minimum.

    But a condition can hold it, say until a bridge is empty. We cannot judge that condition, so we
    allow the maximum. A phase with a choice of ways on, or a very long maximum, only rests in red.
    """
    is_held = len(following) == 1 and following[0].get("earlyTarget") is not None
    if is_held and max_s is not None and max_s <= LONGEST_HELD_CLEARANCE_S:
        return max(min_s, max_s)
    return min_s


def _limit_s(
    phase: Element, index: int, name: str, conditions: dict[str | None, str], notes: list[Note]
) -> float | None:
    """A phase's minDur or maxDur; None if it has none, or if that varies during the run."""
    text = phase.get(name)
    if text is None:
        return None
    if seconds(text) >= 0:
        return seconds(text)
    # A limit of -1 stands for the value of a condition, which may name another.
    text = f"{name}:{index}"
    for _ in conditions:
        text = conditions.get(text, text)
    try:
        return seconds(text)
    except (ValueError, TypeError):
        notes.append(
            program_note(
                f"phase {index} takes its {name} from a condition that is no constant",
                Level.WARNING,
            )
        )
        return None


def _cycle(phases: Program) -> Program:
    """Leaves out the phases that only lead into the cycle, and those that nothing leads to."""
    # From a phase inside the cycle, nothing but the cycle can be reached.
    onward = [_reached(phases, start) for start in sorted(_reached(phases, 0))]
    cycle = min(onward, key=len)
    return {index: phases[index] for index in sorted(cycle)}


def _reached(phases: Program, start: int) -> set[int]:
    """A phase, and all that can come at some time after it."""
    return set(reachable([start], lambda index: phases[index].following))


def ways_on(phases: Program, start: int, is_goal: Callable[[int], bool]) -> dict[int, list[int]]:
    """The first goals that can follow a phase, each with the fewest phases that lie between."""
    ways: dict[int, list[int]] = {}
    seen = {start}
    # The search is breadth first: the queue grows while the loop runs through it.
    queue: list[tuple[int, list[int]]] = [(start, [])]
    for index, between in queue:
        for following in phases[index].following:
            if is_goal(following):
                ways.setdefault(following, between)
            elif following not in seen:
                seen.add(following)
                queue.append((following, [*between, following]))
    return ways


def every_way_on(
    phases: Program, start: int, is_goal: Callable[[int], bool]
) -> Iterator[list[int]]:
    """The phases between a phase and the next goal, for each way that the program can branch."""
    queue: list[tuple[int, list[int]]] = [(start, [])]
    for index, between in queue:
        for following in phases[index].following:
            if is_goal(following):
                yield between
            elif following not in between and len(queue) < MOST_WAYS:
                queue.append((following, [*between, following]))
