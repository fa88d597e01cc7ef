"""Each signal's timing plan: the corridor file's as far as it gives one, and else Webster's."""

import math
from dataclasses import replace
from statistics import mode

from harness.errors import InputError
from harness.model.plans.plan import Phase, RingPlan, Side
from harness.model.right_of_way import RightOfWay
from harness.scenario.corridor.capacity import LaneGroup, lane_groups
from harness.scenario.corridor.compass import Way, ways_text
from harness.scenario.corridor.file import SignalSpec
from harness.scenario.corridor.flows import Volumes
from harness.scenario.corridor.layout import Layout
from harness.scenario.corridor.lighting import (
    clearance_s,
    crossing_links,
    links_state,
    resting_state,
)
from harness.scenario.corridor.phasing import barriers, successors
from harness.scenario.corridor.webster import Webster, common_cycle_s, flow_ratios

# Rounding to whole seconds may take this much from a walk, but no more.
WALK_ROUNDING_S = 2


def sides_of(signal: SignalSpec, links: list[Way], rules: RightOfWay) -> tuple[Side, ...]:
    """With the file's splits, or with none."""
    left_out = set() if signal.phases else _alternatives(signal)
    return tuple(
        tuple(tuple(_phase(signal, name, links, rules) for name in ring) for ring in side)
        for side in barriers(signal)
        if not left_out.intersection(*side)
    )


def _alternatives(signal: SignalSpec) -> set[str]:
    """The stages that a plan does without: those with no split, or that serve nobody new."""
    if signal.has_splits:
        return {stage.name for stage in signal.stages if not stage.split_s}
    kept, following = list(range(len(signal.stages))), successors(signal)
    for index, stage in enumerate(signal.stages):
        position = kept.index(index)
        before, after = kept[position - 1], kept[(position + 1) % len(kept)]
        others = set().union(*(signal.stages[k].movements for k in kept if k != index))
        if (
            after in following[before]
            and stage.movements <= others
            and len(kept) > 2
            and not stage.crosses
        ):
            kept.remove(index)
    return {stage.name for index, stage in enumerate(signal.stages) if index not in kept}


def _phase(signal: SignalSpec, name: str, links: list[Way], rules: RightOfWay) -> Phase:
    spec = signal.timed[name]
    crossings, (yellow_s, all_red_s) = (
        crossing_links(signal, spec, links),
        clearance_s(signal, spec),
    )
    walk_s = math.ceil(spec.walk_s) * bool(crossings)
    walk_clearance_s = max(max(map(rules.walk_s, crossings), default=0), yellow_s + all_red_s)
    if spec.split_s and crossings:
        room_s = math.floor(spec.split_s) - walk_clearance_s
        if room_s < max(walk_s - WALK_ROUNDING_S, 4):
            raise InputError(
                f"'{name}' has a split of {spec.split_s:g} s, but its pedestrians need {walk_s} s of walk "
                f"and {walk_clearance_s} s to get across, yellow and all-red included. "
                "Lengthen it, or leave the pedestrians out."
            )
        walk_s = min(walk_s, room_s)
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
        crossings=crossings,
        walk_s=walk_s,
        walk_clearance_s=walk_clearance_s,
    )


