"""The stages of a NEMA dual-ring program."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from signalbench.harness.scenario.staging import StagePlan
from signalbench.harness.scenario.sumo.phases import (
    DEFAULT_MAX_GREEN_S,
    DEFAULT_MIN_GREEN_S,
    LOWEST_MAX_GREEN_S,
    LOWEST_MIN_GREEN_S,
    SHORTEST_YELLOW_S,
    STRENGTH,
    seconds,
)

# In a ring's list, this marks a place that has no phase.
NO_PHASE = "0"


class _PhasePair(NamedTuple):
    """Phases that are green together: one from each ring, or one alone."""

    side: int
    positions: tuple[int, int]
    """How far each ring has come on that side."""
    names: tuple[str, ...]

    def may_lead_to(self, other: "_PhasePair") -> bool:
        """Whether the other is on the same side, with each ring in its phase or one further."""
        steps = [then - now for now, then in zip(self.positions, other.positions, strict=True)]
        return other.side == self.side and all(step in (0, 1) for step in steps)


def ring_stages(program: Element) -> list[StagePlan]:
    """A stage for each pair of phases, one from each ring, on the same side of the barrier."""
    settings = {param.get("key"): param.get("value", "") for param in program.findall("param")}
    phases = {phase.attrib["name"]: phase for phase in program.findall("phase")}
    first_ring, second_ring = _rings(settings)
    pairs = [pair for side in (0, 1) for pair in _pairs(side, first_ring[side], second_ring[side])]
    stages = []
    for index, pair in enumerate(pairs):
        on_same_side = tuple(
            other_index
            for other_index, other in enumerate(pairs)
            if other_index != index and pair.may_lead_to(other)
        )
        # The last pair of a side is followed by the first beyond the barrier.
        successors = on_same_side or ((index + 1) % len(pairs),)
        members = [phases[name] for name in pair.names]
        stages.append(_stage(index, "+".join(pair.names), members, successors))
    return stages


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _rings(settings: dict[str | None, str]) -> list[list[list[str]]]:
    """For each of the two rings, its phases on the main road's side and then on the other side."""
    # Each of these lists has, for each ring, the last phase before a barrier.
    main_road_ends = _names(settings.get("coordinatePhases") or settings["barrier2Phases"])
    side_road_ends = _names(settings["barrierPhases"])
    rings = []
    for number, key in enumerate(("ring1", "ring2")):
        ring = _names(settings[key])
        start = ring.index(side_road_ends[number]) + 1
        ring = ring[start:] + ring[:start]
        barrier = ring.index(main_road_ends[number]) + 1
        sides = (ring[:barrier], ring[barrier:])
        rings.append([[name for name in side if name != NO_PHASE] for side in sides])
    return rings


def _pairs(side: int, first_ring: list[str], second_ring: list[str]) -> list[_PhasePair]:
    """The phases that can be green together, given each ring's phases on one side."""
    is_single_ring = first_ring == second_ring or not first_ring or not second_ring
    if is_single_ring:
        return [
            _PhasePair(side, (position, position), (name,))
            for position, name in enumerate(first_ring or second_ring)
        ]
    pairs = []
    for first_position, first in enumerate(first_ring):
        for second_position, second in enumerate(second_ring):
            names = (first,) if first == second else (first, second)
            pairs.append(_PhasePair(side, (first_position, second_position), names))
    return pairs


def _stage(index: int, name: str, phases: list[Element], successors: tuple[int, ...]) -> StagePlan:
    """The stage has the stronger of its phases' lights, and the longer of their times."""
    lights = zip(*(phase.attrib["state"] for phase in phases), strict=True)
    min_green_s = _longest_s(phases, "minDur", DEFAULT_MIN_GREEN_S)
    max_green_s = _longest_s(phases, "maxDur", DEFAULT_MAX_GREEN_S)
    return StagePlan(
        index=index,
        name=name,
        state="".join(max(letters, key=STRENGTH.find) for letters in lights),
        min_green_s=max(min_green_s, LOWEST_MIN_GREEN_S),
        max_green_s=max(min_green_s, max_green_s, LOWEST_MAX_GREEN_S),
        yellow_s=max(_longest_s(phases, "yellow"), SHORTEST_YELLOW_S),
        all_red_s=_longest_s(phases, "red"),
        successors=successors,
    )


def _longest_s(phases: list[Element], key: str, default_s: float = 0) -> int:
    """The longest time that these phases have under a key, rounded up."""
    times_s = [seconds(phase.attrib[key]) if key in phase.attrib else default_s for phase in phases]
    return math.ceil(max(times_s))
