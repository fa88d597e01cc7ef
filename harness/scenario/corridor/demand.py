"""Draws a corridor's traffic before the run, so that every controller meets the same."""

import random
from collections.abc import Iterator
from itertools import accumulate

from harness.scenario.corridor.build import BAY_SETBACK_M, crossed_edges
from harness.scenario.corridor.flows import MOST_SIGNALS_ON_A_ROUTE, Flows
from harness.scenario.corridor.layout import Place
from harness.scenario.corridor.roads import Road
from harness.scenario.counts.sheets import Profile

# SUMO's own spread of desired speeds for cars.
SPEED_FACTOR_SD = 0.1
# With its gap it takes 45 ft of a queue, as in Synchro.
HEAVY_TYPE = '<vType id="heavy" vClass="truck" length="11.2"/>\n'
KERB_M = 3

Departure = tuple[int, str]
"""A second, and a line of the route file."""


def draw_traffic(
    flows: Flows, profile: Profile, vehicles_per_hour: float, duration_s: int, seed: int
) -> bytes:
    """A route file: Poisson streams with exactly the expected numbers of vehicles and people."""
    draw, scale = random.Random(seed), vehicles_per_hour / flows.total_vph
    departures, due = list[Departure](), 0.0
    for begin_s, end_s, volumes in profile.spans(duration_s):
        stream = _Stream(flows, volumes, draw)
        due += stream.total_vph * scale * (end_s - begin_s) / 3600
        count = round(round(due, 6)) - len(departures)
        for second in sorted(
            begin_s + int(draw.random() * (end_s - begin_s)) for _ in range(count)
        ):
            departures.append((second, stream.vehicle(len(departures), second)))
    departures += _pedestrians(flows, duration_s, draw)
    lines = "".join(line for _, line in sorted(departures, key=lambda departure: departure[0]))
    types = HEAVY_TYPE if 'type="heavy"' in lines else ""
    return f"<routes>\n{types}{lines}</routes>\n".encode()


class _Stream:
    """The traffic of one bin of the counts."""

    def __init__(
        self, flows: Flows, volumes: dict[Place, dict[str, float]], draw: random.Random
    ) -> None:
        self.flows, self.layout, self.draw = flows, flows.layout, draw
        entering = dict(flows.entering)
        self.turns: dict[Place, tuple[list[Place], list[float]]] = {}
        """The ways on from each approach, and the running totals of their counts."""
        for place, usual in flows.counts.items():
            counts = (
                {turn: volumes[place].get(turn, 0) for turn in usual} if place in volumes else usual
            )
            if place in volumes and entering.get(place):
                entering[place] *= sum(counts.values()) / sum(usual.values())
            ways = [(place[0], self.layout.exits[*place, turn]) for turn in usual]
            self.turns[place] = (
                ways,
                list(accumulate((counts if any(counts.values()) else usual).values())),
            )
        self.entries, self.totals = list(entering), list(accumulate(entering.values()))
        self.total_vph = self.totals[-1]

    def vehicle(self, number: int, second: int) -> str:
        draw, layout = self.draw, self.layout
        speed_factor = min(max(draw.normalvariate(1, SPEED_FACTOR_SD), 0.7), 1.3)
        place = draw.choices(self.entries, cum_weights=self.totals)[0]
        approach, (edges, more) = layout.corridor.approach(*place), self._route(place)
        if approach.comes_from:
            more += f' departPos="{_driveway_m(layout.arriving[place]):.0f}"'
        if approach.heavy_share and draw.random() < approach.heavy_share:
            more += ' type="heavy"'
        # Edges' ids are ours, and need no escaping. Building a tree would take ten times as long.
        return (
            f'<vehicle id="{number}" depart="{second}" departLane="best" departSpeed="max" '
            f'speedFactor="{speed_factor:.3f}"{more}><route edges="{" ".join(edges)}"/></vehicle>\n'
        )

    def _route(self, place: Place) -> tuple[list[str], str]:
        """Its edges, and the attribute that ends it at a driveway."""
        layout = self.layout
        edges = layout.arriving[place].edges
        for _ in range(MOST_SIGNALS_ON_A_ROUTE):
            ways, totals = self.turns[place]
            way = self.draw.choices(ways, cum_weights=totals)[0]
            road = layout.leaving[way]
            if way not in layout.leads_to:
                return edges + road.edges, ""
            place = layout.leads_to[way]
            if (share := self.flows.leaving_share.get(place)) and self.draw.random() < share:
                return edges + road.edges[:1], f' arrivalPos="{_driveway_m(road):.0f}"'
            edges += road.edges
        return edges, ""


def _driveway_m(road: Road) -> float:
    """About halfway to the bays. Wide junctions take more of the road than the layout reckons."""
    return max((road.length_m - road.longest_bay_m) / 2 - 1.5 * BAY_SETBACK_M, 0)


def _pedestrians(flows: Flows, duration_s: int, draw: random.Random) -> Iterator[Departure]:
    for place in flows.counts:
        count = round(flows.layout.corridor.approach(*place).pedestrians * duration_s / 3600)
        for number in range(count):
            arriving, leaving = crossed_edges(flows.layout, *place)
            start, end = draw.sample([(arriving, -KERB_M), (leaving, KERB_M)], 2)
            second = int(draw.random() * duration_s)
            yield (
                second,
                f'<person id="{arriving}.{number}" depart="{second}" departPos="{start[1]}">'
                f'<walk from="{start[0]}" to="{end[0]}" arrivalPos="{end[1]}"/></person>\n',
            )
