"""A signal's timing plan: phases in rings, with their splits, the cycle and the offset."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from harness.model.junction import MOVEMENT_MIN_GREEN_S


@dataclass(frozen=True, kw_only=True)
class Phase:
    name: str
    serves: str
    """Its movements, for readers."""
    state: str
    """The lights that it gives, with the crossings red."""
    split_s: float
    min_green_s: float
    max_green_s: float
    has_own_maximum: bool = True
    """Without one, a given split is all that limits its green."""
    yellow_s: int
    all_red_s: int
    extension_s: float = 3
    recall: str = "none"
    crossings: tuple[int, ...] = ()
    walk_s: int = 0
    walk_clearance_s: int = 0
    """From the end of the walk to the next green."""

    @property
    def clearance_s(self) -> int:
        return self.yellow_s + self.all_red_s

    @property
    def green_s(self) -> float:
        return self.split_s - self.clearance_s

    @property
    def free_maximum_s(self) -> float:
        return self.max_green_s if self.has_own_maximum else self.green_s

    @property
    def least_green_s(self) -> int:
        """Its minimum, unless the split leaves less once it is rounded."""
        wanted = math.ceil(max(self.min_green_s, MOVEMENT_MIN_GREEN_S))
        return max(min(wanted, math.floor(self.green_s)), 1)


Side = tuple[tuple[Phase, ...], ...]
"""Between two barriers, each ring's phases in order."""


class Slot(NamedTuple):
    """When a phase's split begins and ends, from the start of the cycle."""

    start_s: float
    end_s: float


def whole(seconds: float) -> int:
    """The nearest second. Unlike `round`, it treats every half alike."""
    return math.floor(seconds + 0.5 + 1e-6)


@dataclass(frozen=True, kw_only=True)
class RingPlan:
    sides: tuple[Side, ...]
    cycle_s: float
    coordinated: tuple[str, ...]
    offset_s: float = 0
    """When the first coordinated phase turns green, on the clock that all signals share."""
    is_free: bool = False
    """Whether it keeps no cycle under `coordinated`."""
    resting: str
    """The lights that no phase gives: red, but for slip lanes and right on red."""
    source: str

    @cached_property
    def phases(self) -> dict[str, Phase]:
        return {phase.name: phase for side in self.sides for ring in side for phase in ring}

    @cached_property
    def barriers_s(self) -> list[float]:
        """When each side begins, and then the cycle. The last side takes up any rounding."""
        times = [0.0]
        for side in self.sides[:-1]:
            times.append(times[-1] + max(sum(phase.split_s for phase in ring) for ring in side))
        return [*times, self.cycle_s]

    @cached_property
    def slots(self) -> dict[str, Slot]:
        slots = {}
        for number, side in enumerate(self.sides):
            for ring in side:
                start_s = self.barriers_s[number]
                for phase in ring:
                    is_last = phase is ring[-1]
                    end_s = self.barriers_s[number + 1] if is_last else start_s + phase.split_s
                    slots[phase.name], start_s = Slot(start_s, end_s), end_s
        return slots

    @cached_property
    def zero_s(self) -> float:
        """When a cycle begins, on the shared clock."""
        first_s = min(self.slots[name].start_s for name in self.coordinated)
        return (self.offset_s - first_s) % self.cycle_s

    @cached_property
    def main_side(self) -> int:
        names = ({phase.name for ring in side for phase in ring} for side in self.sides)
        return next(number for number, own in enumerate(names) if self.coordinated[0] in own)

    @cached_property
    def main_phases(self) -> frozenset[str]:
        """Where each ring rests: in its coordinated phase, or else in its longest beside that."""
        rings = filter(None, self.sides[self.main_side])
        return frozenset(
            max(ring, key=lambda phase: (phase.name in self.coordinated, phase.split_s)).name
            for ring in rings
        )

    def second(self, cycle: int, within_s: float) -> int:
        """Each time is rounded on the shared clock, so that no error adds up."""
        return whole(self.zero_s + cycle * self.cycle_s + within_s)
