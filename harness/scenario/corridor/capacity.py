"""What each turn's lanes carry, and what they can, by textbook saturation flows."""

import math
from typing import NamedTuple

from harness.model.plans.plan import Phase, RingPlan
from harness.scenario.corridor.compass import Way, opposite
from harness.scenario.corridor.file import Corridor, SignalSpec
from harness.wording import counted

SATURATION_VPH = 1900
# Webster's plan takes a permitted turn to flow at this share of saturation when nobody opposes it.
# That flow falls by a factor of e with each WEBSTER_OPPOSING_SCALE_VPH of opposing through traffic.
WEBSTER_PERMITTED_SHARE = 0.75
WEBSTER_OPPOSING_SCALE_VPH = 900
# The degree of saturation uses a curve of the same form for permitted left turns, but fitted to
# SUMO, whose drivers take fewer gaps than the manuals assume.
UNOPPOSED_VPH = 1150
OPPOSING_SCALE_VPH = 520
# An opposing right turn is slow, so it counts as this many through vehicles.
RIGHT_TURN_WEIGHT = 2
# The vehicles of a permitted left turn that get away as the green ends, in each cycle.
TURNING_AT_YELLOW = 1.5
# Above this degree of saturation, a busy quarter of an hour can leave a queue that lasts.
NEARLY_FULL = 0.7
# This is more than a lane carries even without a signal.
BUSIEST_LANE_VPH = 2400


class LaneGroup(NamedTuple):
    """The lanes that one turn can use, and their traffic."""

    lane_vph: float
    """The flow on each of the turn's lanes, with the other turns that share them."""
    link: int
    """One of the turn's links, at which to read its light."""
    permitted_vph: float
    """The saturation flow while it yields, as Webster's plan takes it."""
    opposing_vph: float = 0
    """The flow that a left turn from its approach yields to."""
    opposing_lanes: int = 1

    def saturation_vph(self, phase: Phase) -> float:
        """The flow that one of its lanes can discharge during this phase's green."""
        letter = phase.state[self.link]
        if letter == "G":
            return SATURATION_VPH
        if letter == "g":
            return self.permitted_vph
        return 0


def lane_groups(
    signal: SignalSpec, links: list[Way], volumes: dict[Way, float]
) -> dict[Way, LaneGroup]:
    """The lane group of each of a signal's turns. A heavy vehicle counts as two cars."""
    groups = {}
    for direction, approach in signal.approaches.items():
        lanes = approach.lane_turns
        cars_per_vehicle = 1 + (approach.heavy_share or 0)
        loads = _lane_loads(lanes, {turn: volumes[Way(direction, turn)] for turn in approach.turns})
        opposing_vph, opposing_lanes = _opposing(signal, direction, volumes)
        for turn in approach.turns:
            way = Way(direction, turn)
            emptiest_vph = min(loads[lane] for lane in _lanes_for(turn, lanes))
            groups[way] = LaneGroup(
                lane_vph=emptiest_vph * cars_per_vehicle,
                link=links.index(way),
                permitted_vph=_permitted_vph(way, volumes),
                opposing_vph=opposing_vph,
                opposing_lanes=opposing_lanes,
            )
    return groups


def _crosses_opposing_traffic(way: Way) -> bool:
    return way.turn[0] in "LU"


def _permitted_vph(way: Way, volumes: dict[Way, float]) -> float:
    through_vph: float = 0
    if _crosses_opposing_traffic(way):
        through_vph = volumes.get(Way(opposite(way.direction), "T"), 0)
    unopposed_vph = SATURATION_VPH * WEBSTER_PERMITTED_SHARE
    return unopposed_vph * math.exp(-through_vph / WEBSTER_OPPOSING_SCALE_VPH)


def _opposing(signal: SignalSpec, direction: str, volumes: dict[Way, float]) -> tuple[float, int]:
    """The flow that a left turn from this approach yields to, and the number of lanes it is on."""
    facing = opposite(direction)
    lanes = signal.approaches[facing].lane_turns if facing in signal.approaches else []
    through_vph = volumes.get(Way(facing, "T"), 0)
    right_vph = volumes.get(Way(facing, "R"), 0)
    used_lanes = sum("T" in lane or "R" in lane for lane in lanes)
    return through_vph + RIGHT_TURN_WEIGHT * right_vph, max(used_lanes, 1)


