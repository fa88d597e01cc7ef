"""The stages of a program that lists its phases: SUMO's static, actuated and delay-based types."""

import math
from collections.abc import Iterator
from dataclasses import replace

from signalbench.harness.model.notes import Level, Note
from signalbench.harness.model.right_of_way import GOING, RightOfWay
from signalbench.harness.scenario.staging import StagePlan, program_note
from signalbench.harness.scenario.sumo.phases import (
    DEFAULT_MAX_GREEN_S,
    DEFAULT_MIN_GREEN_S,
    LOWEST_MAX_GREEN_S,
    LOWEST_MIN_GREEN_S,
    SHORTEST_YELLOW_S,
    STRENGTH,
    Program,
    ProgramPhase,
    every_way_on,
    ways_on,
)

# A longer phase is not taken for a green time that a street would run.
IMPLAUSIBLE_PHASE_S = 300
# A longer wait between two greens is not there to empty the junction.
LONGEST_CLEARANCE_S = 8


class _Reading:
    """Tells a program's stages from the phases that only lead from one to the next.

    Phases are known by their indices. A phase is steady if it has a green and is no part of an
    intergreen. A stage begins at a steady phase that gives somebody new right of way.
    """

    def __init__(self, phases: Program, rules: RightOfWay) -> None:
        self._phases = phases
        self._rules = rules
        states = [phase.state for phase in phases.values()]
        letters_by_link = [set(letters) for letters in zip(*states, strict=True)]
        self._switched = [link for link, letters in enumerate(letters_by_link) if len(letters) > 1]
        self._never_stopped = {
            link for link, letters in enumerate(letters_by_link) if letters <= set(GOING)
        }
        # For a link that has no green, stop-then-go is all the right of way that there is.
        self._green_letters = [
            GOING if letters & set(GOING) else "s" for letters in letters_by_link
        ]
        self._steady = {index for index in phases if self._is_steady(index)}

    def _is_changing(self, index: int) -> bool:
        """Whether the phase shows a yellow or a red-and-yellow. One that never changes is ignored."""
        return any(self._phases[index].state[link] in "yYu" for link in self._switched)

    def _green_links(self, index: int) -> set[int]:
        state = self._phases[index].state
        return {link for link, letter in enumerate(state) if letter in self._green_letters[link]}

    def _is_steady(self, index: int) -> bool:
        if self._is_changing(index) or not self._green_links(index):
            return False
        return not self._only_clears(index)

    def _only_clears(self, index: int) -> bool:
        """Whether it is the all-red after a yellow, before a phase that shows the same lights."""
        phase = self._phases[index]
        if phase.longest_s > LONGEST_CLEARANCE_S:
            return False
        if any(self._phases[after].state != phase.state for after in phase.following):
            return False
        preceding = [before for before, other in self._phases.items() if index in other.following]
        return all(
            self._is_changing(before) and self._green_links(index) <= self._green_links(before)
            for before in preceding
        )

    def stage_starts(self) -> list[int]:
        """The first phase of each stage, in the program's order."""
        phases = self._phases
        starts = {
            index
            for before in self._steady
            for index in ways_on(phases, before, lambda other: other in self._steady)
            if self._begins_stage(before, index)
        }
        states = {phases[index].state for index in starts}
        others = sorted(index for index in self._steady if phases[index].state not in states)
        if len(states) == 1 and others:
            # At a ramp meter or a crossing, the second stage only takes greens away.
            starts.add(max(others, key=lambda index: phases[index].longest_s))
        return sorted(starts)

    def _begins_stage(self, before: int, index: int) -> bool:
        """Whether the phase gives somebody more right of way than the steady phase before it."""
        phase = self._phases[index]
        old_state = self._phases[before].state
        if phase.state == old_state:
            return False
        green = self._green_links(index)
        if any(STRENGTH.find(phase.state[link]) > STRENGTH.find(old_state[link]) for link in green):
            return True
        # From here on, the phase only takes greens away.
        if green <= self._never_stopped:
            return False
        is_actuated_green = phase.min_s is not None and phase.longest_s > max(
            phase.min_s, LONGEST_CLEARANCE_S
        )
        if is_actuated_green:
            return True
        longest_s = sum(piece.longest_s for piece in self.pieces(index))
        is_all_red = longest_s <= LONGEST_CLEARANCE_S and self._greens_run_on(index)
        return not is_all_red and self._frees_a_turn(old_state, index, longest_s)

    def _frees_a_turn(self, old_state: str, index: int, longest_s: float) -> bool:
        """Whether the phase stops somebody whom one of its greens had to yield to before."""
        rules = self._rules
        state = self._phases[index].state
        for link in self._green_links(index) - self._never_stopped:
            for stopped in rules.opponents(old_state, link) - rules.opponents(state, link):
                # People are still on a crossing after its light has turned red.
                outlasts_walk = longest_s > rules.walk_s(stopped) + LONGEST_CLEARANCE_S
                if not rules.is_footway(stopped) or outlasts_walk:
                    return True
        return False

    def _greens_run_on(self, index: int) -> bool:
        """Whether all its greens go on into what follows, which makes it an all-red for the rest."""
        green = self._green_links(index)
        return all(green <= self._green_links(after) for after in self._phases[index].following)

    def pieces(self, start: int) -> list[ProgramPhase]:
        """A stage's first phase, and those after it that show the same lights."""
        phases = self._phases
        indices = [start]
        following = phases[start].following[0]
        while following not in indices and phases[following].state == phases[start].state:
            indices.append(following)
            following = phases[following].following[0]
        return [phases[index] for index in indices]

    def intergreen(self, start: int, between: list[int]) -> list[ProgramPhase]:
        """The program's phases from the end of a stage's green to the start of the next.

        `between` has the phases that lie between the first phases of the two stages.
        """
        first_yellow = next(
            (position for position, index in enumerate(between) if self._is_changing(index)), 0
        )
        intergreen: list[ProgramPhase] = []
        for index in between[first_yellow:]:
            if self._is_still_green(start, index):
                intergreen.clear()
            else:
                intergreen.append(self._phases[index])
        return intergreen

    def emptying_s(self, start: int, intergreens: list[list[ProgramPhase]]) -> dict[int, int]:
        """The stage's exits whose green ends during an intergreen, and how far into it."""
        emptying_s: dict[int, int] = {}
        for link in self._exits(start):
            for intergreen in intergreens:
                is_green = [phase.state[link] in "Gg" for phase in intergreen]
                if not all(is_green) and is_green[0]:
                    green = intergreen[: is_green.index(False)]
                    green_s = math.ceil(sum(phase.clearance_s for phase in green))
                    emptying_s[link] = max(green_s, emptying_s.get(link, 0))
        return emptying_s

    def _exits(self, start: int) -> set[int]:
        """The phase's greens that let out the traffic which its other greens let in."""
        green = self._green_links(start)
        return {link for link in green if green & self._rules.feeders.get(link, frozenset())}

    def _only_empties(self, start: int, index: int) -> bool:
        """Whether a phase after a stage has stopped all entry, and still shows green at an exit."""
        green = self._green_links(index) - self._never_stopped
        return bool(green & self._exits(start)) and green <= self._rules.feeders.keys()

    def empties(self, start: int, following: int) -> bool:
        """Whether the stage that begins at `following` only lets out those whom the other let in."""
        is_part_of_it = self._green_links(following) < self._green_links(start)
        return is_part_of_it and self._only_empties(start, following)

    def _is_still_green(self, start: int, index: int) -> bool:
        """Whether a phase after a stage's first is a green, so that the intergreen begins later."""
        phase = self._phases[index]
        if phase.state == self._phases[start].state:
            return True
        if self._only_empties(start, index):
            return False
        is_long = phase.duration_s > DEFAULT_MIN_GREEN_S
        return index in self._steady and is_long and not self._greens_run_on(index)

    def longest_yellow_s(self, start: int) -> float:
        """The longest yellow that the program gives any link that is green in this phase."""
        yellows_s = [
            self._yellow_from_s(link, first)
            for link in self._green_links(start)
            for first in self._phases
        ]
        return max([0.0, *yellows_s])

    def _yellow_from_s(self, link: int, index: int) -> float:
        """How long a link stays yellow from the beginning of a phase."""
        yellow_s = 0.0
        seen = set()
        while self._phases[index].state[link] in "yY" and index not in seen:
            seen.add(index)
            yellow_s += self._phases[index].clearance_s
            index = self._phases[index].following[0]
        return yellow_s


