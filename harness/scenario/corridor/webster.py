"""Cycles and splits by Webster's method, within each phase's limits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from harness.model.junction import MOVEMENT_MIN_GREEN_S
from harness.model.plans.plan import Phase, Side
from harness.scenario.corridor.capacity import LaneGroup

SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 40, 150
# To stay in step with a signal that cannot run so long, the common cycle may shrink to this share.
LEAST_SHARE_OF_WANTED = 0.8


def least_green_s(phase: Phase) -> int:
    walked_s = phase.walk_s + phase.walk_clearance_s - phase.clearance_s if phase.crossings else 0
    return math.ceil(max(phase.min_green_s, MOVEMENT_MIN_GREEN_S, phase.walk_s, walked_s))


def most_green_s(phase: Phase) -> int:
    return max(
        math.floor(phase.max_green_s if phase.has_own_maximum else LONGEST_CYCLE_S),
        least_green_s(phase),
    )


def flow_ratios(sides: tuple[Side, ...], groups: Iterable[LaneGroup]) -> dict[str, float]:
    """The least share of the cycle for each phase that gives every lane group its capacity."""
    from scipy.optimize import linprog  # Slow to import, and only plans need it.

    phases, numbers = (
        [phase for side in sides for ring in side for phase in ring],
        range(len(sides)),
    )
    served = [group for group in groups if any(map(group.saturation_vph, phases))]
    rows = [[-group.saturation_vph(p) for p in phases] + [0] * len(sides) for group in served]
    limits = [-group.lane_vph for group in served]
    # Each side's share is a variable too, which none of its rings may exceed.
    for number, side in enumerate(sides):
        rows += [[p in ring for p in phases] + [-(k == number) for k in numbers] for ring in side]
        limits += [0] * len(side)
    shares = linprog([1e-3] * len(phases) + [1] * len(sides), A_ub=rows, b_ub=limits).x
    return {p.name: max(round(share, 6), 1e-4) for p, share in zip(phases, shares, strict=False)}


class Webster:
    """For one signal, with each phase's flow ratio."""

    def __init__(self, sides: tuple[Side, ...], ratios: Mapping[str, float]) -> None:
        self._given, self._sides = sides, [[ring for ring in side if ring] for side in sides]
        self._phases = [phase for side in sides for ring in side for phase in ring]
        self._ratios = {phase: ratios[phase.name] for phase in self._phases}
        self.shortest_s = sum(map(self._least_s, self._sides))
        self.longest_s = sum(map(self._most_s, self._sides))

    @staticmethod
    def _least_s(side: list[tuple[Phase, ...]]) -> int:
        return max(sum(least_green_s(p) + p.clearance_s for p in ring) for ring in side)

    def _most_s(self, side: list[tuple[Phase, ...]]) -> int:
        """A ring that waits for the other at the barrier stays green, whatever its maximum."""
        return max(sum(most_green_s(p) + p.clearance_s for p in ring) for ring in side)

    def optimum_s(self) -> int:
        critical = [
            max(side, key=lambda ring: sum(map(self._ratios.__getitem__, ring)))
            for side in self._sides
        ]
        phases = [phase for ring in critical for phase in ring]
        lost_s, ratio = sum(p.clearance_s for p in phases), sum(self._ratios[p] for p in phases)
        optimum = (1.5 * lost_s + 5) / max(1 - ratio, 0.01)
        cycle = max(round(min(optimum, LONGEST_CYCLE_S)), SHORTEST_CYCLE_S, self.shortest_s)
        # Minimum greens can leave the busy phases less than their flow needs; lengthen until not.
        while cycle < LONGEST_CYCLE_S and any(
            green * 0.9 < self._ratios[phase] * cycle
            for phase, green in self._greens(cycle).items()
        ):
            cycle += 1
        return min(cycle, self.longest_s)

    def fitting(self, wanted_s: float) -> float:
        """That cycle if the limits allow it, or half of it, or else its own."""
        fits = (
            s for s in (wanted_s, round(wanted_s / 2, 1)) if self.shortest_s <= s <= self.longest_s
        )
        return next(fits, None) or self.optimum_s()

    def split(self, cycle_s: int) -> tuple[Side, ...]:
        greens = self._greens(cycle_s)
        return tuple(
            tuple(
                tuple(replace(p, split_s=greens[p] + p.clearance_s) for p in ring) for ring in side
            )
            for side in self._given
        )

    def _greens(self, cycle_s: int) -> dict[Phase, int]:
        """Each second goes to the phase with the most flow for its green."""
        greens = {phase: least_green_s(phase) for phase in self._phases}

        def need(phase: Phase) -> tuple[bool, float]:
            return greens[phase] < most_green_s(phase), self._ratios[phase] / greens[phase]

        for side in self._sides:
            for ring in side:
                for _ in range(self._least_s(side) - sum(greens[p] + p.clearance_s for p in ring)):
                    greens[max(ring, key=need)] += 1
        for _ in range(cycle_s - self.shortest_s):
            for ring in max(
                self._sides, key=lambda side: max(need(p) for own in side for p in own)
            ):
                greens[max(ring, key=need)] += 1
        return greens


def common_cycle_s(signals: list[Webster]) -> int:
    wanted_s = max(signal.optimum_s() for signal in signals)
    floor_s = max(LEAST_SHARE_OF_WANTED * wanted_s, *(signal.shortest_s for signal in signals))
    return min([wanted_s, *(s.longest_s for s in signals if s.longest_s >= floor_s)])
