"""Checks stages against their program: what right of way it gives, they must be able to give too."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from harness.model.lights import Lights
from harness.model.right_of_way import GOING, RightOfWay
from harness.scenario.staging import StagePlan
from harness.scenario.sumo.listed_stages import IMPLAUSIBLE_PHASE_S, LONGEST_CLEARANCE_S
from harness.scenario.sumo.phases import Program, ProgramPhase


class _Right(NamedTuple):
    """A link's right to go with none of these in its way."""

    link: int
    free_of: frozenset[int]

    def holds(self, state: str, rules: RightOfWay) -> bool:
        return state[self.link] in GOING and not rules.opponents(state, self.link) & self.free_of


def cover(
    phases: Program, stages: list[StagePlan], rules: RightOfWay
) -> tuple[list[StagePlan], list[str]]:
    """Raises maximum greens until each right lasts as long as in the program. Names what is lost."""
    stages, lost = list(stages), dict[tuple[str, float, float], list[int]]()
    ours = _as_program(stages, rules)
    for right in _rights(phases, rules):

        def holds(state: str, right: _Right = right) -> bool:
            return right.holds(state, rules)

        given_s, _ = _longest_run(phases, holds)
        possible_s, run = _longest_run(ours, holds)
        # The first seconds after a crossing's green belong to the people who are still on it.
        walks = [rules.walk_s(k) + LONGEST_CLEARANCE_S for k in right.free_of if rules.walk_s(k)]
        if possible_s >= given_s - max(walks, default=0):
            continue
        serving = [stages[index] for index in run if index < len(stages)]
        if serving and given_s <= IMPLAUSIBLE_PHASE_S:
            stage = max(serving, key=lambda s: s.max_green_s)
            longer = stage.max_green_s + math.ceil(given_s - possible_s)
            stages[stage.index] = replace(stage, max_green_s=longer)
            ours = _as_program(stages, rules)
        elif not any(right.link in links for links in lost.values()):
            what = "green without opposing traffic" if right.free_of else "green"
            lost.setdefault((what, given_s, possible_s), []).append(right.link)
    return stages, [_loss(links, *key) for key, links in lost.items()]


def _loss(links: list[int], what: str, given_s: float, possible_s: float) -> str:
    given = f"up to {given_s:g} s of" if math.isfinite(given_s) else "unbroken"
    possible = f"{possible_s:g} s at most while others wait" if possible_s else "none"
    named = f"link{'s' * (len(links) > 1)} {', '.join(map(str, links))}"
    return f"its program gives {named} {given} {what}, and the stages give {possible}"


def _rights(phases: Program, rules: RightOfWay) -> Iterator[_Right]:
    """Each right that some phase gives, the weaker ones first."""
    states = [phase.state for phase in phases.values()]
    for link in range(len(states[0])):
        opposed = {rules.opponents(state, link) for state in states if state[link] in GOING}
        anybody = frozenset[int]().union(*opposed)
        free = {anybody - opponents for opponents in opposed}
        free |= {frozenset(k for k in links if not rules.is_footway(k)) for links in free}
        for links in sorted(free | {frozenset()} if opposed else (), key=lambda f: (len(f), *f)):
            yield _Right(link, links)


def _as_program(stages: list[StagePlan], rules: RightOfWay) -> Program:
    """The stages at their maximum, under their own indices, and then the changes between them."""
    lights = Lights(tuple(stage.state for stage in stages), rules)
    phases: dict[int, ProgramPhase] = {}
    count = len(stages)
    for stage in stages:
        first_steps = []
        for following in stage.successors:
            for state, seconds in reversed(lights.transition(stage, stages[following])):
                phases[count] = ProgramPhase(state, seconds, (following,))
                following, count = count, count + 1
            first_steps.append(following)
        phases[stage.index] = ProgramPhase(stage.state, stage.max_green_s, tuple(first_steps))
    return phases


def _longest_run(phases: Program, holds: Callable[[str], bool]) -> tuple[float, list[int]]:
    """The longest time for which something holds without a break, and the phases of that time."""
    runs = {i: (p.longest_s, [i]) for i, p in phases.items() if holds(p.state)}
    for _ in range(len(runs) + 1):
        before = dict(runs)
        for index in runs:
            onward = [runs[i] for i in phases[index].following if i in runs]
            seconds, rest = max(onward, default=(0, []))
            if index in rest:
                return math.inf, rest
            runs[index] = (phases[index].longest_s + seconds, [index, *rest])
        if runs == before:
            break
    return max(runs.values(), default=(0, []))