def _lanes_for(turn: str, lanes: list[list[str]]) -> list[int]:
    return [lane for lane, turns in enumerate(lanes) if turn in turns]


def _lane_loads(lanes: list[list[str]], volumes: dict[str, float]) -> list[float]:
    """The flow on each lane, if drivers take the emptiest lane that has their turn.

    The turns with the fewest lanes choose first.
    """
    loads = [0.0] * len(lanes)
    for turn in sorted(volumes, key=lambda turn: len(_lanes_for(turn, lanes))):
        usable = _lanes_for(turn, lanes)
        # The turn's traffic fills its emptiest lanes to a common level, as water would.
        ascending = sorted(loads[lane] for lane in usable)
        level = min(
            (volumes[turn] + sum(ascending[:count])) / count for count in range(1, len(usable) + 1)
        )
        for lane in usable:
            loads[lane] = max(loads[lane], level)
    return loads


def degree_of_saturation(way: Way, group: LaneGroup, plan: RingPlan) -> float:
    """The ratio of a turn's volume to its capacity, with every phase held to its split."""
    is_slip_lane = plan.resting[group.link] == "g"
    if is_slip_lane:
        return group.lane_vph / group.permitted_vph
    phases = plan.phases.values()
    permitted_s = sum(phase.green_s for phase in phases if phase.state[group.link] == "g")
    if _crosses_opposing_traffic(way) and permitted_s:
        protected_s = sum(phase.green_s for phase in phases if phase.state[group.link] == "G")
        per_cycle = SATURATION_VPH * protected_s / 3600 + _in_gaps(group, permitted_s, plan.cycle_s)
        return group.lane_vph / (per_cycle * 3600 / plan.cycle_s)
    capacity_vph = (
        sum(group.saturation_vph(phase) * phase.green_s for phase in phases) / plan.cycle_s
    )
    return group.lane_vph / max(capacity_vph, 1)


def _in_gaps(group: LaneGroup, green_s: float, cycle_s: float) -> float:
    """How many can turn left in one permitted green. There are no gaps in the opposing queue."""
    opposing_lane_vph = group.opposing_vph / group.opposing_lanes
    red_s = max(cycle_s - green_s, 0)
    queue_s = opposing_lane_vph * red_s / max(SATURATION_VPH - opposing_lane_vph, 1)
    flow_vph = UNOPPOSED_VPH * math.exp(-group.opposing_vph / OPPOSING_SCALE_VPH)
    return flow_vph * max(green_s - queue_s, 0) / 3600 + TURNING_AT_YELLOW


def short_of_gaps(groups: dict[Way, LaneGroup], plan: RingPlan) -> list[Way]:
    """The left turns that have no protected phase, and too few gaps or barely enough."""
    return [
        way
        for way, group in groups.items()
        if way.turn[0] == "L"
        and _is_only_permitted(group, plan)
        and degree_of_saturation(way, group, plan) > NEARLY_FULL
    ]


def _is_only_permitted(group: LaneGroup, plan: RingPlan) -> bool:
    letters = {phase.state[group.link] for phase in plan.phases.values()}
    return "g" in letters and "G" not in letters


def overfull_lanes(corridor: Corridor) -> list[str]:
    """A warning, if the busiest approach counts more than its lanes could carry in an hour."""
    lane_vph, name, direction, approach = max(
        (sum(approach.counts.values()) / len(approach.lane_turns), name, direction, approach)
        for name, signal in corridor.signals.items()
        for direction, approach in signal.approaches.items()
    )
    if lane_vph <= BUSIEST_LANE_VPH:
        return []
    return [
        f"Signal '{name}': {direction} has {sum(approach.counts.values()):,.0f} vehicles on "
        f"{counted(len(approach.lane_turns), 'lane')}, more than can pass in an hour. The volumes are "
        "probably not hourly: correct them, or scale them, as in --demand 0.2x."
    ]
