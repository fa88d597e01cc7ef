"""Cycles and splits by Webster's method, within each phase's limits."""

import math
from collections.abc import Iterable, Mapping

from harness.model.junction import MOVEMENT_MIN_GREEN_S
from harness.model.plans.plan import Phase, Side, phases_of, with_splits
from harness.scenario.corridor.capacity import LaneGroup

SHORTEST_CYCLE_S = 40
LONGEST_CYCLE_S = 150
# To stay in step with a signal that cannot run so long, the common cycle may shrink to this share.
LEAST_SHARE_OF_WANTED = 0.8
# A cycle is lengthened until no phase has a higher degree of saturation than this.
HIGHEST_SATURATION = 0.9
# Webster's formula divides by the capacity that is to spare, which in overload is none.
LEAST_SPARE_CAPACITY = 0.01
# A phase without traffic has this flow ratio, so that spare seconds can still be shared out.
LEAST_FLOW_RATIO = 1e-4
# Beside a cost of 1 for a side's share, this keeps each phase's share down to what it needs.
PHASE_SHARE_COST = 1e-3

Rings = list[tuple[Phase, ...]]
"""The rings that have phases on one side of a barrier."""


def least_green_s(phase: Phase) -> int:
    """The shortest green that holds the phase's minimum, and its walk with that walk's clearance."""
    walked_s = phase.walk_s + phase.walk_clearance_s - phase.clearance_s if phase.crossings else 0
    return math.ceil(max(phase.min_green_s, MOVEMENT_MIN_GREEN_S, phase.walk_s, walked_s))


def most_green_s(phase: Phase) -> int:
    maximum_s = phase.max_green_s if phase.has_own_maximum else LONGEST_CYCLE_S
    return max(math.floor(maximum_s), least_green_s(phase))


def flow_ratios(sides: tuple[Side, ...], groups: Iterable[LaneGroup]) -> dict[str, float]:
    """The least share of the cycle for each phase that gives every lane group its capacity.

    This is a linear program. Its variables are the share of each phase, and then that of each side.
    """
    from scipy.optimize import linprog  # Slow to import, and only plans need it.

    phases = phases_of(sides)
    rows: list[list[float]] = []
    limits: list[float] = []
    # A lane group's capacity is at least its flow. Both are negated, as a row sets an upper limit.
    for group in groups:
        saturations_vph = [group.saturation_vph(phase) for phase in phases]
        if any(saturations_vph):
            rows.append([-flow_vph for flow_vph in saturations_vph] + [0] * len(sides))
            limits.append(-group.lane_vph)
    # The phases of a ring take no more than the share of their side.
    for number, side in enumerate(sides):
        for ring in side:
            row: list[float] = [1 if phase in ring else 0 for phase in phases]
            row += [-1 if other == number else 0 for other in range(len(sides))]
            rows.append(row)
            limits.append(0)
    costs = [PHASE_SHARE_COST] * len(phases) + [1] * len(sides)
    shares = linprog(costs, A_ub=rows, b_ub=limits).x
    return {
        phase.name: max(round(share, 6), LEAST_FLOW_RATIO)
        for phase, share in zip(phases, shares, strict=False)
    }


def _shortest_side_s(side: Rings) -> int:
    return max(sum(least_green_s(phase) + phase.clearance_s for phase in ring) for ring in side)


def _longest_side_s(side: Rings) -> int:
    """A ring that waits for the other at the barrier stays green, whatever its maximum."""
    return max(sum(most_green_s(phase) + phase.clearance_s for phase in ring) for ring in side)