def listed_stages(phases: Program, rules: RightOfWay, notes: list[Note]) -> list[StagePlan]:
    """The program's stages. Adds what it has to assume to `notes`."""
    reading = _Reading(phases, rules)
    starts = reading.stage_starts()
    stages = []
    for position, start in enumerate(starts):
        state = phases[start].state
        given_yellow_s = reading.longest_yellow_s(start)
        if given_yellow_s < SHORTEST_YELLOW_S and _serves_vehicles(state, rules):
            notes.append(
                program_note(f"phase {start} has under {SHORTEST_YELLOW_S} s of yellow; raised it")
            )
        yellow_s = math.ceil(max(given_yellow_s, SHORTEST_YELLOW_S))
        ways = ways_on(phases, start, lambda index: index in starts)
        # The program may skip a clearance when its detectors allow it. We have to keep it.
        branches = [*ways.values(), *every_way_on(phases, start, lambda index: index in starts)]
        intergreens = [reading.intergreen(start, between) for between in branches]
        intergreen_s = max(sum(phase.clearance_s for phase in way) for way in intergreens)
        emptying_s = reading.emptying_s(start, intergreens)
        min_green_s, max_green_s = _green_limits_s(reading.pieces(start), notes)
        to_next = next(iter(ways.values()))
        emptiers = [other for other in ways if reading.empties(start, other)]
        stages.append(
            StagePlan(
                index=position,
                name=f"phase {start}",
                state=state,
                min_green_s=min_green_s,
                max_green_s=max_green_s,
                yellow_s=yellow_s,
                all_red_s=max(math.ceil(intergreen_s) - yellow_s, 0, *emptying_s.values()),
                successors=tuple(starts.index(other) for other in ways if other != start),
                emptying_s=emptying_s,
                emptied_by=starts.index(emptiers[0]) if emptiers else None,
                split_s=sum(phases[index].duration_s for index in (start, *to_next)),
            )
        )
    longest_s = max(phase.duration_s for phase in phases.values())
    if longest_s > IMPLAUSIBLE_PHASE_S:
        notes.append(
            program_note(
                f"a phase lasts {longest_s:g} s, so `fixed` is no fair baseline here", Level.CAVEAT
            )
        )
    return [replace(stage, all_red_s=_longest_all_red_s(stages, stage)) for stage in stages]


