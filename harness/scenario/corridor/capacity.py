"""What each turn's lanes carry, and what they can, by textbook saturation flows."""

import math
from typing import NamedTuple

from harness.model.plans.plan import Phase, RingPlan
from harness.scenario.corridor.compass import Way, opposite
from harness.scenario.corridor.file import Corridor, SignalSpec
from harness.wording import counted

SATURATION_VPH = 1900
# Of a permitted left turn, in each cycle.
TURNING_AT_YELLOW = 1.5
# Fitted to SUMO, whose drivers take fewer gaps than the manuals': a permitted left turn's flow with
# nobody opposing, and the opposing flow that divides it by e. A right turn, being slow, counts twice.
UNOPPOSED_VPH, OPPOSING_SCALE_VPH, RIGHT_TURN_WEIGHT = 1150, 520, 2
# From here a busy quarter of an hour can leave a queue that lasts.
NEARLY_FULL = 0.7
# More than a lane carries even without a signal.
BUSIEST_LANE_VPH = 2400


class LaneGroup(NamedTuple):
    lane_vph: float
    """The flow on each of the turn's lanes, with the other turns that share them."""
    link: int
    permitted_vph: float
    """The saturation flow while it yields, as Webster's plan takes it."""
    opposing_vph: float = 0
    opposing_lanes: int = 1

    def saturation_vph(self, phase: Phase) -> float:
        return {"G": SATURATION_VPH, "g": self.permitted_vph}.get(phase.state[self.link], 0)


def lane_groups(
    signal: SignalSpec, links: list[Way], volumes: dict[Way, float]
) -> dict[Way, LaneGroup]:
    """A heavy vehicle counts as two cars."""
    groups = {}
    for direction, approach in signal.approaches.items():
        cars = 1 + (approach.heavy_share or 0)
        loads = _lane_loads(
            approach.lane_turns, {t: volumes[Way(direction, t)] for t in approach.turns}
        )
        for turn in approach.turns:
            own = [
                load for load, lane in zip(loads, approach.lane_turns, strict=True) if turn in lane
            ]
            opposing = volumes.get(Way(opposite(direction), "T"), 0) if turn[0] in "LU" else 0
            permitted_vph = SATURATION_VPH * 0.75 * math.exp(-opposing / 900)
            groups[Way(direction, turn)] = LaneGroup(
                min(own) * cars,
                links.index(Way(direction, turn)),
                permitted_vph,
                *_opposing(signal, direction, volumes),
            )
    return groups


def _opposing(signal: SignalSpec, direction: str, volumes: dict[Way, float]) -> tuple[float, int]:
    """The flow that a left turn from there yields to, and on how many lanes."""
    facing = opposite(direction)
    lanes = signal.approaches[facing].lane_turns if facing in signal.approaches else []
    through_vph, right_vph = (volumes.get(Way(facing, turn), 0) for turn in "TR")
    used = sum("T" in lane or "R" in lane for lane in lanes)
    return through_vph + RIGHT_TURN_WEIGHT * right_vph, max(used, 1)


def _lane_loads(lanes: list[list[str]], volumes: dict[str, float]) -> list[float]:
    """Drivers take the emptiest lane that has their turn. Those with the least choice go first."""
    loads = [0.0] * len(lanes)
    for turn in sorted(volumes, key=lambda turn: sum(turn in lane for lane in lanes)):
        own = sorted((k for k, lane in enumerate(lanes) if turn in lane), key=loads.__getitem__)
        level = min(
            (volumes[turn] + sum(loads[k] for k in own[:n])) / n for n in range(1, len(own) + 1)
        )
        for k in own:
            loads[k] = max(loads[k], level)
    return loads


def degree_of_saturation(way: Way, group: LaneGroup, plan: RingPlan) -> float:
    """Volume to capacity, with every phase held to its split."""
    phases = plan.phases.values()
    if plan.resting[group.link] == "g":
        return group.lane_vph / group.permitted_vph
    permitted_s = sum(phase.green_s for phase in phases if phase.state[group.link] == "g")
    if way.turn[0] in "LU" and permitted_s:
        protected_s = sum(phase.green_s for phase in phases if phase.state[group.link] == "G")
        per_cycle = SATURATION_VPH * protected_s / 3600 + _in_gaps(group, permitted_s, plan.cycle_s)
        return group.lane_vph / (per_cycle * 3600 / plan.cycle_s)
    capacity_vph = sum(group.saturation_vph(p) * p.green_s for p in phases) / plan.cycle_s
    return group.lane_vph / max(capacity_vph, 1)


def _in_gaps(group: LaneGroup, green_s: float, cycle_s: float) -> float:
    """The permitted left turns of one cycle. There are no gaps until the opposing queue has left."""
    lane_vph = group.opposing_vph / group.opposing_lanes
    queue_s = lane_vph * max(cycle_s - green_s, 0) / max(SATURATION_VPH - lane_vph, 1)
    flow_vph = UNOPPOSED_VPH * math.exp(-group.opposing_vph / OPPOSING_SCALE_VPH)
    return flow_vph * max(green_s - queue_s, 0) / 3600 + TURNING_AT_YELLOW


def short_of_gaps(groups: dict[Way, LaneGroup], plan: RingPlan) -> list[Way]:
    """The left turns that have no protected phase, and barely enough gaps."""
    return [
        way
        for way, group in groups.items()
        if way.turn[0] == "L"
        and {phase.state[group.link] for phase in plan.phases.values()} & set("Gg") == {"g"}
        and degree_of_saturation(way, group, plan) > NEARLY_FULL
    ]


def overfull_lanes(corridor: Corridor) -> list[str]:
    """A warning, if some count cannot be an hour's."""
    lane_vph, name, direction, approach = max(
        (sum(approach.counts.values()) / len(approach.lane_turns), name, direction, approach)
        for name, signal in corridor.signals.items()
        for direction, approach in signal.approaches.items()
    )
    said = (
        f"Signal '{name}': {direction} has {sum(approach.counts.values()):,.0f} vehicles on "
        f"{counted(len(approach.lane_turns), 'lane')}, more than can pass in an hour. The volumes are "
        "probably not hourly: correct them, or scale them, as in --demand 0.2x."
    )
    return [said] * (lane_vph > BUSIEST_LANE_VPH)
