"""The stages of a program that lists its phases: SUMO's static, actuated and delay-based types."""

import math
from dataclasses import replace

from harness.model.right_of_way import GOING, RightOfWay
from harness.scenario.staging import StagePlan
from harness.scenario.sumo.phases import (
    DEFAULT_MAX_GREEN_S,
    DEFAULT_MIN_GREEN_S,
    SHORTEST_YELLOW_S,
    STRENGTH,
    Program,
    ProgramPhase,
    ways_on,
)

IMPLAUSIBLE_PHASE_S = 300
# A longer wait between two greens is not there to empty the junction.
LONGEST_CLEARANCE_S = 8


class _Reading:
    """Tells a program's stages from the phases that only lead from one to the next."""

    def __init__(self, phases: Program, rules: RightOfWay) -> None:
        self.phases, self.rules = phases, rules
        columns = ["".join(c) for c in zip(*(p.state for p in phases.values()), strict=True)]
        self.switched = [link for link, letters in enumerate(columns) if len(set(letters)) > 1]
        self.never_stop = {k for k, letters in enumerate(columns) if set(letters) <= set(GOING)}
        # For a link that has no green, stop-then-go is all the right of way that there is.
        self.going = [GOING if set(letters) & set(GOING) else "s" for letters in columns]
        self.steady = {i for i in phases if not self.is_changing(i) and self._green_links(i)}
        self.steady -= {index for index in self.steady if self._only_clears(index)}

    def is_changing(self, index: int) -> bool:
        return any(self.phases[index].state[link] in "yYu" for link in self.switched)

    def _only_clears(self, index: int) -> bool:
        """Whether it is the all-red after a yellow, before a phase that shows the same lights."""
        phase = self.phases[index]
        before = [i for i, other in self.phases.items() if index in other.following]
        return (
            phase.longest_s <= LONGEST_CLEARANCE_S
            and all(self.phases[i].state == phase.state for i in phase.following)
            and all(
                self.is_changing(i) and self._green_links(index) <= self._green_links(i)
                for i in before
            )
        )

    def _green_links(self, index: int) -> set[int]:
        state = self.phases[index].state
        return {link for link, letter in enumerate(state) if letter in self.going[link]}

    def stage_starts(self) -> list[int]:
        starts = {
            index
            for before in self.steady
            for index in ways_on(self.phases, before, self.steady.__contains__)
            if self._begins_stage(before, index)
        }
        states = {self.phases[index].state for index in starts}
        others = sorted(i for i in self.steady if self.phases[i].state not in states)
        if len(states) == 1 and others:
            # A lone stage beside one that only takes greens away: a ramp meter or a crossing.
            starts.add(max(others, key=lambda index: self.phases[index].longest_s))
        return sorted(starts)

    def _begins_stage(self, before: int, index: int) -> bool:
        """Whether the phase gives somebody more right of way than the steady phase before it."""
        phase, old = self.phases[index], self.phases[before].state
        if phase.state == old:
            return False
        green, pieces = self._green_links(index), self.pieces(index)
        longest_s = sum(piece.longest_s for piece in pieces)
        if any(STRENGTH.find(phase.state[k]) > STRENGTH.find(old[k]) for k in green):
            return True
        if not green - self.never_stop:
            return False
        if phase.min_s is not None and phase.longest_s > max(phase.min_s, LONGEST_CLEARANCE_S):
            return True
        stopped = {
            opponent
            for link in green - self.never_stop
            for opponent in self.rules.opponents(old, link)
            - self.rules.opponents(phase.state, link)
        }
        # People are still on a crossing after its light has turned red.
        frees_a_turn = any(
            not self.rules.is_footway(k) or longest_s > self.rules.walk_s(k) + LONGEST_CLEARANCE_S
            for k in stopped
        )
        return frees_a_turn and not (
            longest_s <= LONGEST_CLEARANCE_S and self._greens_run_on(index)
        )

    def _greens_run_on(self, index: int) -> bool:
        """Whether all its greens go on into what follows, which makes it an all-red for the rest."""
        green = self._green_links(index)
        return all(green <= self._green_links(i) for i in self.phases[index].following)

    def pieces(self, start: int) -> list[ProgramPhase]:
        """A stage's first phase, and those after it that show the same lights."""
        indices = [start]
        while (following := self.phases[indices[-1]].following[0]) not in indices and (
            self.phases[following].state == self.phases[start].state
        ):
            indices.append(following)
        return [self.phases[index] for index in indices]

    def intergreen_s(self, start: int, between: list[int]) -> float:
        """The program's time from the end of a stage's green to the start of the next."""
        first_yellow = next((k for k, index in enumerate(between) if self.is_changing(index)), 0)
        total = 0.0
        for index in between[first_yellow:]:
            phase = self.phases[index]
            is_long = phase.duration_s > DEFAULT_MIN_GREEN_S and not self._greens_run_on(index)
            is_green = phase.state == self.phases[start].state or (index in self.steady and is_long)
            total = 0 if is_green else total + phase.duration_s
        return total

    def longest_yellow_s(self, start: int) -> float:
        """The longest yellow that the program gives any link that is green in this phase."""
        longest = 0.0
        for link in self._green_links(start):
            for first in self.phases:
                run, index, seen = 0.0, first, set()
                while self.phases[index].state[link] in "yY" and index not in seen:
                    seen.add(index)
                    run, index = (
                        run + self.phases[index].duration_s,
                        self.phases[index].following[0],
                    )
                longest = max(longest, run)
        return longest


