"""Writes a signal's stages as a program of one of SUMO's own adaptive types."""

import math
from collections.abc import Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from signalbench.harness.model.junction import Stage, safe_min_green_s
from signalbench.harness.model.network import Signal
from signalbench.harness.model.plans.stage_plans import single_ring


def adaptive_program(signal: Signal, kind: str, settings: Mapping[str, float]) -> Element:
    """The `tlLogic` of SUMO's type `kind`, which is "actuated" or "delay_based".

    Of the settings, `max_green_s` caps the greens. The others are SUMO's own parameters.
    """
    program = Element("tlLogic", id=signal.id, type=kind, programID=f"signalbench-{kind}")
    for key, value in settings.items():
        if key != "max_green_s":
            SubElement(program, "param", key=key, value=str(value))
    may_skip = kind == "actuated"
    stages = list(signal.junction.stages) if may_skip else single_ring(signal)
    program.extend(_phases(signal, stages, settings["max_green_s"], may_skip))
    return program


def _phases(signal: Signal, stages: list[Stage], cap_s: float, may_skip: bool) -> list[Element]:
    """Each stage's green, followed by its intergreen to each stage that may come next.

    The delay-based type runs phases as listed, so the intergreen to the next in order comes first.
    """
    greens = [_green(signal, stage, cap_s) for stage in stages]
    phases: list[Element] = []
    changes = []
    for position, green in enumerate(greens):
        phases.append(green)
        for following in _choices(stages, position, may_skip):
            intergreen = _intergreen(signal, stages[position], stages[following])
            phases += intergreen
            changes.append([green, *intergreen, greens[following]])
    for change in changes:
        for phase, following_phase in pairwise(change):
            _add_next(phase, phases.index(following_phase))
    return phases


def _green(signal: Signal, stage: Stage, cap_s: float) -> Element:
    shortest_s = safe_min_green_s(stage)
    longest_s = max(shortest_s + 1, min(stage.max_green_s, cap_s))
    return Element(
        "phase",
        duration=str(shortest_s),
        state=signal.lights.states[stage.index],
        minDur=str(shortest_s),
        maxDur=str(longest_s),
    )


def _intergreen(signal: Signal, old: Stage, new: Stage) -> list[Element]:
    return [
        Element("phase", duration=str(math.ceil(seconds)), state=state)
        for state, seconds in signal.lights.transition(old, new)
    ]


def _add_next(phase: Element, index: int) -> None:
    """Adds an index to the phases that SUMO may run after this one."""
    indices = phase.get("next", "").split()
    phase.set("next", " ".join([*indices, str(index)]))


def _choices(stages: list[Stage], position: int, may_skip: bool) -> list[int]:
    """The positions of the stages that may come next.

    SUMO's detectors miss calls on permitted and shared lanes, which would starve them. So a stage
    may be skipped only if its movements are green just before or just after it.
    """
    choices = []
    for step in range(1, len(stages)):
        choice = (position + step) % len(stages)
        choices.append(choice)
        after = stages[(choice + 1) % len(stages)]
        served_anyway = stages[position].movements | after.movements
        if not (may_skip and stages[choice].movements <= served_anyway):
            break
    return choices
