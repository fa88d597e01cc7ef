"""Writes a signal's stages as a program of one of SUMO's own adaptive types."""

import math
from collections.abc import Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from harness.model.junction import Stage, safe_min_green_s
from harness.model.network import Signal
from harness.model.plans.stage_plans import single_ring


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
