"""The lights between two stages, as SUMO's state strings: one letter a link."""

import math
from dataclasses import dataclass, field

from harness.junction import Stage

WALKING_SPEED_MPS = 1.2


@dataclass(frozen=True)
class Lights:
    states: tuple[str, ...]
    """The state of each stage."""
    crossings_m: dict[int, float] = field(default_factory=dict)
    """The length of the pedestrian crossing at each link that has one."""

    def transition(self, old: Stage, new: Stage) -> list[tuple[str, float]]:
        """The states, with their seconds, that lead safely from one stage to another."""
        before, after = self.states[old.index], self.states[new.index]
        ending = [
            (was == "G" and then != "G") or (was != "r" and then == "r") or was + then == "gs"
            for was, then in zip(before, after, strict=True)
        ]
        if not any(ending):
            return []
        walks = {link: metres for link, metres in self.crossings_m.items() if ending[link]}
        walk_ended = "".join("r" if link in walks else was for link, was in enumerate(before))
        yellow = "".join(
            "y" if ends and was in "Gg" else was
            for was, ends in zip(walk_ended, ending, strict=True)
        )
        all_red = "".join("r" if ends else was for was, ends in zip(before, ending, strict=True))
        # Whoever stepped out last must be across before the next stage; traffic runs meanwhile.
        crossing_s = math.ceil(max(walks.values(), default=0) / WALKING_SPEED_MPS)
        steps = [
            (walk_ended, crossing_s - old.intergreen_s),
            (yellow, old.yellow_s),
            (all_red, old.all_red_s),
        ]
        return [(state, seconds) for state, seconds in steps if seconds > 0]