def _serves_vehicles(state: str, rules: RightOfWay) -> bool:
    return any(letter in "Gg" and not rules.is_footway(link) for link, letter in enumerate(state))


def _green_limits_s(pieces: list[ProgramPhase], notes: list[Note]) -> tuple[int, int]:
    """The minimum and maximum of a green that is written as these phases.

    Where one piece has a limit, the others count with their duration, as in SUMO.
    """
    shortest_s = sum(piece.duration_s if piece.min_s is None else piece.min_s for piece in pieces)
    longest_s = sum(piece.longest_s for piece in pieces)
    if all(piece.min_s is None for piece in pieces):
        shortest_s = DEFAULT_MIN_GREEN_S
        notes.append(program_note(f"no minDur; assumed a minimum green of {DEFAULT_MIN_GREEN_S} s"))
    if all(piece.max_s is None for piece in pieces):
        if not DEFAULT_MAX_GREEN_S < longest_s <= IMPLAUSIBLE_PHASE_S:
            longest_s = DEFAULT_MAX_GREEN_S
        notes.append(
            program_note(
                f"no maxDur; assumed a maximum green of {DEFAULT_MAX_GREEN_S} s, or the phase if longer"
            )
        )
    min_green_s = max(math.ceil(shortest_s), LOWEST_MIN_GREEN_S)
    max_green_s = max(min_green_s, math.ceil(longest_s), LOWEST_MAX_GREEN_S)
    return min_green_s, max_green_s


def _longest_all_red_s(stages: list[StagePlan], stage: StagePlan) -> float:
    """A link that runs on into later stages needs their all-red too, in case they are skipped."""
    all_reds_s = [stage.all_red_s]
    for link, letter in enumerate(stage.state):
        if letter in "Gg":
            all_reds_s += [last.all_red_s for last in _last_green_stages(stages, stage, link)]
    return max(all_reds_s)


def _last_green_stages(stages: list[StagePlan], first: StagePlan, link: int) -> Iterator[StagePlan]:
    """The stages with which a link's green can end, if it is green from `first` on."""
    # This list grows while the loop runs through it.
    still_green = [first]
    for stage in still_green:
        for index in stage.successors:
            following = stages[index]
            if following.state[link] not in "Gg":
                yield stage
            elif following not in still_green:
                still_green.append(following)
