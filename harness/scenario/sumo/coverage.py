"""Checks stages against their program: what right of way it gives, they must be able to give too."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from signalbench.harness.model.right_of_way import GOING, RightOfWay
from signalbench.harness.scenario.staging import StagePlan, lights_of
from signalbench.harness.scenario.sumo.listed_stages import IMPLAUSIBLE_PHASE_S, LONGEST_CLEARANCE_S
from signalbench.harness.scenario.sumo.phases import Program, ProgramPhase

# Rounding each clearance up to whole seconds may lengthen a cycle by this share.
CYCLE_TOLERANCE = 0.1


class _Right(NamedTuple):
    """A link's right to go without having to yield to any of the links in `free_of`."""

    link: int
    free_of: frozenset[int]

    def holds(self, state: str, rules: RightOfWay) -> bool:
        if state[self.link] not in GOING:
            return False
        return rules.opponents(state, self.link).isdisjoint(self.free_of)


class _Shortfall(NamedTuple):
    """A right that the stages cannot give for as long as the program does."""

    what: str
    given_s: float
    possible_s: float

    def text(self, links: list[int]) -> str:
        noun = "links" if len(links) > 1 else "link"
        numbers = ", ".join(map(str, links))
        given = f"up to {self.given_s:g} s of" if math.isfinite(self.given_s) else "unbroken"
        possible = f"{self.possible_s:g} s at most while others wait" if self.possible_s else "none"
        return (
            f"its program gives {noun} {numbers} {given} {self.what}, "
            f"and the stages give {possible}"
        )


def cover(
    phases: Program, stages: list[StagePlan], rules: RightOfWay
) -> tuple[list[StagePlan], list[str]]:
    """Raises maximum greens until each right of way can last as long as in the program.

    Returns the stages, and a message for each right that no maximum green can make up for.
    """
    stages = list(stages)
    staged = _as_program(stages, rules)
    lost: dict[_Shortfall, list[int]] = {}
    for right in _rights(phases, rules):
        given_s, _ = _longest_run(phases, right, rules)
        possible_s, run = _longest_run(staged, right, rules)
        if possible_s >= given_s - _walk_allowance_s(right, rules):
            continue
        serving = [stages[index] for index in run if index < len(stages)]
        is_named_already = any(right.link in links for links in lost.values())
        if serving and given_s <= IMPLAUSIBLE_PHASE_S:
            longest = max(serving, key=lambda stage: stage.max_green_s)
            raised_s = longest.max_green_s + math.ceil(given_s - possible_s)
            stages[longest.index] = replace(longest, max_green_s=raised_s)
            staged = _as_program(stages, rules)
        elif not is_named_already:
            what = "green without opposing traffic" if right.free_of else "green"
            lost.setdefault(_Shortfall(what, given_s, possible_s), []).append(right.link)
    return stages, [shortfall.text(links) for shortfall, links in lost.items()]


def slower_cycle(phases: Program, stages: list[StagePlan], rules: RightOfWay) -> list[str]:
    """A message if the stages, at their shortest, take longer to go round than the program can."""
    lights = lights_of(stages, rules)
    stages_s = 0.0
    stage, visited = stages[0], set()
    while stage.index not in visited and stage.successors:
        visited.add(stage.index)
        following = stages[stage.successors[0]]
        stages_s += stage.min_green_s
        stages_s += sum(seconds for _, seconds in lights.transition(stage, following))
        stage = following
    program_s = sum(phase.longest_s for phase in phases.values())
    if stages_s <= program_s * (1 + CYCLE_TOLERANCE):
        return []
    return [
        f"its program goes round in {program_s:g} s, but its {len(stages)} stages need {stages_s:g} s "
        "with their minimum greens and clearances. That handicaps every controller but the program"
    ]


def _walk_allowance_s(right: _Right, rules: RightOfWay) -> int:
    """How much shorter than the program's a right to be free of pedestrians may be.

    The first seconds after a crossing's green belong to the people who are still on it.
    """
    walk_s = max((rules.walk_s(link) for link in right.free_of), default=0)
    return walk_s + LONGEST_CLEARANCE_S if walk_s else 0


def _rights(phases: Program, rules: RightOfWay) -> Iterator[_Right]:
    """Each right that some phase gives, link by link, with the weaker ones first."""
    states = [phase.state for phase in phases.values()]
    for link in range(len(states[0])):
        opponents_by_state = {
            rules.opponents(state, link) for state in states if state[link] in GOING
        }
        if not opponents_by_state:
            continue
        all_opponents = frozenset[int]().union(*opponents_by_state)
        stopped = {all_opponents - opponents for opponents in opponents_by_state}
        stopped_vehicles = {
            frozenset(other for other in links if not rules.is_footway(other)) for links in stopped
        }
        # To be free of nobody is the right to a plain green.
        freedoms = stopped | stopped_vehicles | {frozenset[int]()}
        for free_of in sorted(freedoms, key=lambda links: (len(links), *links)):
            yield _Right(link, free_of)


def _as_program(stages: list[StagePlan], rules: RightOfWay) -> Program:
    """The stages at their maximum greens, under their own indices, and then their intergreens."""
    lights = lights_of(stages, rules)
    phases: dict[int, ProgramPhase] = {}
    free_index = len(stages)
    for stage in stages:
        first_steps = []
        for successor in stage.successors:
            # An intergreen is built from its end, so that each step can name the one after it.
            following = successor
            for state, seconds in reversed(lights.transition(stage, stages[successor])):
                phases[free_index] = ProgramPhase(state, seconds, (following,))
                following = free_index
                free_index += 1
            first_steps.append(following)
        phases[stage.index] = ProgramPhase(stage.state, stage.max_green_s, tuple(first_steps))
    return phases


def _longest_run(phases: Program, right: _Right, rules: RightOfWay) -> tuple[float, list[int]]:
    """The longest time for which a right holds without a break, and the phases of that time.

    The time is infinite if the right can hold all the way round a loop of phases.
    """
    # For each phase in which the right holds, this has the longest known run that starts there.
    runs = {
        index: (phase.longest_s, [index])
        for index, phase in phases.items()
        if right.holds(phase.state, rules)
    }
    # Each pass puts every phase in front of the longest run that can follow it.
    for _ in range(len(runs) + 1):
        before = dict(runs)
        for index in runs:
            onward = [runs[after] for after in phases[index].following if after in runs]
            rest_s, rest = max(onward, default=(0, []))
            if index in rest:
                return math.inf, rest
            runs[index] = (phases[index].longest_s + rest_s, [index, *rest])
        if runs == before:
            break
    return max(runs.values(), default=(0, []))
