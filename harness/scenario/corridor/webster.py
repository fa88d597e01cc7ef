"""A coordinated fixed-time plan for a corridor, by Webster's method."""

import math
from collections import defaultdict

from harness.junction import Stage, safe_min_green_s
from harness.scenario.corridor.demand import expected_flows
from harness.scenario.corridor.file import turned
from harness.scenario.corridor.layout import Layout
from harness.scenario.inside_programs import Plan, single_ring
from harness.scenario.network import Signal

SATURATION_VPH = 1900
SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 40, 150

Flows = dict[tuple[str, str, str], float]


def webster_plans(
    layout: Layout, signals: list[Signal], vehicles_per_hour: float
) -> dict[str, tuple[Plan, int]]:
    """For each signal's id: its stages with their greens, and its offset, on a common cycle."""
    flows = expected_flows(layout, vehicles_per_hour)
    ratios = {signal.id: _flow_ratios(signal, flows) for signal in signals}
    cycle = max(_cycle(stages) for stages in ratios.values())
    plans = {signal.junction.name: _split(ratios[signal.id], cycle) for signal in signals}
    offsets = _offsets(layout, {s.junction.name: s for s in signals}, plans, flows)
    return {layout.ids[name]: (plan, round(offsets[name]) % cycle) for name, plan in plans.items()}


def _direction(signal: Signal, movement: int) -> str:
    return signal.junction.lanes[signal.junction.movements[movement].lane].approach[-2:]


def _flow_ratios(signal: Signal, flows: Flows) -> dict[Stage, float]:
    """The least share of the cycle for each stage that gives every lane group its capacity."""
    from scipy.optimize import linprog  # Slow to import, and only this controller needs it.

    junction, stages = signal.junction, single_ring(signal)
    groups = defaultdict(list)
    for movement in junction.movements:
        groups[_direction(signal, movement.index), movement.turn].append(movement)
    capacities, needs = [], []
    for (direction, turn), movements in groups.items():
        lanes = {movement.lane for movement in movements}
        # Other turns on a shared lane take their part of it.
        flow = sum(
            flows[junction.name, *key] * len(lanes & {m.lane for m in others}) / len(others)
            for key, others in groups.items()
        )
        opposing = flows[junction.name, turned(direction, "U"), "T"] if turn == "L" else 0
        permitted_vph = SATURATION_VPH * 0.75 * math.exp(-opposing / 900)
        index = movements[0].index
        capacities.append(
            [
                -(index in stage.movements)
                * (permitted_vph if index in stage.permitted else SATURATION_VPH)
                for stage in stages
            ]
        )
        needs.append(-flow / len(lanes))
    shares = linprog([1] * len(stages), A_ub=capacities, b_ub=needs).x
    return {stage: max(round(share, 6), 1e-4) for stage, share in zip(stages, shares, strict=True)}


def _lost_s(stage: Stage) -> int:
    return math.ceil(stage.yellow_s) + math.ceil(stage.all_red_s)


def _cycle(ratios: dict[Stage, float]) -> int:
    lost = sum(map(_lost_s, ratios))
    optimum = (1.5 * lost + 5) / max(1 - sum(ratios.values()), 0.01)
    shortest = lost + sum(math.ceil(safe_min_green_s(stage)) for stage in ratios)
    cycle = max(round(min(optimum, LONGEST_CYCLE_S)), SHORTEST_CYCLE_S, shortest)
    # Minimum greens can leave the busy stages less than their flow needs; lengthen until not.
    while cycle < LONGEST_CYCLE_S and any(
        green * 0.9 < ratios[stage] * cycle for stage, green in _split(ratios, cycle)
    ):
        cycle += 1
    return cycle


def _split(ratios: dict[Stage, float], cycle: int) -> Plan:
    greens = {stage: math.ceil(safe_min_green_s(stage)) for stage in ratios}
    for _ in range(cycle - sum(map(_lost_s, ratios)) - sum(greens.values())):
        neediest = max(ratios, key=lambda s: (greens[s] < s.max_green_s, ratios[s] / greens[s]))
        greens[neediest] += 1
    return list(greens.items())


def _offsets(
    layout: Layout, signals: dict[str, Signal], plans: dict[str, Plan], flows: Flows
) -> dict[str, float]:
    """A green wave along the busier direction of each link, busiest links first."""

    def green_middle(name: str, direction: str, turn: str) -> float:
        signal, clock, greens = signals[name], 0.0, []
        for stage, green in plans[name]:
            served = {
                (_direction(signal, m), signal.junction.movements[m].turn) for m in stage.movements
            }
            if (direction, turn) in served:
                greens.append((green, clock + green / 2))
            clock += green + _lost_s(stage)
        return max(greens)[1]

    links = []
    for (origin, heading), (target, direction) in layout.leads_to.items():
        feeding = [
            k for k in flows if k[0] == origin and turned(k[1], k[2]) == heading and flows[k]
        ]
        leaving = [k for k in flows if k[:2] == (target, direction) and flows[k]]
        if feeding and leaving:
            source, sink = max(feeding, key=flows.__getitem__), max(leaving, key=flows.__getitem__)
            travel = math.dist(layout.centre(origin), layout.centre(target))
            lag = green_middle(*source) + travel / layout.corridor.speed_mps - green_middle(*sink)
            links.append((flows[source], origin, target, lag))
    offsets = dict.fromkeys(plans, 0.0)
    group = {name: {name} for name in plans}
    for _, origin, target, lag in sorted(links, reverse=True):
        if target not in group[origin]:
            shift = offsets[origin] + lag - offsets[target]
            for name in group[target]:
                offsets[name] += shift
            group |= dict.fromkeys(group[origin] | group[target], group[origin] | group[target])
    return offsets
