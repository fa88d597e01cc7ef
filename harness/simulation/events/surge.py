"""Adds traffic at an entry. Each added vehicle copies the route and the type of one that enters there anyway."""

import heapq
import random
from contextlib import suppress
from typing import NamedTuple

from signalbench.harness.errors import InputError
from signalbench.harness.model.events import Surge
from signalbench.harness.scenario.load import Scenario
from signalbench.harness.simulation.events.places import find_place
from signalbench.harness.simulation.events.timetable import Event, World

# Added vehicles come at random, with exactly the expected number in each span of this length.
SPAN_S = 900
# Under a factor, a copy comes within this time of its original.
SPREAD_S = 60


class _Original(NamedTuple):
    edges: tuple[str, ...]
    vehicle_type: str
    speed_factor: float


class ExtraTraffic(Event):
    """SUMO loads the scenario's vehicles whatever the lights do, so every controller gets the same copies."""

    def __init__(self, written: Surge, scenario: Scenario, seed: int, number: int) -> None:
        """`number` tells it from the run's other events."""
        super().__init__(written.time)
        self._written = written
        self._every_approach = scenario.network.feeds.keys()
        self._entries = find_place(
            scenario.network, written.at, signals=True, approaches=True
        ).approaches
        if site := scenario.site:
            entries = [site.layout.arriving[p].id for p, vph in site.flows.entering.items() if vph]
            if not set(entries) & set(self._entries):
                raise InputError(
                    f"no traffic enters at '{written.at}'. Try {', '.join(entries[:8])}."
                )
        self._prefix = f"surge{number}"
        self._draw = random.Random(f"{seed} {self._prefix}")
        self._originals: list[_Original] = []
        self._times_s: list[float] = []
        """A heap of when the vehicles that are still to be added are due."""
        self._expected = 0.0
        self._drawn = 0
        self._added = 0
        self._drawn_until_s = self.period.start_s

    def tick(self, world: World, elapsed_s: float, is_under_way: bool) -> None:
        if elapsed_s > self.period.end_s + world.tick_s:
            return
        for name, due_s in world.ledger.newly_loaded:
            # SUMO may have dropped it as it loaded it.
            with suppress(world.sumo.refusal):
                self._note_original(world, name, due_s - world.begin_s)
        if self._written.vph and is_under_way and elapsed_s >= self._drawn_until_s:
            from_s = self._drawn_until_s
            self._drawn_until_s = min(from_s + SPAN_S, self.period.end_s)
            expected = self._written.vph * (self._drawn_until_s - from_s) / 3600
            self._draw_times(expected, from_s, self._drawn_until_s)
        while self._originals and self._times_s and self._times_s[0] < elapsed_s + world.tick_s:
            heapq.heappop(self._times_s)
            self._add(world, elapsed_s)

    def end(self, world: World) -> None:
        if not self._originals:
            raise InputError(
                f"The surge at '{self._written.at}' has no route to copy, as no vehicle enters there "
                "before it ends. Pick an approach that is the first signal for some traffic."
            )

    def _note_original(self, world: World, name: str, due_s: float) -> None:
        api = world.sumo.api
        if api.vehicle.getLine(name) or any(s.stoppingPlaceID for s in api.vehicle.getStops(name)):
            # It runs to a timetable.
            return
        edges = tuple(api.vehicle.getRoute(name))
        # SUMO names a type that one vehicle has changed `type@vehicle`.
        vehicle_type = api.vehicle.getTypeID(name).partition("@")[0]
        if not api.vehicle.isRouteValid(name):
            # A trip has only its two ends until it departs.
            edges = tuple(api.simulation.findRoute(edges[0], edges[-1], vehicle_type).edges)
        first_approach = next((edge for edge in edges if edge in self._every_approach), None)
        if first_approach not in self._entries:
            return
        self._originals.append(_Original(edges, vehicle_type, api.vehicle.getSpeedFactor(name)))
        start_s, end_s = self.period
        if self._written.factor and start_s <= due_s < end_s:
            self._draw_times(self._written.factor - 1, due_s, min(due_s + SPREAD_S, end_s))

    def _draw_times(self, expected: float, from_s: float, to_s: float) -> None:
        # The running total is rounded, so that fractions of a vehicle carry over.
        self._expected += expected
        while self._drawn < round(round(self._expected, 6)):
            heapq.heappush(self._times_s, self._draw.uniform(from_s, to_s))
            self._drawn += 1

    def _add(self, world: World, elapsed_s: float) -> None:
        api, original = world.sumo.api, self._draw.choice(self._originals)
        name = f"{self._prefix}.{self._added}"
        self._added += 1
        api.route.add(name, original.edges)
        api.vehicle.add(name, name, original.vehicle_type, departLane="best", departSpeed="max")
        api.vehicle.setSpeedFactor(name, original.speed_factor)
        world.ledger.add(name, world.begin_s + elapsed_s)
