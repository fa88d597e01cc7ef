"""Cycles and splits by Webster's method, within each phase's limits."""

from collections.abc import Iterable
from functools import cached_property

from signalbench.harness.model.plans.plan import Phase, Side, phases_of
from signalbench.harness.scenario.corridor.capacity import Capacity, LaneGroup
from signalbench.harness.scenario.corridor.splits import (
    LONGEST_CYCLE_S,
    Greens,
    Splitter,
    most_green_s,
)

SHORTEST_CYCLE_S = 40
# To stay in step with a signal that cannot run so long, the common cycle may shrink to this share.
LEAST_SHARE_OF_WANTED = 0.85
# A cycle is lengthened until no lane group has a higher degree of saturation than this.
HIGHEST_SATURATION = 0.9
# Where no cycle brings it that low, one within this share of the lowest is good enough.
SATURATION_TOLERANCE = 0.02
# Webster's formula divides by the capacity that is to spare, which in overload is none.
LEAST_SPARE_CAPACITY = 0.01
# A phase without traffic has this flow ratio, so that spare seconds can still be shared out.
LEAST_FLOW_RATIO = 1e-4
# Beside a cost of 1 for a side's share, this keeps each phase's share down to what it needs.
PHASE_SHARE_COST = 1e-3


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
    # Where two phases could carry a flow, the one that may run longer gets it.
    costs = [PHASE_SHARE_COST * (1 + 1 / most_green_s(phase)) for phase in phases]
    costs += [1] * len(sides)
    shares = linprog(costs, A_ub=rows, b_ub=limits).x
    return {
        phase.name: max(round(share, 6), LEAST_FLOW_RATIO)
        for phase, share in zip(phases, shares, strict=False)
    }


class Webster:
    """Works out one signal's cycle and splits from the flows of its lane groups.

    A lane group may have green in several phases, so it is judged by all of its green together.
    """

    def __init__(self, sides: tuple[Side, ...], groups: Iterable[LaneGroup]) -> None:
        self._splitter = Splitter(sides)
        self.shortest_s = self._splitter.shortest_s
        self.longest_s = self._splitter.longest_s
        groups = list(groups)
        self._ratios = flow_ratios(sides, groups)
        capacities = [Capacity(group, phases_of(sides)) for group in groups if group.lane_vph]
        # A slip lane needs no phase.
        self._capacities = [capacity for capacity in capacities if capacity.saturations_vph]

    def optimum_s(self) -> int:
        """The cycle that the signal would run on its own.

        It is the formula's, unless minimum greens leave a busy lane group too little of that. It is
        never longer than helps the fullest lane group, which it stops doing at a maximum green.
        """
        saturations = self.saturations
        first_s = min(round(self._formula_s()), _longest_useful_s(saturations))
        allowed = max(HIGHEST_SATURATION, _good_enough(saturations))
        return min(
            cycle_s
            for cycle_s, value in saturations.items()
            if cycle_s >= first_s and value <= allowed
        )

    @cached_property
    def saturations(self) -> dict[int, float]:
        """For each cycle that the signal can run, the degree of saturation of its fullest lane group."""
        last_s = max(min(self.longest_s, LONGEST_CYCLE_S), self.shortest_s)
        first_s = min(max(SHORTEST_CYCLE_S, self.shortest_s), last_s)
        cycles_s = range(self.shortest_s, last_s + 1)
        growing = self._splitter.growing_greens(self._need)
        saturations = {}
        for cycle_s, greens_s in zip(cycles_s, growing, strict=False):
            if cycle_s >= first_s:
                degrees = [c.degree_of_saturation(greens_s, cycle_s) for c in self._capacities]
                saturations[cycle_s] = max(degrees, default=0)
        return saturations

    def _formula_s(self) -> float:
        """Webster's cycle, (1.5 L + 5) / (1 - Y), over the busiest ring of each side."""
        critical = [p for side in self._splitter.sides for p in max(side, key=self._ring_ratio)]
        lost_s = sum(phase.clearance_s for phase in critical)
        ratio = sum(self._ratios[phase.name] for phase in critical)
        return (1.5 * lost_s + 5) / max(1 - ratio, LEAST_SPARE_CAPACITY)

    def _ring_ratio(self, ring: tuple[Phase, ...]) -> float:
        return sum(self._ratios[phase.name] for phase in ring)

    def fitting(self, wanted_s: float) -> float:
        """The wanted cycle if the signal's limits allow it, or half of it, or else its optimum."""
        for cycle_s in (wanted_s, round(wanted_s / 2, 1)):
            if self.shortest_s <= cycle_s <= self.longest_s:
                return cycle_s
        return self.optimum_s()

    def split(self, cycle_s: int) -> tuple[Side, ...]:
        """The signal's phases, with splits that load the busiest lane groups equally."""
        return self._splitter.split(cycle_s, self._need)

    def _need(self, phase: Phase, greens_s: Greens) -> tuple[list[tuple[float, float]], int]:
        """The phase's lane groups, the fullest first, each with how fast the phase discharges it.

        So a second goes to the fullest lane group, in the phase that does the most for it. Where that
        is a tie, the next fullest decides. Phases without traffic share equally.
        """
        cycle_s = self._splitter.cycle_s(greens_s)
        served = [
            (capacity.degree_of_saturation(greens_s, cycle_s), capacity.saturations_vph[phase.name])
            for capacity in self._capacities
            if phase.name in capacity.saturations_vph
        ]
        return sorted(served, reverse=True), -greens_s[phase.name]


def _good_enough(saturations: dict[int, float]) -> float:
    return min(saturations.values()) * (1 + SATURATION_TOLERANCE)


def _longest_useful_s(saturations: dict[int, float]) -> int:
    """The longest cycle that leaves the fullest lane group about as well off as any does."""
    good_enough = _good_enough(saturations)
    return max(cycle_s for cycle_s, value in saturations.items() if value <= good_enough)


def common_cycle_s(signals: list[Webster]) -> int:
    """The longest cycle that any signal wants, or a little less if another can then run it too.

    No signal gets its wish at the cost of a fuller lane group at another.
    """
    wanted_s = max(signal.optimum_s() for signal in signals)
    fullest = max(signals, key=lambda signal: min(signal.saturations.values()))
    useful_s = _longest_useful_s(fullest.saturations)
    is_hurt = fullest.saturations.get(wanted_s, 0) > HIGHEST_SATURATION
    if is_hurt:
        wanted_s = min(wanted_s, max(useful_s, *(signal.shortest_s for signal in signals)))
    least_s = max(LEAST_SHARE_OF_WANTED * wanted_s, *(signal.shortest_s for signal in signals))
    limits_s = [signal.longest_s for signal in signals if signal.longest_s >= least_s]
    return min([wanted_s, *limits_s])
