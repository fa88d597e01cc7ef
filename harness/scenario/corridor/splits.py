"""Shares a cycle out among a signal's phases, within each phase's limits."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from signalbench.harness.errors import InputError
from signalbench.harness.model.junction import MOVEMENT_MIN_GREEN_S
from signalbench.harness.model.plans.plan import Phase, RingPlan, Side, phases_of, with_splits

LONGEST_CYCLE_S = 150

Rings = list[tuple[Phase, ...]]
"""The rings that have phases on one side of a barrier."""
Greens = dict[str, int]
"""Seconds, by the name of the phase."""
Need = Callable[[Phase, Greens], Any]
"""How much a phase needs another second, given the greens so far. The greatest value wins."""


def least_green_s(phase: Phase) -> int:
    """The shortest green that holds the phase's minimum, and its walk with that walk's clearance."""
    walked_s = phase.walk_s + max(phase.walk_clearance_s - phase.clearance_s, 0)
    return math.ceil(max(phase.min_green_s, MOVEMENT_MIN_GREEN_S, walked_s))


def most_green_s(phase: Phase) -> int:
    maximum_s = phase.max_green_s if phase.has_own_maximum else LONGEST_CYCLE_S
    return max(math.floor(maximum_s), least_green_s(phase))


def _ring_s(ring: tuple[Phase, ...], greens_s: Greens) -> int:
    return sum(greens_s[phase.name] + phase.clearance_s for phase in ring)


def _shortest_side_s(side: Rings) -> int:
    return max(sum(least_green_s(phase) + phase.clearance_s for phase in ring) for ring in side)


def _longest_side_s(side: Rings) -> int:
    """A ring that waits for the other at the barrier stays green, whatever its maximum."""
    return max(sum(most_green_s(phase) + phase.clearance_s for phase in ring) for ring in side)


class Splitter:
    def __init__(self, sides: tuple[Side, ...]) -> None:
        self._given_sides = sides
        self.sides: list[Rings] = [[ring for ring in side if ring] for side in sides]
        self.shortest_s = sum(map(_shortest_side_s, self.sides))
        """The cycle with every green at its minimum."""
        self.longest_s = sum(map(_longest_side_s, self.sides))
        """The cycle with every green at its maximum."""

    def cycle_s(self, greens_s: Greens) -> int:
        return sum(max(_ring_s(ring, greens_s) for ring in side) for side in self.sides)

    def in_proportion(self, cycle_s: int, weights: Mapping[str, float]) -> tuple[Side, ...]:
        """The phases, with greens as near to these proportions as their limits allow."""
        return self.split(
            cycle_s, lambda phase, greens_s: weights[phase.name] / greens_s[phase.name]
        )

    def split(self, cycle_s: int, need: Need) -> tuple[Side, ...]:
        """The phases, with splits that fill this cycle."""
        spare_s = max(cycle_s - self.shortest_s, 0)
        greens_s = next(islice(self.growing_greens(need), spare_s, None))
        return with_splits(
            self._given_sides, lambda phase: greens_s[phase.name] + phase.clearance_s
        )

    def growing_greens(self, need: Need) -> Iterator[Greens]:
        """The greens of the shortest cycle, then those of a cycle one second longer, and so on."""
        greens_s = {phase.name: least_green_s(phase) for phase in phases_of(self._given_sides)}

        def claim(phase: Phase) -> tuple[bool, Any]:
            """Phases below their maximum come first."""
            return greens_s[phase.name] < most_green_s(phase), need(phase, greens_s)

        def greatest_claim(side: Rings) -> tuple[bool, Any]:
            return max(claim(phase) for ring in side for phase in ring)

        def add_second(ring: tuple[Phase, ...]) -> None:
            greens_s[max(ring, key=claim).name] += 1

        # First, the shorter rings of each side catch up, so that all reach the barrier together.
        for side in self.sides:
            for ring in side:
                for _ in range(_shortest_side_s(side) - _ring_s(ring, greens_s)):
                    add_second(ring)
        while True:
            yield dict(greens_s)
            for ring in max(self.sides, key=greatest_claim):
                add_second(ring)


def greens_s(plan: RingPlan) -> dict[str, float]:
    """Each phase's green, but at least a second, so that it can serve as a weight."""
    return {name: max(phase.green_s, 1) for name, phase in plan.phases.items()}


def with_room_for_walks(plan: RingPlan) -> RingPlan:
    """A pretimed plan shows every walk in every cycle. If one outlasts its split, the greens are shared out anew."""
    if all(phase.walk_overrun_s < 1 for phase in plan.phases.values()):
        return plan
    splitter = Splitter(plan.sides)
    cycle_s = max(math.floor(plan.cycle_s), splitter.shortest_s)
    return replace(plan, sides=splitter.in_proportion(cycle_s, greens_s(plan)), cycle_s=cycle_s)


def pretimed(signal_id: str, plan: RingPlan) -> RingPlan:
    """A longer cycle would put the signal out of step with the others, and so is refused."""
    roomy = with_room_for_walks(plan)
    if roomy.cycle_s > plan.cycle_s:
        raise InputError(
            f"A pretimed plan shows every walk in every cycle, and at '{signal_id}' they need a cycle of "
            f"{roomy.cycle_s:g} s. Lengthen it, run `coordinated`, or give pedestrians = 0 where nobody crosses."
        )
    return roomy
