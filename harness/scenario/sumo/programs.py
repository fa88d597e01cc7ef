"""Derives a signal's stages from its SUMO program, or says why it has to keep that program."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from signalbench.harness.model.junction import MOVEMENT_MIN_GREEN_S
from signalbench.harness.model.notes import Level, Note
from signalbench.harness.model.right_of_way import RightOfWay
from signalbench.harness.scenario.staging import StagePlan, Staging, program_note
from signalbench.harness.scenario.sumo.coverage import cover, slower_cycle
from signalbench.harness.scenario.sumo.listed_stages import listed_stages
from signalbench.harness.scenario.sumo.phases import read_phases
from signalbench.harness.scenario.sumo.ring_stages import ring_stages

MOST_STAGES = 32
MOST_PHASES = 500


class _Uncontrollable(Exception):
    """Says why a signal has to keep its own program."""


def derive_stages(program: Element, rules: RightOfWay) -> Staging:
    """The stages of a `tlLogic`. If there are none to be had, `keeps_program` says why."""
    try:
        staging = _derive(program, rules)
    except _Uncontrollable as reason:
        staging = Staging(keeps_program=str(reason))
    except (ValueError, KeyError, TypeError, IndexError) as error:
        staging = Staging(keeps_program=f"its program cannot be read at {error}")
    return replace(staging, program_type=program.get("type", "static"))


def _derive(program: Element, rules: RightOfWay) -> Staging:
    kind = program.get("type", "static")
    elements = program.findall("phase")
    if kind not in ("static", "actuated", "delay_based", "NEMA"):
        raise _Uncontrollable(f"its program is of type '{kind}'")
    if len({len(phase.get("state", "")) for phase in elements}) != 1:
        raise _Uncontrollable("its phases' states differ in length")
    if len(elements) > MOST_PHASES:
        raise _Uncontrollable(f"its program has over {MOST_PHASES} phases")
    notes: list[Note] = []
    if kind == "NEMA":
        stages = ring_stages(program)
        _check(stages, [phase.attrib["state"] for phase in elements])
    else:
        phases = read_phases(program, notes)
        stages = listed_stages(phases, rules, notes)
        _check(stages, [phase.state for phase in phases.values()])
        stages, losses = cover(phases, stages, rules)
        losses += slower_cycle(phases, stages, rules)
        notes += [program_note(loss, Level.WARNING) for loss in losses]
    if any(stage.min_green_s < MOVEMENT_MIN_GREEN_S for stage in stages):
        notes.append(
            program_note(
                f"a movement that turns green keeps it for {MOVEMENT_MIN_GREEN_S} s at least"
            )
        )
    if kind != "static":
        stages = [replace(stage, split_s=None) for stage in stages]
    return Staging(stages, list(dict.fromkeys(notes)), offset=program.get("offset", "0"))


def _check(stages: list[StagePlan], states: list[str]) -> None:
    """There have to be stages to choose among, and they have to serve all that the program does."""
    if len({stage.state for stage in stages}) < 2:
        raise _Uncontrollable("its program has fewer than two stages")
    if len(stages) > MOST_STAGES:
        raise _Uncontrollable(f"its program has over {MOST_STAGES} stages")
    for link in range(len(states[0])):
        had_green = any(state[link] in "Gg" for state in states)
        if had_green and not any(stage.state[link] in "Gg" for stage in stages):
            raise _Uncontrollable(f"link {link} is green only while the lights change")
