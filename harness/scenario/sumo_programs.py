"""Signal programs that run inside SUMO: a fixed plan, and SUMO's own adaptive types."""

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement

from harness.junction import Stage
from harness.scenario.network import Signal
from harness.scenario.webster import Plan, single_ring


def fixed_program(signal: Signal, plan: Plan, offset_s: int) -> Element:
    program = Element(
        "tlLogic", id=signal.id, type="static", programID="webster", offset=str(offset_s)
    )
    for position, (stage, green_s) in enumerate(plan):
        steps = signal.lights.transition(stage, plan[(position + 1) % len(plan)][0])
        # A change that ends no green needs no intergreen, but the cycle must keep its length.
        spare = 0 if steps else math.ceil(stage.yellow_s) + math.ceil(stage.all_red_s)
        for state, seconds in [(signal.lights.states[stage.index], green_s + spare), *steps]:
            SubElement(program, "phase", duration=str(math.ceil(seconds)), state=state)
    return program


def adaptive_program(signal: Signal, kind: str, settings: Mapping[str, float]) -> Element:
    """`max_green_s` caps the greens; the other settings are SUMO's parameters."""
    program = Element("tlLogic", id=signal.id, type=kind, programID=f"signalbench-{kind}")
    for key, value in settings.items():
        if key != "max_green_s":
            SubElement(program, "param", key=key, value=str(value))
    stages = signal.junction.stages
    greens = [
        SubElement(
            program,
            "phase",
            duration=str(stage.min_green_s),
            state=signal.lights.states[stage.index],
            minDur=str(stage.min_green_s),
            maxDur=str(max(stage.min_green_s + 1, min(stage.max_green_s, settings["max_green_s"]))),
        )
        for stage in stages
    ]
    count = len(stages)
    for stage, green in zip(stages, greens, strict=True):
        entries = []
        for following in _choices(signal, stage, kind):
            steps = signal.lights.transition(stage, following)
            entries.append(count if steps else following.index)
            for position, (state, seconds) in enumerate(steps, 1):
                count += 1
                onward = following.index if position == len(steps) else count
                SubElement(program, "phase", duration=str(seconds), state=state, next=str(onward))
        green.set("next", " ".join(map(str, entries)))
    return program


def _choices(signal: Signal, stage: Stage, kind: str) -> list[Stage]:
    """The stages that may come next. Only the actuated type can choose, and so skip."""
    stages = signal.junction.stages
    if kind != "actuated":
        ring = single_ring(signal)
        return [next((s for s in ring if s.index > stage.index), ring[0])]
    choices = []
    for step in range(1, len(stages)):
        choices.append(stages[(stage.index + step) % len(stages)])
        # SUMO's detectors miss calls on permitted and shared lanes, which would starve them.
        # So only a stage whose movements all have another green may be skipped.
        later = stages[(stage.index + step + 1) % len(stages)]
        if not choices[-1].movements <= later.movements | stage.movements:
            break
    return choices
