"""What each turn's lanes carry, and what they can, by textbook saturation flows."""

import math
from typing import NamedTuple

from harness.flags import counted
from harness.plans.plan import Phase, RingPlan
from harness.scenario.corridor.compass import Way, opposite
from harness.scenario.corridor.file import Corridor, Signal

SATURATION_VPH = 1900
# Of a permitted left turn, in each cycle.
TURNING_AT_YELLOW = 2
# More than a lane carries even without a signal.
BUSIEST_LANE_VPH = 2400


class LaneGroup(NamedTuple):
    lane_vph: float
    """The flow on each of the turn's lanes, with the other turns that share them."""
    link: int
    permitted_vph: float

    def saturation_vph(self, phase: Phase) -> float:
        return {"G": SATURATION_VPH, "g": self.permitted_vph}.get(phase.state[self.link], 0)


def lane_groups(
    signal: Signal, links: list[Way], volumes: dict[Way, float]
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
                min(own) * cars, links.index(Way(direction, turn)), permitted_vph
            )
    return groups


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
    capacity_vph = sum(group.saturation_vph(p) * p.green_s for p in phases) / plan.cycle_s
    if way.turn[0] in "LU" and any(phase.state[group.link] == "g" for phase in phases):
        capacity_vph += TURNING_AT_YELLOW * 3600 / plan.cycle_s
    return group.lane_vph / max(capacity_vph, 1)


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
