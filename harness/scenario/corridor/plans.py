"""Each signal's timing plan: the corridor file's as far as it gives one, and else Webster's."""

import math
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

from signalbench.harness.model.plans.alternatives import without_alternatives
from signalbench.harness.model.plans.plan import Phase, RingPlan, Side, phases_of
from signalbench.harness.model.right_of_way import RightOfWay
from signalbench.harness.scenario.corridor.capacity import LaneGroup, lane_groups
from signalbench.harness.scenario.corridor.compass import Way, ways_text
from signalbench.harness.scenario.corridor.file import SignalSpec
from signalbench.harness.scenario.corridor.flows import Volumes
from signalbench.harness.scenario.corridor.layout import Layout
from signalbench.harness.scenario.corridor.lighting import (
    clearance_s,
    crossing_links,
    links_state,
    resting_state,
    walks_of,
)
from signalbench.harness.scenario.corridor.phasing import barriers, successors
from signalbench.harness.scenario.corridor.webster import Webster, common_cycle_s, flow_ratios

# In the standard numbering, these phases serve the main road's through traffic.
MAIN_ROAD_PHASES = ("2", "6")


def sides_of(signal: SignalSpec, links: list[Way], rules: RightOfWay) -> tuple[Side, ...]:
    """The phases of a signal's plan. Their splits are the file's, or 0 if it gives none."""
    left_out = _stages_left_out(signal)
    sides = []
    for side in barriers(signal):
        if any(name in left_out for ring in side for name in ring):
            continue
        rings = [tuple(_phase(signal, name, links, rules) for name in ring) for ring in side]
        sides.append(tuple(rings))
    return tuple(sides)


def _stages_left_out(signal: SignalSpec) -> set[str]:
    """The stages that a plan does without: those with no split, or that serve nobody new."""
    if signal.phases:
        return set()
    if signal.has_splits:
        return {stage.name for stage in signal.stages if not stage.split_s}
    kept = without_alternatives(
        movements=[stage.movements for stage in signal.stages],
        successors=successors(signal),
        always_kept=[index for index, stage in enumerate(signal.stages) if stage.crosses],
    )
    return {stage.name for index, stage in enumerate(signal.stages) if index not in kept}


def _phase(signal: SignalSpec, name: str, links: list[Way], rules: RightOfWay) -> Phase:
    spec = signal.timed[name]
    crossings = crossing_links(signal, spec, links)
    yellow_s, all_red_s = clearance_s(signal, spec)
    across_s = max((rules.walk_s(link) for link in crossings), default=0)
    stated_s = math.ceil(spec.walk_clearance_s or 0) + yellow_s + all_red_s
    walks = walks_of(signal, links)
    return Phase(
        name=name,
        serves=ways_text(spec.movements),
        state=links_state(signal, name, links),
        split_s=spec.split_s or 0,
        min_green_s=spec.min_green_s,
        max_green_s=spec.max_green_s,
        has_own_maximum=spec.has_own_maximum or not spec.split_s,
        yellow_s=yellow_s,
        all_red_s=all_red_s,
        extension_s=spec.extension_s,
        recall=spec.recall,
        force_off=spec.force_off,
        dual_entry=spec.dual_entry,
        crossings=crossings,
        walk_s=max((walks[link].walk_s for link in crossings), default=0),
        walk_clearance_s=max(across_s, stated_s) if crossings else 0,
    )


class _Progression(NamedTuple):
    """What a green wave needs along the road from one signal to the next."""

    flow_vph: float
    origin: str
    target: str
    lag_s: float
    """How much later than the origin's offset the target's should be."""


