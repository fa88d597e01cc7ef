"""How the drivers of a road use a green and a gap, in the terms of the Highway Capacity Manual."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Driving:
    """How a road's drivers drive. The defaults are the Highway Capacity Manual's."""

    saturation_flow_vph: float = 1900
    """The flow at which a queue of cars goes straight on, in one lane."""
    critical_gap_s: float = 4.5
    """The gap in the opposing traffic that a permitted left turn needs."""
    follow_up_s: float = 2.5
    """The time between two who turn in the same gap."""
    sneakers: float = 2
    """How many wait inside the junction, and turn as their green ends."""

    def flow_through_gaps_vph(self, opposing_vph: float) -> float:
        """The flow of a queue that yields to random traffic: the gap-acceptance formula.

        As in the manual, whatever lowers a road's saturation flow lowers this one in proportion.
        """
        scale = self.saturation_flow_vph / MANUAL.saturation_flow_vph
        if opposing_vph <= 0:
            return scale * 3600 / self.follow_up_s
        per_second = opposing_vph / 3600
        usable_gaps_vph = opposing_vph * math.exp(-per_second * self.critical_gap_s)
        return scale * usable_gaps_vph / (1 - math.exp(-per_second * self.follow_up_s))


MANUAL = Driving()
# The same formula, fitted to what SUMO's default car does. docs/drivers.md has the measurements.
SUMO_DEFAULT = Driving(critical_gap_s=6.5, follow_up_s=3, sneakers=1)