class Webster:
    """Works out one signal's cycle and splits from the flow ratio of each of its phases."""

    def __init__(self, sides: tuple[Side, ...], ratios: Mapping[str, float]) -> None:
        self._given_sides = sides
        self._sides: list[Rings] = [[ring for ring in side if ring] for side in sides]
        self._phases = phases_of(sides)
        self._ratios = {phase: ratios[phase.name] for phase in self._phases}
        self.shortest_s = sum(map(_shortest_side_s, self._sides))
        """The cycle with every green at its minimum."""
        self.longest_s = sum(map(_longest_side_s, self._sides))
        """The cycle with every green at its maximum."""

    def optimum_s(self) -> int:
        """The cycle that the signal would run on its own."""
        cycle_s = round(min(self._formula_s(), LONGEST_CYCLE_S))
        cycle_s = max(cycle_s, SHORTEST_CYCLE_S, self.shortest_s)
        # Minimum greens can leave the busy phases less than their flow needs.
        while cycle_s < LONGEST_CYCLE_S and self._overloads_a_phase(cycle_s):
            cycle_s += 1
        return min(cycle_s, self.longest_s)

    def _formula_s(self) -> float:
        """Webster's cycle, (1.5 L + 5) / (1 - Y), over the busiest ring of each side."""
        critical = [phase for side in self._sides for phase in max(side, key=self._ring_ratio)]
        lost_s = sum(phase.clearance_s for phase in critical)
        ratio = sum(self._ratios[phase] for phase in critical)
        return (1.5 * lost_s + 5) / max(1 - ratio, LEAST_SPARE_CAPACITY)

    def _ring_ratio(self, ring: tuple[Phase, ...]) -> float:
        return sum(self._ratios[phase] for phase in ring)

    def _overloads_a_phase(self, cycle_s: int) -> bool:
        return any(
            green_s * HIGHEST_SATURATION < self._ratios[phase] * cycle_s
            for phase, green_s in self._greens_s(cycle_s).items()
        )

    def fitting(self, wanted_s: float) -> float:
        """The wanted cycle if the signal's limits allow it, or half of it, or else its optimum."""
        for cycle_s in (wanted_s, round(wanted_s / 2, 1)):
            if self.shortest_s <= cycle_s <= self.longest_s:
                return cycle_s
        return self.optimum_s()

    def split(self, cycle_s: int) -> tuple[Side, ...]:
        """The signal's phases, with splits that fill this cycle."""
        greens_s = self._greens_s(cycle_s)
        return with_splits(self._given_sides, lambda phase: greens_s[phase] + phase.clearance_s)

    def _greens_s(self, cycle_s: int) -> dict[Phase, int]:
        """Starts from the minimum greens, and hands out the rest of the cycle second by second."""
        greens_s = {phase: least_green_s(phase) for phase in self._phases}

        def need(phase: Phase) -> tuple[bool, float]:
            """Phases below their maximum come first, then those with the most flow for their green."""
            return greens_s[phase] < most_green_s(phase), self._ratios[phase] / greens_s[phase]

        def greatest_need(side: Rings) -> tuple[bool, float]:
            return max(need(phase) for ring in side for phase in ring)

        def add_second(ring: tuple[Phase, ...]) -> None:
            greens_s[max(ring, key=need)] += 1

        # First, the shorter rings of each side catch up, so that all reach the barrier together.
        for side in self._sides:
            for ring in side:
                ring_s = sum(greens_s[phase] + phase.clearance_s for phase in ring)
                for _ in range(_shortest_side_s(side) - ring_s):
                    add_second(ring)
        # Each further second goes to every ring of the neediest side.
        for _ in range(cycle_s - self.shortest_s):
            for ring in max(self._sides, key=greatest_need):
                add_second(ring)
        return greens_s


def common_cycle_s(signals: list[Webster]) -> int:
    """The longest cycle that any signal wants, or a little less if another can then run it too."""
    wanted_s = max(signal.optimum_s() for signal in signals)
    least_s = max(LEAST_SHARE_OF_WANTED * wanted_s, *(signal.shortest_s for signal in signals))
    limits_s = [signal.longest_s for signal in signals if signal.longest_s >= least_s]
    return min([wanted_s, *limits_s])
