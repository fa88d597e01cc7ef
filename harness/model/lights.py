"""The lights between two stages, as SUMO's state strings: one letter a link."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from harness.model.right_of_way import GOING, RightOfWay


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
    states: tuple[str, ...]
    """The state of each stage."""
    rules: RightOfWay = field(default_factory=RightOfWay)

    @property
    def crossings_m(self) -> Mapping[int, float]:
        return self.rules.crossings_m

    def ending(self, old: TimedStage, new: TimedStage) -> set[int]:
        """The links that lose their green, or their priority, in this change."""
        changes = zip(self.states[old.index], self.states[new.index], strict=True)
        return {
            link
            for link, (was, then) in enumerate(changes)
            if (was == "G" and then != "G") or (was != "r" and then == "r") or was + then == "gs"
        }

    def transition(self, old: TimedStage, new: TimedStage) -> list[tuple[str, float]]:
        """The states, with their seconds, that lead safely from one stage to another."""
        before, ending = self.states[old.index], self.ending(old, new)
        if not ending:
            return []
        footways = set(filter(self.rules.is_footway, ending))
        walk_ended = _shown(before, dict.fromkeys(footways, "r"))
        # Where both are yellow, SUMO lets the faster go first, unless a capital keeps the priority.
        major = {
            k for link in ending for k in self.rules.opponents(before, link) if before[k] == "G"
        }
        yellows = {k: "Y" if k in major else "y" for k in ending if walk_ended[k] in GOING}
        # Whoever stepped out last must be across before the next stage. Traffic runs meanwhile,
        # unless it obeys the same light.
        walk_s = max(map(self.rules.walk_s, footways), default=0)
        shared_walk_s = max(map(self.rules.walk_s, ending - footways), default=0)
        all_red_s = max(old.all_red_s, shared_walk_s - old.yellow_s)
        steps = [
            (walk_ended, walk_s - old.yellow_s - all_red_s),
            (_shown(walk_ended, yellows), old.yellow_s),
            (_shown(before, dict.fromkeys(ending, "r")), all_red_s),
        ]
        return [(state, seconds) for state, seconds in steps if seconds > 0]


def _shown(state: str, letters: dict[int, str]) -> str:
    return "".join(letters.get(link, letter) for link, letter in enumerate(state))
