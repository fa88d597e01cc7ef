"""Who may go and who must yield under a state of a signal.

A state has one of SUMO's letters for each link: `G` is a protected green and `g` a permitted one,
`y` and `Y` are yellow, and `r` is red. `s` means stop and then go, as at a right turn on red.
A light that is off is `o` if its traffic has to yield, and `O` if not.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

# The letters at which traffic goes without stopping first.
GOING = "GgoO"
# The letters at which traffic gives way.
YIELDING = "gos"
# Traffic still flows at yellow.
_FLOWING = GOING + "yY"
WALKING_SPEED_MPS = 1.2


@dataclass(frozen=True)
class RightOfWay:
    """Which of a signal's links yield to which, and which are pedestrian crossings."""

    yields_to: Mapping[int, frozenset[int]] = field(default_factory=dict)
    """For each link, those that it gives way to while its own light is a yielding one."""
    crossings_m: Mapping[int, float] = field(default_factory=dict)
    """The length of the pedestrian crossing at each link that has one."""
    shared: frozenset[int] = frozenset()
    """The crossings' links that vehicles obey too."""
    walk_clearances_s: Mapping[int, int] = field(default_factory=dict)
    """From the end of a walk to the next green, at the links for which the scenario gives it."""
    crossing_pairs: frozenset[tuple[int, int]] = frozenset()
    """The pairs of links whose paths cross, each with the lower link first. Merging is not crossing."""
    feeders: Mapping[int, frozenset[int]] = field(default_factory=dict)
    """For a link that traffic reaches through others of the same signal, those others."""

    def crossing_greens(self, state: str) -> list[tuple[int, int]]:
        """The pairs of links that cross, and that both have a protected green in this state."""
        return sorted(
            pair for pair in self.crossing_pairs if state[pair[0]] == state[pair[1]] == "G"
        )

    def meet(self, link: int, other: int) -> bool:
        """Whether two links cross or merge, so that one of them gives way to the other."""
        return other in self.yields_to.get(link, ()) or link in self.yields_to.get(other, ())

    def opponents(self, state: str, link: int) -> frozenset[int]:
        """The links whose traffic this one has to wait for."""
        if state[link] not in YIELDING:
            return frozenset()
        return frozenset(
            other for other in self.yields_to.get(link, ()) if state[other] in _FLOWING
        )

    def is_footway(self, link: int) -> bool:
        """Whether only pedestrians obey the link, so that it needs no yellow."""
        return link in self.crossings_m and link not in self.shared

    def walk_s(self, link: int) -> int:
        """How long whoever stepped out last needs to get across; 0 if the link has no crossing."""
        across_s = math.ceil(self.crossings_m.get(link, 0) / WALKING_SPEED_MPS)
        return max(across_s, self.walk_clearances_s.get(link, 0))
