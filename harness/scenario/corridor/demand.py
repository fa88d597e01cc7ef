"""Draws a corridor's vehicles before the run, so that every controller meets the same traffic."""

import random
from collections import defaultdict
from itertools import accumulate

from harness.scenario.corridor.file import turned
from harness.scenario.corridor.layout import Layout

# SUMO's own spread of desired speeds for cars.
SPEED_FACTOR_SD = 0.1
# Ends the walk where turning counts lead round and round a block.
MOST_SIGNALS_ON_A_ROUTE = 200

Way = tuple[str, str]
"""A signal and a direction."""
Turns = tuple[list[Way], list[float]]
"""The ways on from an approach, and the running totals of their counts."""


def draw_vehicles(layout: Layout, vehicles_per_hour: float, duration_s: int, seed: int) -> bytes:
    """A route file: a Poisson stream with exactly the expected number of vehicles."""
    draw = random.Random(seed)
    entries = layout.corridor.entries
    turns = {approach: _turns(layout, approach) for approach in layout.arriving}
    count = round(vehicles_per_hour * duration_s / 3600)
    ways, totals, lines = list(entries), list(accumulate(entries.values())), []
    for number, depart in enumerate(sorted(int(draw.random() * duration_s) for _ in range(count))):
        speed_factor = min(max(draw.normalvariate(1, SPEED_FACTOR_SD), 0.7), 1.3)
        edges = _draw_route(layout, turns, draw.choices(ways, cum_weights=totals)[0], draw)
        # Edges' ids are ours, and need no escaping. Building a tree would take ten times as long.
        lines.append(
            f'<vehicle id="{number}" depart="{depart}" departLane="best" departSpeed="max" '
            f'speedFactor="{speed_factor:.3f}"><route edges="{" ".join(edges)}"/></vehicle>\n'
        )
    return f"<routes>\n{''.join(lines)}</routes>\n".encode()


def _turns(layout: Layout, approach: Way) -> Turns:
    name, direction = approach
    counts = layout.corridor.signals[name].approaches[direction].counts
    return [(name, turned(direction, turn)) for turn in counts], list(accumulate(counts.values()))


def _draw_route(
    layout: Layout, turns: dict[Way, Turns], approach: Way, draw: random.Random
) -> list[str]:
    edges = layout.arriving[approach].edges
    for _ in range(MOST_SIGNALS_ON_A_ROUTE):
        ways, totals = turns[approach]
        way = draw.choices(ways, cum_weights=totals)[0]
        edges += layout.leaving[way].edges
        if way not in layout.leads_to:
            break
        approach = layout.leads_to[way]
    return edges


def expected_flows(layout: Layout, vehicles_per_hour: float) -> dict[tuple[str, str, str], float]:
    """Vehicles per hour for each signal, direction and turn."""
    entries = layout.corridor.entries
    scale = vehicles_per_hour / sum(entries.values())
    arriving = {approach: flow * scale for approach, flow in entries.items() if flow}
    flows: dict[tuple[str, str, str], float] = defaultdict(float)
    for _ in range(MOST_SIGNALS_ON_A_ROUTE):
        onward: dict[tuple[str, str], float] = defaultdict(float)
        for (name, direction), flow in arriving.items():
            counts = layout.corridor.signals[name].approaches[direction].counts
            for turn, count in counts.items():
                turning = flow * count / sum(counts.values())
                flows[name, direction, turn] += turning
                if following := layout.leads_to.get((name, turned(direction, turn))):
                    onward[following] += turning
        arriving = onward
    return flows
