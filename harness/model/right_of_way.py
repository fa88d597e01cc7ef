"""Who may go and who must yield under a state of a signal. A state has one letter for each link."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

# Green, and the two states of a light that is off.
GOING = "GgoO"
YIELDING = "gos"
WALKING_SPEED_MPS = 1.2


@dataclass(frozen=True)
class RightOfWay:
    yields_to: Mapping[int, frozenset[int]] = field(default_factory=dict)
    """For each link, those that it gives way to while its own light is a yielding one."""
    crossings_m: Mapping[int, float] = field(default_factory=dict)
    """The length of the pedestrian crossing at each link that has one."""
    shared: frozenset[int] = frozenset()
    """The crossings' links that vehicles obey too."""
    walk_clearances_s: Mapping[int, int] = field(default_factory=dict)
    """Those that the scenario gives, from the end of a walk to the next green."""

    def opponents(self, state: str, link: int) -> frozenset[int]:
        """The links whose traffic this one has to wait for. Traffic still flows at yellow."""
        if state[link] not in YIELDING:
            return frozenset()
        return frozenset(k for k in self.yields_to.get(link, ()) if state[k] in GOING + "yY")

    def is_footway(self, link: int) -> bool:
        """Whether only pedestrians obey the link, so that it needs no yellow."""
        return link in self.crossings_m and link not in self.shared

    def walk_s(self, link: int) -> int:
        """How long whoever stepped out last needs to get across; 0 if the link has no crossing."""
        across_s = math.ceil(self.crossings_m.get(link, 0) / WALKING_SPEED_MPS)
        return max(across_s, self.walk_clearances_s.get(link, 0))
