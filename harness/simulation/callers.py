"""Those whom a light holds although they are not on the road: at a kerb, or waiting to enter."""

from itertools import pairwise

import numpy as np

from harness.model.roads import Roads
from harness.simulation.connection import Sumo

# A vehicle that finds the road clear for this long and does not enter is waiting for something else.
HELD_AFTER_S = 3
# No vehicle needs more road than this to stop.
BRAKING_REACH_M = 150


class Callers:
    def __init__(self, sumo: Sumo, roads: Roads) -> None:
        self.api = sumo.api
        self._pending = sumo.getter("simulation", "getPendingVehicles")
        self._turns: dict[tuple[str, str], int] = {}
        self._kerbs: dict[tuple[str, str], int] = {}
        """By a connection's two edges. The far end's own light leads from a crossing to its kerb."""
        self._crossings: dict[str, int] = {}
        for links in roads.links.values():
            for link in links:
                if not roads.movements[link.movement]["is_crossing"]:
                    self._turns.setdefault((link.from_edge, link.to_edge), link.movement)
                elif link.to_edge == roads.exit_edges[link.movement]:
                    self._crossings[link.to_edge] = link.movement
                else:
                    self._kerbs[link.from_edge, link.to_edge] = link.movement
        self._entry_of: dict[str, str] = {}
        self._first_in_line: dict[str, tuple[str, float]] = {}
        self._movement_of: dict[str, int] = {}

    def waiting(self, now: float, green: np.ndarray) -> list[tuple[str, int]]:
        """The id and movement of each."""
        return self._pedestrians() + self._entrants(now, green)

    def _pedestrians(self) -> list[tuple[str, int]]:
        if not self._crossings:
            return []
        person, waiting = self.api.person, []
        for name in person.getIDList():
            if (crossing := person.getNextEdge(name)) in self._crossings:
                place = (crossing, person.getRoadID(name))
                waiting.append((name, self._kerbs.get(place, self._crossings[crossing])))
        return waiting

    def _entrants(self, now: float, green: np.ndarray) -> list[tuple[str, int]]:
        """SUMO lets no vehicle enter that could not stop at the light ahead."""
        pending = self._pending()
        if not pending:
            self._entry_of.clear()
            return []
        route_of, known = self.api.vehicle.getRoute, self._entry_of
        self._entry_of = {name: known.get(name) or route_of(name)[0] for name in pending}
        held = []
        for edge, name in {edge: name for name, edge in reversed(self._entry_of.items())}.items():
            first, since = self._first_in_line.get(edge, ("", now))
            if name != first:
                self._first_in_line[edge] = (name, now)
            elif now - since >= HELD_AFTER_S and not self.api.edge.getLastStepHaltingNumber(edge):
                in_line = [other for other, entry in self._entry_of.items() if entry == edge]
                calls = [(other, self._first_movement(other)) for other in in_line]
                if calls[0][1] >= 0 and not green[calls[0][1]]:
                    held += [call for call in calls if call[1] >= 0]
        return held

    def _first_movement(self, name: str) -> int:
        """The movement that it needs within braking distance of its first edge, or -1."""
        if name not in self._movement_of:
            movement, metres = -1, 0.0
            for step in pairwise(self.api.vehicle.getRoute(name)):
                if (movement := self._turns.get(step, -1)) >= 0:
                    break
                if (metres := metres + self.api.lane.getLength(f"{step[1]}_0")) > BRAKING_REACH_M:
                    break
            self._movement_of[name] = movement
        return self._movement_of[name]
