"""The stages of a SUMO program as a timing plan, and that plan as a program again."""

import math
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from harness.model.junction import Stage, safe_min_green_s
from harness.model.network import Signal
from harness.model.plans.plan import Phase, RingPlan, whole


def single_ring(signal: Signal) -> list[Stage]:
    """The stages in order, less the dual-ring alternatives that serve nobody new."""
    stages = list(signal.junction.stages)
    for stage in signal.junction.stages:
        position = stages.index(stage)
        before, after = stages[position - 1], stages[(position + 1) % len(stages)]
        others = set().union(*(other.movements for other in stages if other is not stage))
        if after.index in before.successors and stage.movements <= others and len(stages) > 2:
            stages.remove(stage)
    return stages


def _changes(signal: Signal) -> list[tuple[Stage, list[tuple[str, int]]]]:
    """Each stage of the single ring, with the lights that lead to the next."""
    stages = single_ring(signal)
    return [
        (
            stage,
            [
                (state, math.ceil(seconds))
                for state, seconds in signal.lights.transition(stage, following)
            ],
        )
        for stage, following in pairwise([*stages, stages[0]])
    ]


def stage_plan(signal: Signal) -> RingPlan:
    """A SUMO program's stages as a plan, with the shortest splits. All of a change counts as yellow."""
    phases = [
        Phase(
            name=stage.name,
            serves="",
            state=signal.lights.states[stage.index],
            split_s=math.ceil(safe_min_green_s(stage)) + sum(seconds for _, seconds in steps),
            min_green_s=safe_min_green_s(stage),
            max_green_s=stage.max_green_s,
            yellow_s=sum(seconds for _, seconds in steps),
            all_red_s=0,
        )
        for stage, steps in _changes(signal)
    ]
    return RingPlan(
        sides=tuple(((phase,),) for phase in phases),
        cycle_s=sum(phase.split_s for phase in phases),
        coordinated=(phases[0].name,),
        resting="",
        source="retimed",
    )


def stage_program(signal: Signal, plan: RingPlan) -> Element:
    """Runs a `stage_plan`, with its times rounded to whole seconds."""
    program = Element(
        "tlLogic", id=signal.id, type="static", programID="plan", offset=str(whole(plan.offset_s))
    )
    for stage, steps in _changes(signal):
        phase, slot = plan.phases[stage.name], plan.slots[stage.name]
        green_s = max(whole(slot.end_s) - whole(slot.start_s) - phase.clearance_s, 1)
        for state, seconds in [(phase.state, green_s), *steps]:
            SubElement(program, "phase", duration=str(seconds), state=state)
    return program
