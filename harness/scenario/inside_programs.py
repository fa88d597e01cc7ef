"""Signal programs that run inside SUMO: a retimed one, and its own adaptive types."""

import math
from collections.abc import Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from harness.junction import Stage, safe_min_green_s
from harness.plans.plan import Phase, RingPlan, whole
from harness.scenario.network import Signal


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


def adaptive_program(signal: Signal, kind: str, settings: Mapping[str, float]) -> Element:
    """`max_green_s` caps the greens; the other settings are SUMO's parameters."""
    program = Element("tlLogic", id=signal.id, type=kind, programID=f"signalbench-{kind}")
    for key, value in settings.items():
        if key != "max_green_s":
            SubElement(program, "param", key=key, value=str(value))
    stages = list(signal.junction.stages) if kind == "actuated" else single_ring(signal)
    # The delay-based type runs phases as listed, so each green is followed by its default change.
    greens = [_green(signal, stage, settings["max_green_s"]) for stage in stages]
    phases: list[Element] = []
    changes = []
    for position, green in enumerate(greens):
        phases.append(green)
        for following in _choices(stages, position, may_skip=kind == "actuated"):
            steps = [
                Element("phase", duration=str(math.ceil(seconds)), state=state)
                for state, seconds in signal.lights.transition(stages[position], stages[following])
            ]
            phases += steps
            changes.append([green, *steps, greens[following]])
    for change in changes:
        for phase, following_phase in pairwise(change):
            phase.set("next", f"{phase.get('next', '')} {phases.index(following_phase)}".strip())
    program.extend(phases)
    return program


def _green(signal: Signal, stage: Stage, cap_s: float) -> Element:
    shortest = safe_min_green_s(stage)
    return Element(
        "phase",
        duration=str(shortest),
        state=signal.lights.states[stage.index],
        minDur=str(shortest),
        maxDur=str(max(shortest + 1, min(stage.max_green_s, cap_s))),
    )


def _choices(stages: list[Stage], position: int, may_skip: bool) -> list[int]:
    """The positions of the stages that may come next."""
    choices = []
    for step in range(1, len(stages)):
        choices.append((position + step) % len(stages))
        # SUMO's detectors miss calls on permitted and shared lanes, which would starve them.
        # So only a stage whose movements are green just before or after it may be skipped.
        around = stages[position].movements | stages[(choices[-1] + 1) % len(stages)].movements
        if not (may_skip and stages[choices[-1]].movements <= around):
            break
    return choices