class Planner:
    """Makes a corridor's plans for one level of demand. Signals are known by their names."""

    def __init__(
        self,
        layout: Layout,
        links: dict[str, list[Way]],
        sides: dict[str, tuple[Side, ...]],
        volumes: Volumes,
    ) -> None:
        self._layout = layout
        self._signals = layout.corridor.signals
        self._links = links
        self._sides = sides
        self.volumes = volumes

    def _volume_vph(self, name: str, way: Way) -> float:
        return self.volumes[name, way.direction, way.turn]

    def lane_groups(self, name: str) -> dict[Way, LaneGroup]:
        signal = self._signals[name]
        volumes = {way: self._volume_vph(name, way) for way in signal.ways}
        return lane_groups(self._layout.corridor, name, self._links[name], volumes)

    def flow_ratios(self, name: str) -> dict[str, float]:
        return flow_ratios(self._sides[name], self.lane_groups(name).values())

    def plans(self) -> dict[str, RingPlan]:
        """Every signal's plan. Splits that the file lacks are Webster's, and offsets a green wave."""
        websters = {
            name: Webster(self._sides[name], self.lane_groups(name).values())
            for name, signal in self._signals.items()
            if not signal.has_splits
        }
        common_s = self._common_cycle_s(list(websters.values()))
        plans = {name: self._plan(name, common_s, websters.get(name)) for name in self._signals}
        pinned = {name for name, signal in self._signals.items() if signal.offset_s is not None}
        return self.with_green_wave(plans, pinned)

    def _common_cycle_s(self, websters: list[Webster]) -> float:
        """The cycle for signals without one: the most usual in the file, or else Webster's."""
        given_s = [
            signal.cycle_s
            for signal in self._signals.values()
            if signal.cycle_s and not signal.free
        ]
        if given_s:
            return mode(given_s)
        if websters:
            return common_cycle_s(websters)
        return 0

    def _plan(self, name: str, common_s: float, webster: Webster | None) -> RingPlan:
        signal = self._signals[name]
        sides = self._sides[name]
        cycle_s = signal.cycle_s or common_s
        if webster:
            cycle_s = webster.fitting(cycle_s)
            sides = webster.split(math.floor(cycle_s))
        plan = RingPlan(
            sides=sides,
            cycle_s=cycle_s,
            coordinated=tuple(signal.coordinated or self._main_road(name, sides)),
            is_free=signal.free,
            resting=resting_state(signal, self._links[name]),
            source="given" if signal.has_splits else "Webster",
        )
        return replace(plan, offset_s=_given_offset_s(signal, plan))

    def _main_road(self, name: str, sides: tuple[Side, ...]) -> list[str]:
        """The phases to coordinate where the file names none.

        These are phases 2 and 6. Without them it is the one with the most through traffic from or
        to other signals, and of several such the longest.
        """
        if self._signals[name].phases:
            for side in sides:
                names = [phase.name for ring in side for phase in ring]
                if usual := [phase for phase in names if phase in MAIN_ROAD_PHASES]:
                    return usual
        busiest = max(
            phases_of(sides),
            key=lambda phase: (self._linked_through_vph(name, phase), phase.split_s),
        )
        return [busiest.name]

    def _linked_through_vph(self, name: str, phase: Phase) -> float:
        """The phase's through traffic that comes from another signal or goes on to one."""
        signal = self._signals[name]
        volumes_vph = []
        for way in signal.timed[phase.name].movements:
            from_signal = signal.approaches[way.direction].comes_from
            to_signal = (name, self._layout.exits[name, *way]) in self._layout.leads_to
            if way.turn == "T" and (from_signal or to_signal):
                volumes_vph.append(self._volume_vph(name, way))
        # Rounded, so that the order of the sum cannot break a tie.
        return round(sum(volumes_vph), 6)

    def with_green_wave(self, plans: dict[str, RingPlan], pinned: set[str]) -> dict[str, RingPlan]:
        """The plans with offsets that make a green wave. The signals in `pinned` keep theirs."""
        offsets_s = {name: plan.offset_s for name, plan in plans.items()}
        _shift_into_wave(offsets_s, self._progressions(plans), pinned)
        shifted = dict(plans)
        for name, plan in plans.items():
            if name not in pinned:
                offset_s = round(offsets_s[name]) % plan.cycle_s
                shifted[name] = replace(plan, offset_s=round(offset_s, 1))
        return shifted

    def _progressions(self, plans: dict[str, RingPlan]) -> list[_Progression]:
        """For each road between two signals, the lag that suits the busiest turn at either end.

        A vehicle that leaves in the middle of one green should arrive in the middle of the next.
        """
        layout = self._layout
        progressions = []
        for (origin, heading), (target, direction) in layout.leads_to.items():
            feeding = layout.ways_into(origin, heading)
            if not feeding:
                continue
            way_in = self._busiest(origin, feeding)
            flow_vph = self._volume_vph(origin, way_in)
            if not flow_vph:
                continue
            arriving = [way for way in self._signals[target].ways if way.direction == direction]
            way_out = self._busiest(target, arriving)
            road = layout.arriving[target, direction]
            leaves_s = self._green_middle_s(plans[origin], origin, way_in)
            passes_s = self._green_middle_s(plans[target], target, way_out)
            lag_s = leaves_s + road.length_m / road.speed_mps - passes_s
            progressions.append(_Progression(flow_vph, origin, target, lag_s))
        return progressions

    def _busiest(self, name: str, ways: list[Way]) -> Way:
        return max(ways, key=lambda way: (self._volume_vph(name, way), way))

    def _green_middle_s(self, plan: RingPlan, name: str, way: Way) -> float:
        """The middle of a turn's longest green, counted from the moment of the plan's offset."""
        link = self._links[name].index(way)
        longest = max(
            plan.phases.values(),
            key=lambda phase: (phase.state[link] in "Gg", phase.green_s, plan.slots[phase.name]),
        )
        return plan.slots[longest.name].start_s + longest.green_s / 2 - plan.first_green_s