class Planner:
    """For one level of demand. Signals are known by their names."""

    def __init__(
        self,
        layout: Layout,
        links: dict[str, list[Way]],
        sides: dict[str, tuple[Side, ...]],
        volumes: Volumes,
    ) -> None:
        self._layout, self._links, self._sides, self.volumes = layout, links, sides, volumes
        self._signals = layout.corridor.signals

    def lane_groups(self, name: str) -> dict[Way, LaneGroup]:
        signal = self._signals[name]
        return lane_groups(
            signal, self._links[name], {way: self.volumes[name, *way] for way in signal.ways}
        )

    def flow_ratios(self, name: str) -> dict[str, float]:
        return flow_ratios(self._sides[name], self.lane_groups(name).values())

    def plans(self) -> dict[str, RingPlan]:
        untimed = {
            name: Webster(self._sides[name], self.flow_ratios(name))
            for name, signal in self._signals.items()
            if not signal.has_splits
        }
        given_s = [s.cycle_s for s in self._signals.values() if s.cycle_s and not s.free]
        common_s = (
            mode(given_s) if given_s else common_cycle_s(list(untimed.values())) if untimed else 0
        )
        plans = {}
        for name, signal in self._signals.items():
            sides, cycle_s = self._sides[name], signal.cycle_s or common_s
            if webster := untimed.get(name):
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
            plans[name] = replace(plan, offset_s=_given_offset_s(signal, plan))
        pinned = {name for name, signal in self._signals.items() if signal.offset_s is not None}
        return self.with_green_wave(plans, pinned)

    def _main_road(self, name: str, sides: tuple[Side, ...]) -> list[str]:
        """Phases 2 and 6, or else the one with the most traffic between signals, or the longest."""
        signal, layout = self._signals[name], self._layout
        numbered = (
            [p.name for ring in side for p in ring if p.name in ("2", "6")] for side in sides
        )
        if signal.phases and (usual := next(filter(None, numbered), None)):
            return usual

        def weight(phase: Phase) -> tuple[float, float]:
            ways = (way for way in signal.timed[phase.name].movements if way.turn == "T")
            linked = [
                way
                for way in ways
                if signal.approaches[way.direction].comes_from
                or (name, layout.exits[name, *way]) in layout.leads_to
            ]
            return round(sum(self.volumes[name, *way] for way in linked), 6), phase.split_s

        return [max((phase for side in sides for ring in side for phase in ring), key=weight).name]

    def _green_middle_s(self, plan: RingPlan, name: str, way: Way) -> float:
        """Of its longest green, from the plan's offset."""
        link = self._links[name].index(way)
        phase = max(
            plan.phases.values(),
            key=lambda p: (p.state[link] in "Gg", p.green_s, plan.slots[p.name]),
        )
        first_s = min(plan.slots[own].start_s for own in plan.coordinated)
        return plan.slots[phase.name].start_s + phase.green_s / 2 - first_s

    def _lags(self, plans: dict[str, RingPlan]) -> list[tuple[float, str, str, float]]:
        """For each link: its flow, its ends, and how much later the second's offset should be."""
        layout, lags = self._layout, []
        for (origin, heading), (target, direction) in layout.leads_to.items():
            feeding = [w for w in self._signals[origin].ways if layout.exits[origin, *w] == heading]
            arriving = [way for way in self._signals[target].ways if way.direction == direction]
            flow, source = self._busiest(origin, feeding)
            if flow:
                road, sink = layout.arriving[target, direction], self._busiest(target, arriving)[1]
                leaves_s = self._green_middle_s(plans[origin], origin, source)
                passes_s = self._green_middle_s(plans[target], target, sink)
                lags.append(
                    (flow, origin, target, leaves_s + road.length_m / road.speed_mps - passes_s)
                )
        return lags

    def _busiest(self, name: str, ways: list[Way]) -> tuple[float, Way]:
        return max(((self.volumes[name, *way], way) for way in ways), default=(0, Way("", "")))

    def with_green_wave(self, plans: dict[str, RingPlan], pinned: set[str]) -> dict[str, RingPlan]:
        """Offsets that are not pinned follow the busier direction of each link, busiest links first."""
        offsets = {name: plan.offset_s for name, plan in plans.items()}
        group = {name: pinned if name in pinned else {name} for name in plans}
        for _, origin, target, lag_s in sorted(self._lags(plans), reverse=True):
            if target not in group[origin]:
                shift_s = offsets[origin] + lag_s - offsets[target]
                moved, sign = (origin, -1) if group[target] & pinned else (target, 1)
                for name in group[moved]:
                    offsets[name] += sign * shift_s
                joined = group[origin] | group[target]
                group |= dict.fromkeys(joined, joined)
        return {
            name: plan
            if name in pinned
            else replace(plan, offset_s=round(round(offsets[name]) % plan.cycle_s, 1))
            for name, plan in plans.items()
        }


def _moments_s(signal: SignalSpec, plan: RingPlan) -> dict[str, float]:
    """When in the cycle each thing happens that an offset may mark."""
    slots, specs = (
        [plan.slots[n] for n in plan.coordinated],
        [signal.timed[n] for n in plan.coordinated],
    )
    reds_s = [slot.end_s - spec.all_red_s for slot, spec in zip(slots, specs, strict=True)]
    return {
        "first green": min(slots).start_s,
        "last green": max(slots).start_s,
        "yellow": min(red_s - spec.yellow_s for red_s, spec in zip(reds_s, specs, strict=True)),
        "red": min(reds_s),
    }


def _given_offset_s(signal: SignalSpec, plan: RingPlan) -> float:
    """The file's offset, moved to the first coordinated green. Without one, the cycle begins at 0."""
    moments_s = _moments_s(signal, plan)
    if signal.offset_s is None:
        return moments_s["first green"]
    return round(
        (signal.offset_s - moments_s[signal.offset_to] + moments_s["first green"]) % plan.cycle_s, 1
    )


def sheet_offset_s(signal: SignalSpec, plan: RingPlan) -> float:
    """The plan's offset, moved to the moment that the file's offset marks."""
    return round((plan.zero_s + _moments_s(signal, plan)[signal.offset_to]) % plan.cycle_s, 1)
