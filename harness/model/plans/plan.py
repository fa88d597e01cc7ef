"""A signal's timing plan: phases in rings, with their splits, the cycle and the offset."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from signalbench.harness.model.junction import MOVEMENT_MIN_GREEN_S

# A sum of decimal times may fall just short of the half second that it stands for.
_ROUNDING_ERROR_S = 1e-6


@dataclass(frozen=True, kw_only=True)
class Phase:
    """One phase of a ring, with its lights and its times."""

    name: str
    serves: str
    """Its movements, as text for reports."""
    state: str
    """The lights that it gives, with the crossings red."""
    split_s: float
    """Its share of the cycle: green, yellow and all-red."""
    min_green_s: float
    max_green_s: float
    has_own_maximum: bool = True
    """False if it was given a split but no maximum. Only the split then limits its green."""
    yellow_s: int
    all_red_s: int
    extension_s: float = 3
    """The gap between vehicles that ends its green."""
    recall: str = "none"
    """With "min" it is served in every cycle, with "max" for its whole split, and with "pedestrian" with its walk."""
    force_off: str = "fixed"
    """With "floating" it never runs longer than its split, even if it starts early."""
    dual_entry: bool | None = None
    """Whether it shows without a call beside another ring's phase. None leaves that to its length."""
    crossings: tuple[int, ...] = ()
    """The links of the pedestrian crossings that walk with it."""
    walk_s: int = 0
    """0 if it has no crossing."""
    walk_clearance_s: int = 0
    """From the end of the walk to the next green."""

    @property
    def clearance_s(self) -> int:
        return self.yellow_s + self.all_red_s

    @property
    def green_s(self) -> float:
        return self.split_s - self.clearance_s

    @property
    def walk_overrun_s(self) -> float:
        """By how much its walk and that walk's clearance outlast its split."""
        return max(self.walk_s + self.walk_clearance_s - self.split_s, 0)

    @property
    def free_maximum_s(self) -> float:
        """Its maximum green while the signal runs free."""
        return self.max_green_s if self.has_own_maximum else self.green_s

    @property
    def least_green_s(self) -> int:
        """Its minimum green in whole seconds, or less if its split has no room for that."""
        wanted = math.ceil(max(self.min_green_s, MOVEMENT_MIN_GREEN_S))
        return max(min(wanted, math.floor(self.green_s)), 1)


Side = tuple[tuple[Phase, ...], ...]
"""Between two barriers, each ring's phases in order."""


def phases_of(sides: tuple[Side, ...]) -> list[Phase]:
    return [phase for side in sides for ring in side for phase in ring]


def with_splits(sides: tuple[Side, ...], split_of: Callable[[Phase], float]) -> tuple[Side, ...]:
    """The same phases in the same order, each with the split that `split_of` gives it."""

    def retimed_ring(ring: tuple[Phase, ...]) -> tuple[Phase, ...]:
        return tuple(replace(phase, split_s=split_of(phase)) for phase in ring)

    return tuple(tuple(retimed_ring(ring) for ring in side) for side in sides)


class Slot(NamedTuple):
    """When a phase's split begins and ends, from the start of the cycle."""

    start_s: float
    end_s: float


def whole(seconds: float) -> int:
    """The nearest second. Unlike `round`, it rounds every half up."""
    return math.floor(seconds + 0.5 + _ROUNDING_ERROR_S)


@dataclass(frozen=True, kw_only=True)
class RingPlan:
    """One signal's timing plan. A plan of stages has one ring, with a barrier after each stage."""

    sides: tuple[Side, ...]
    cycle_s: float
    coordinated: tuple[str, ...]
    """The names of the coordinated phases, which are all on one side."""
    offset_s: float = 0
    """When the first coordinated phase turns green, on the clock that all signals share."""
    is_free: bool = False
    """Whether it keeps no cycle under `coordinated`."""
    resting: str
    """The lights while no phase is green: red, except for slip lanes and right on red."""
    source: str
    """Where its splits come from: "given", "Webster" or "retimed"."""

    @cached_property
    def phases(self) -> dict[str, Phase]:
        return {phase.name: phase for phase in phases_of(self.sides)}

    @cached_property
    def barriers_s(self) -> list[float]:
        """When each side begins, and when the last ends. The last takes up any rounding."""
        times = [0.0]
        for side in self.sides[:-1]:
            times.append(times[-1] + max(sum(phase.split_s for phase in ring) for ring in side))
        return [*times, self.cycle_s]

    @cached_property
    def slots(self) -> dict[str, Slot]:
        """Each phase's place in the cycle. The last phase of a ring runs up to the barrier."""
        slots = {}
        for number, side in enumerate(self.sides):
            for ring in side:
                start_s = self.barriers_s[number]
                for phase in ring:
                    is_last = phase is ring[-1]
                    end_s = self.barriers_s[number + 1] if is_last else start_s + phase.split_s
                    slots[phase.name] = Slot(start_s, end_s)
                    start_s = end_s
        return slots

    @property
    def first_green_s(self) -> float:
        """When in the cycle the first coordinated phase turns green. The offset marks this."""
        return min(self.slots[name].start_s for name in self.coordinated)

    @cached_property
    def zero_s(self) -> float:
        """When a cycle begins, on the shared clock."""
        return (self.offset_s - self.first_green_s) % self.cycle_s

    @cached_property
    def main_side(self) -> int:
        """The number of the side that has the coordinated phases."""
        return next(
            number
            for number, side in enumerate(self.sides)
            if any(phase.name == self.coordinated[0] for ring in side for phase in ring)
        )

    @cached_property
    def main_phases(self) -> frozenset[str]:
        """Where each ring rests: in its coordinated phase, or else in its longest on that side."""
        return frozenset(
            max(ring, key=lambda phase: (phase.name in self.coordinated, phase.split_s)).name
            for ring in self.sides[self.main_side]
            if ring
        )

    def second(self, cycle: int, within_s: float) -> int:
        """The second on the shared clock that is nearest to a moment of a cycle.

        Each moment is rounded on its own, so that errors do not add up from cycle to cycle.
        """
        return whole(self.zero_s + cycle * self.cycle_s + within_s)