def _shift_into_wave(
    offsets_s: dict[str, float], progressions: list[_Progression], pinned: set[str]
) -> None:
    """Changes the offsets to give each road its lag, busiest first, unless both ends are settled.

    Signals whose offsets are settled relative to each other form a group, which moves as one.
    The pinned signals are a group from the start, and that group never moves.
    """
    group_of = {name: pinned if name in pinned else {name} for name in offsets_s}
    for _, origin, target, lag_s in sorted(progressions, reverse=True):
        if target in group_of[origin]:
            continue
        shift_s = offsets_s[origin] + lag_s - offsets_s[target]
        if group_of[target] & pinned:
            for name in group_of[origin]:
                offsets_s[name] -= shift_s
        else:
            for name in group_of[target]:
                offsets_s[name] += shift_s
        joined = group_of[origin] | group_of[target]
        group_of |= dict.fromkeys(joined, joined)


def _moments_s(signal: SignalSpec, plan: RingPlan) -> dict[str, float]:
    """For each value of `offset_to`, when that moment of the coordinated phases is in the cycle."""
    greens_s = []
    yellows_s = []
    reds_s = []
    for name in plan.coordinated:
        slot = plan.slots[name]
        spec = signal.timed[name]
        red_s = slot.end_s - spec.all_red_s
        greens_s.append(slot.start_s)
        yellows_s.append(red_s - spec.yellow_s)
        reds_s.append(red_s)
    return {
        "first green": min(greens_s),
        "last green": max(greens_s),
        "yellow": min(yellows_s),
        "red": min(reds_s),
        "end of red": min(plan.slots[name].end_s for name in plan.coordinated),
    }


def _given_offset_s(signal: SignalSpec, plan: RingPlan) -> float:
    """The file's offset, moved to the first coordinated green. Without one, the cycle begins at 0."""
    if signal.offset_s is None:
        return plan.first_green_s
    marked_s = _moments_s(signal, plan)[signal.offset_to]
    return round((signal.offset_s - marked_s + plan.first_green_s) % plan.cycle_s, 1)


def sheet_offset_s(signal: SignalSpec, plan: RingPlan) -> float:
    """The plan's offset, moved to the moment that the file's offset marks."""
    marked_s = _moments_s(signal, plan)[signal.offset_to]
    return round((plan.zero_s + marked_s) % plan.cycle_s, 1)