def listed_stages(phases: Program, rules: RightOfWay, guesses: list[str]) -> list[StagePlan]:
    reading = _Reading(phases, rules)
    starts, stages = reading.stage_starts(), []
    for position, start in enumerate(starts):
        ways = ways_on(phases, start, starts.__contains__)
        yellow = reading.longest_yellow_s(start)
        has_vehicles = not all(
            rules.is_footway(k) for k, letter in enumerate(phases[start].state) if letter in "Gg"
        )
        if yellow < SHORTEST_YELLOW_S and has_vehicles:
            guesses.append(f"phase {start} has under {SHORTEST_YELLOW_S} s of yellow; raised it")
        yellow = math.ceil(max(yellow, SHORTEST_YELLOW_S))
        intergreen = max(reading.intergreen_s(start, between) for between in ways.values())
        stages.append(
            StagePlan(
                position,
                f"phase {start}",
                phases[start].state,
                *_green_limits(reading.pieces(start), guesses),
                yellow,
                max(math.ceil(intergreen) - yellow, 0),
                tuple(starts.index(following) for following in ways if following != start),
            )
        )
    longest = max(phase.duration_s for phase in phases.values())
    if longest > IMPLAUSIBLE_PHASE_S:
        guesses.append(f"a phase lasts {longest:g} s, so `fixed` is no fair baseline here")
    return [replace(stage, all_red_s=_longest_all_red(stages, stage)) for stage in stages]


def _green_limits(pieces: list[ProgramPhase], guesses: list[str]) -> tuple[int, int]:
    """Where one piece of a green has a limit, the others count with their duration, as in SUMO."""
    shortest = sum(piece.duration_s if piece.min_s is None else piece.min_s for piece in pieces)
    longest = sum(piece.longest_s for piece in pieces)
    if all(piece.min_s is None for piece in pieces):
        shortest = DEFAULT_MIN_GREEN_S
        guesses.append(f"no minDur; assumed a minimum green of {DEFAULT_MIN_GREEN_S} s")
    if all(piece.max_s is None for piece in pieces):
        longest = max(DEFAULT_MAX_GREEN_S, longest if longest <= IMPLAUSIBLE_PHASE_S else 0)
        guesses.append(
            f"no maxDur; assumed a maximum green of {DEFAULT_MAX_GREEN_S} s, or the phase if longer"
        )
    minimum = max(math.ceil(shortest), 1)
    return minimum, max(minimum, math.ceil(longest), 3)


def _longest_all_red(stages: list[StagePlan], stage: StagePlan) -> float:
    """A link that runs on into later stages needs their all-red too, in case they are skipped."""
    longest = stage.all_red_s
    for link in range(len(stage.state)):
        run = [stage] if stage.state[link] in "Gg" else []
        for member in run:
            following = [stages[index] for index in member.successors]
            run += [s for s in following if s.state[link] in "Gg" and s not in run]
            if any(s.state[link] not in "Gg" for s in following):
                longest = max(longest, member.all_red_s)
    return longest
