"""Applies a protocol to a SUMO configuration: to its signals' stages, and to the programs that `fixed` runs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from xml.etree.ElementTree import Element, SubElement

from signalbench.harness.model.junction import safe_min_green_s
from signalbench.harness.model.network import Signal
from signalbench.harness.model.notes import Level
from signalbench.harness.model.plans.stage_plans import ring_with_intergreens
from signalbench.harness.model.right_of_way import RightOfWay
from signalbench.harness.options.scenario import ScenarioOptions
from signalbench.harness.scenario.protocol import kept_stages, with_times
from signalbench.harness.scenario.staging import Stager, Staging, program_note
from signalbench.harness.scenario.xmlfile import serialise

PROGRAM_ID = "signalbench-protocol"


class Restager:
    def __init__(self, options: ScenarioOptions) -> None:
        self._options = options
        self._changed: dict[str, Staging] = {}
        """By the id of each signal whose stages differ from those of its own program."""

    def around(self, stagers: Mapping[str, Stager]) -> dict[str, Stager]:
        return {key: partial(self._restaged, key, stager) for key, stager in stagers.items()}

    def _restaged(self, signal_id: str, stager: Stager, rules: RightOfWay) -> Staging:
        staging = stager(rules)
        times_s, numbers = self._options.stage_times_s(), self._options.stage_numbers()
        stages = kept_stages(signal_id, staging.stages, numbers)
        # Setting a yellow that the stage has anyway still changes a program whose own was too short.
        if not stages or (stages is staging.stages and not times_s):
            return staging
        notes = list(staging.notes)
        if stages[0].split_s is None:
            notes.append(
                program_note(
                    "its program cannot take the options for its stages, so `fixed` runs SUMO's "
                    "actuated type on them instead",
                    Level.WARNING,
                )
            )
        stages = [with_times(stage, times_s) for stage in stages]
        self._changed[signal_id] = replace(staging, stages=stages, notes=notes)
        return self._changed[signal_id]

    def programs(self, signals: list[Signal]) -> bytes | None:
        """An additional file with a program for each signal that was changed; None if none was."""
        root = Element("additional")
        for signal in signals:
            if signal.id in self._changed:
                root.append(_program(signal, self._changed[signal.id]))
        return serialise(root) if len(root) else None


def _program(signal: Signal, staging: Staging) -> Element:
    """A pretimed stage keeps its split, as far as its minimum green allows, and so the cycle stays."""
    kind = "actuated" if staging.stages[0].split_s is None else "static"
    program = Element(
        "tlLogic", id=signal.id, type=kind, programID=PROGRAM_ID, offset=staging.offset
    )
    for stage, steps in ring_with_intergreens(signal):
        least_s, split_s = safe_min_green_s(stage), staging.stages[stage.index].split_s
        green = SubElement(program, "phase", state=signal.lights.states[stage.index])
        if split_s is None:
            most_s = max(stage.max_green_s, least_s + 1)
            green.attrib |= {
                "duration": str(least_s),
                "minDur": str(least_s),
                "maxDur": str(most_s),
            }
        else:
            green_s = split_s - sum(seconds for _, seconds in steps)
            green.set("duration", f"{max(green_s, least_s):g}")
        for state, seconds in steps:
            SubElement(program, "phase", duration=str(seconds), state=state)
    return program
