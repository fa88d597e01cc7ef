"""Writes a signal's stages as a program of one of SUMO's own adaptive types.

Each runs a single ring, as netconvert would build it.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from signalbench.harness.model.junction import Junction, Stage, Walk, safe_min_green_s
from signalbench.harness.model.network import Signal
from signalbench.harness.model.plans.stage_plans import single_ring


def actuated_program(signal: Signal, cap_s: float, parameters: Mapping[str, float]) -> Element:
    """`cap_s` caps the greens, and `parameters` are SUMO's own.

    A phase with several next ones is no longer ended by its gap, but by whichever has more detectors
    on, or a pedestrian. So each choice is made in a second of green of its own.
    """
    stages = single_ring(signal)
    program = _program(signal, "actuated", parameters)
    routes: list[list[Element]] = []
    entries, exits = [], []
    by_stage = _walks_by_stage(signal, stages)
    choices = [_choices(stages, position, by_stage) for position in range(len(stages))]
    for position, (stage, walks) in enumerate(zip(stages, by_stage, strict=True)):
        has_choice = len(choices[position]) > 1
        is_on_call = bool(walks) and not any(walk.is_recalled for walk in walks)
        before = [_phase(signal.lights.shown(stage), 1)] if is_on_call else []
        after = [_phase(signal.lights.shown(stage), 1)] if has_choice else []
        green = _green(signal, stage, cap_s, spent_s=len(before + after))
        route = [*before, *_walk_phases(signal, stage, walks), green, *after]
        routes.append(route)
        if is_on_call:
            waiting = " + ".join(f"p:{signal.lights.walk_links[walk.movement]}" for walk in walks)
            route[1].set("finalTarget", f"{waiting} > 0")
            routes.append([route[0], green])
        program.extend(route)
        entries.append(route[0])
        exits.append(route[-1])
    for position, last in enumerate(exits):
        for following in choices[position]:
            intergreen = _intergreen(signal, stages[position], stages[following])
            program.extend(intergreen)
            routes.append([last, *intergreen, entries[following]])
    phases = program.findall("phase")
    for route in routes:
        for phase, next_phase in pairwise(route):
            phase.set("next", f"{phase.get('next', '')} {phases.index(next_phase)}".strip())
    return program


def delay_based_program(signal: Signal, cap_s: float, parameters: Mapping[str, float]) -> Element:
    """This type runs its phases as listed, and has no push buttons, so each cycle has every walk."""
    stages = single_ring(signal)
    program = _program(signal, "delay_based", parameters)
    for (stage, following), walks in zip(
        pairwise([*stages, stages[0]]), _walks_by_stage(signal, stages), strict=True
    ):
        # It would extend a turn's green for the through traffic that stands at red in the same lane.
        longest_s = 0 if _shares_every_lane(signal.junction, stage) else cap_s
        program.extend(_walk_phases(signal, stage, walks))
        program.append(_green(signal, stage, longest_s))
        program.extend(_intergreen(signal, stage, following))
    return program


def _program(signal: Signal, kind: str, parameters: Mapping[str, float]) -> Element:
    program = Element("tlLogic", id=signal.id, type=kind, programID=f"signalbench-{kind}")
    for key, value in parameters.items():
        SubElement(program, "param", key=key, value=str(value))
    return program


def _phase(state: str, seconds: float) -> Element:
    return Element("phase", duration=str(math.ceil(seconds)), state=state)


def _green(signal: Signal, stage: Stage, cap_s: float, spent_s: int = 0) -> Element:
    """`spent_s` of the stage's green are shown by other phases."""
    shortest_s = safe_min_green_s(stage)
    longest_s = max(shortest_s + 1, min(stage.max_green_s, cap_s))
    green = _phase(signal.lights.shown(stage), shortest_s - spent_s)
    green.attrib |= {"minDur": str(shortest_s - spent_s), "maxDur": str(longest_s - spent_s)}
    return green


def _intergreen(signal: Signal, old: Stage, new: Stage) -> list[Element]:
    return [_phase(state, seconds) for state, seconds in signal.lights.transition(old, new)]


def _walks_by_stage(signal: Signal, stages: list[Stage]) -> list[list[Walk]]:
    """Each walk goes with the fullest of the stages that have its crossing."""

    def stage_of(walk: Walk) -> Stage:
        return max(stages, key=lambda s: (walk.movement in s.movements, len(s.movements)))

    return [[walk for walk in signal.junction.walks if stage_of(walk) is stage] for stage in stages]


def _walk_phases(signal: Signal, stage: Stage, walks: list[Walk]) -> list[Element]:
    """The walk, and as much of its clearance as the shortest green and intergreen do not cover."""
    if not walks:
        return []
    shown = signal.lights.shown(stage)
    crossings = [walk.movement for walk in walks]
    phases = [_phase(signal.lights.with_walks(shown, crossings), max(w.walk_s for w in walks))]
    others = [other for other in signal.junction.stages if other is not stage]
    intergreen_s = min(sum(s for _, s in signal.lights.transition(stage, o)) for o in others)
    # The second in which the actuated type looks at its buttons comes before the walk.
    covered_s = safe_min_green_s(stage) - 1 + intergreen_s
    if (left_s := max(walk.clearance_s for walk in walks) - covered_s) > 0:
        phases.append(_phase(shown, left_s))
    return phases


def _shares_every_lane(junction: Junction, stage: Stage) -> bool:
    """Whether each lane that the stage serves also has through traffic that it stops."""
    always = frozenset.intersection(*(each.movements for each in junction.stages))
    served = {junction.movements[index].lane for index in stage.movements - always}
    for_vehicles = {lane for lane in served if not junction.lanes[lane].is_crossing}
    stopped = {
        m.lane for m in junction.movements if m.turn == "T" and m.index not in stage.movements
    }
    return bool(for_vehicles) and for_vehicles <= stopped


def _choices(stages: list[Stage], position: int, walks: list[list[Walk]]) -> list[int]:
    """The positions of the stages that may come next.

    SUMO's detectors miss calls on permitted and shared lanes, which would starve them. So a stage
    may be skipped only if it has no walk, and its movements are green just before or just after it.
    """
    choices = []
    for step in range(1, len(stages)):
        choice = (position + step) % len(stages)
        choices.append(choice)
        after = stages[(choice + 1) % len(stages)]
        served_anyway = stages[position].movements | after.movements
        if walks[choice] or not stages[choice].movements <= served_anyway:
            break
    return choices
