"""The lights between two stages, as SUMO's state strings: one letter a link."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Protocol

from signalbench.harness.model.right_of_way import GOING, RightOfWay


class TimedStage(Protocol):
    """What a change of lights needs to know of a stage."""

    @property
    def index(self) -> int: ...
    @property
    def yellow_s(self) -> float: ...
    @property
    def all_red_s(self) -> float: ...


@dataclass(frozen=True)
class Lights:
    """A signal's lights in each stage, and the intergreen between any two stages."""

    states: tuple[str, ...]
    """The state of each stage."""
    rules: RightOfWay = field(default_factory=RightOfWay)
    emptying_s: Mapping[int, Mapping[int, int]] = field(default_factory=dict)
    """By stage and link, how long after the stage the link stays green to let its traffic out."""
    emptied_by: Mapping[int, int] = field(default_factory=dict)
    """By stage, another that lets its traffic out. No change of lights may leave that one out."""
    walk_links: Mapping[int, int] = field(default_factory=dict)
    """By the movement of each `Walk`, its link. It is green in `states`, but shows only when called."""

    @property
    def crossings_m(self) -> Mapping[int, float]:
        return self.rules.crossings_m

    def shown(self, stage: TimedStage) -> str:
        """The stage's lights between walks."""
        return with_letters(self.states[stage.index], dict.fromkeys(self.walk_links.values(), "r"))

    def with_walks(self, state: str, movements: Iterable[int]) -> str:
        return with_letters(state, {self.walk_links[movement]: "G" for movement in movements})

    def ending(self, old: TimedStage, new: TimedStage) -> set[int]:
        """The links that lose their green, or their priority, in this change."""
        changes = zip(self.shown(old), self.shown(new), strict=True)
        return {link for link, (before, after) in enumerate(changes) if _ends(before, after)}

    def transition(self, old: TimedStage, new: TimedStage) -> list[tuple[str, float]]:
        """The states, with their seconds, that lead safely from one stage to another.

        They are the pedestrians' clearance, the yellow and the all-red. A link that empties the
        junction has its yellow later, within the others' all-red.
        """
        ending = self.ending(old, new)
        if not ending:
            return []
        green = self.shown(old)
        footways = {link for link in ending if self.rules.is_footway(link)}
        walk_ended = with_letters(green, dict.fromkeys(footways, "r"))
        yellows = self._yellows(green, ending, footways)

        # Whoever stepped out last must be across before the next stage. Traffic runs meanwhile,
        # unless it obeys the same light as the crossing. Then the all-red is lengthened instead.
        walk_s = self._longest_walk_s(footways)
        shared_walk_s = self._longest_walk_s(ending - footways)
        all_red_s = max(old.all_red_s, shared_walk_s - old.yellow_s)
        steps = [(walk_ended, walk_s - old.yellow_s - all_red_s)]

        # From here on, times count from the start of the first yellow.
        yellow_from_s = {link: self.stays_green_s(old, link) for link in ending - footways}
        changes_s = {0.0, old.yellow_s, old.yellow_s + all_red_s}
        for from_s in yellow_from_s.values():
            changes_s |= {from_s, from_s + old.yellow_s}
        for now_s, next_s in pairwise(sorted(changes_s)):
            letters = {}
            for link, from_s in yellow_from_s.items():
                if now_s >= from_s + old.yellow_s:
                    letters[link] = "r"
                elif now_s >= from_s and link in yellows:
                    letters[link] = yellows[link]
            steps.append((with_letters(walk_ended, letters), round(next_s - now_s, 3)))
        return [(state, seconds) for state, seconds in steps if seconds > 0]

    def stays_green_s(self, stage: TimedStage, link: int) -> int:
        """How long a link's green outlasts a stage. It is 0 unless the link empties the junction."""
        return self.emptying_s.get(stage.index, {}).get(link, 0)

    def _yellows(self, green: str, ending: set[int], footways: set[int]) -> dict[int, str]:
        """The yellow letter of each link whose vehicles lose their green.

        Of two links at `y`, SUMO lets the faster vehicle go first. So a protected link that another
        ending link yields to shows `Y`, which keeps its priority.
        """
        with_priority = {
            opponent
            for link in ending
            for opponent in self.rules.opponents(green, link)
            if green[opponent] == "G"
        }
        return {
            link: "Y" if link in with_priority else "y"
            for link in ending - footways
            if green[link] in GOING
        }

    def _longest_walk_s(self, links: set[int]) -> int:
        return max((self.rules.walk_s(link) for link in links), default=0)


def _ends(before: str, after: str) -> bool:
    """Whether a link loses right of way when its letter changes like this."""
    loses_priority = before == "G" and after != "G"
    turns_red = before != "r" and after == "r"
    has_to_stop_first = before == "g" and after == "s"
    return loses_priority or turns_red or has_to_stop_first


def with_letters(state: str, letters: dict[int, str]) -> str:
    """The state, with other letters at some links."""
    return "".join(letters.get(link, letter) for link, letter in enumerate(state))
