"""The stages of a SUMO program as a timing plan, and that plan as a program again."""

import math
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from signalbench.harness.model.junction import Stage, safe_min_green_s
from signalbench.harness.model.network import Signal
from signalbench.harness.model.plans.alternatives import without_alternatives
from signalbench.harness.model.plans.plan import Phase, RingPlan, whole

Steps = list[tuple[str, int]]
"""The states of an intergreen, each with its whole seconds."""


def single_ring(signal: Signal) -> list[Stage]:
    """The stages in order, less the dual-ring alternatives that serve nobody new."""
    stages = signal.junction.stages
    kept = without_alternatives(
        movements=[stage.movements for stage in stages],
        successors=[stage.successors for stage in stages],
    )
    return [stages[index] for index in kept]


def ring_with_intergreens(signal: Signal) -> list[tuple[Stage, Steps]]:
    """Each stage of the single ring, with the lights that lead from it to the next."""
    stages = single_ring(signal)
    intergreens = []
    for stage, following in pairwise([*stages, stages[0]]):
        transition = signal.lights.transition(stage, following)
        steps = [(state, math.ceil(seconds)) for state, seconds in transition]
        intergreens.append((stage, steps))
    return intergreens


def _shortest_phase(signal: Signal, stage: Stage, steps: Steps) -> Phase:
    """The stage as a phase at its minimum green. Its whole intergreen counts as yellow."""
    intergreen_s = sum(seconds for _, seconds in steps)
    return Phase(
        name=stage.name,
        serves="",
        state=signal.lights.states[stage.index],
        split_s=math.ceil(safe_min_green_s(stage)) + intergreen_s,
        min_green_s=safe_min_green_s(stage),
        max_green_s=stage.max_green_s,
        yellow_s=intergreen_s,
        all_red_s=0,
    )


def stage_plan(signal: Signal) -> RingPlan:
    """A SUMO program's stages as a plan of one ring, with the shortest splits."""
    phases = [
        _shortest_phase(signal, stage, steps) for stage, steps in ring_with_intergreens(signal)
    ]
    return RingPlan(
        sides=tuple(((phase,),) for phase in phases),
        cycle_s=sum(phase.split_s for phase in phases),
        coordinated=(phases[0].name,),
        resting="",
        source="retimed",
    )


def stage_program(signal: Signal, plan: RingPlan) -> Element:
    """A static program that runs a `stage_plan`, with its times rounded to whole seconds."""
    program = Element(
        "tlLogic", id=signal.id, type="static", programID="plan", offset=str(whole(plan.offset_s))
    )
    for stage, steps in ring_with_intergreens(signal):
        phase = plan.phases[stage.name]
        slot = plan.slots[stage.name]
        green_s = max(whole(slot.end_s) - whole(slot.start_s) - phase.clearance_s, 1)
        for state, seconds in [(phase.state, green_s), *steps]:
            SubElement(program, "phase", duration=str(seconds), state=state)
    return program
