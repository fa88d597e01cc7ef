"""Asks SUMO which stop line a vehicle comes to next, and by which movement it left the last."""

from itertools import pairwise
from math import inf

from signalbench.harness.model.network import Link
from signalbench.harness.model.roads import Roads
from signalbench.harness.simulation.connection import Sumo

# Where the stop line is for a vehicle that has entered the junction.
JUST_BEHIND_M = -0.01


def is_inside_junction(lane_or_edge: str) -> bool:
    return lane_or_edge.startswith(":")


class StopLines:
    def __init__(self, sumo: Sumo, roads: Roads) -> None:
        self._vehicle = sumo.api.vehicle
        self._next_lights = sumo.getter("vehicle", "getNextTLS")
        self._exit_edges = roads.exit_edges
        self.approach_of = [*roads.movements["approach"].tolist(), -1]
        """By movement. The last entry is for movement -1, which is none."""
        is_crossing = roads.movements["is_crossing"].tolist()
        self._links = {
            key: [link for link in links if not is_crossing[link.movement]]
            for key, links in roads.links.items()
        }
        self._from_edge: dict[int, str] = {}
        self._inner_movement: dict[str, int] = {}
        self._held_inside: dict[str, tuple[int, float]] = {}
        """SUMO names no light for a vehicle inside a junction, so these lanes are looked up here."""
        all_links = [link for links in self._links.values() for link in links]
        for link in all_links:
            self._from_edge[link.movement] = link.from_edge
            self._inner_movement |= dict.fromkeys(link.inner_lanes, link.movement)
            # At the end of these a vehicle waits for the traffic that it yields to.
            for lane in link.inner_lanes[:-1]:
                self._held_inside[lane] = (link.movement, JUST_BEHIND_M)
        for link in all_links:
            # A second stop line, inside the junction.
            if is_inside_junction(link.from_lane):
                self._held_inside[link.from_lane] = (link.movement, link.from_lane_m)

    def ahead(self, name: str, lane: str, position_m: float, before: int) -> tuple[int, float]:
        """The vehicle's next movement, and how far its stop line is from the start of the lane."""
        if not lane:
            # It is parked beside the road, and will come back to the same signal.
            return before, inf
        if lane in self._held_inside:
            return self._held_inside[lane]
        for signal, index, distance_m, _ in self._next_lights(name):
            if links := self._links.get((signal, index)):
                link = links[0] if len(links) == 1 else self._link_on_route(name, lane, links)
                return link.movement, position_m + distance_m
        return -1, position_m

    def taken(self, name: str, lane: str, before: int) -> int:
        """The movement by which it left its approach; -1 if a new route led it round the signal.

        `before` is the movement that it was expected to take.
        """
        inner = self._inner_movement.get(lane, -1)
        if self.approach_of[inner] == self.approach_of[before] and lane not in self._held_inside:
            return inner
        edge = self._from_edge[before]
        is_on_exit = lane.rpartition("_")[0] == self._exit_edges[before]
        if is_on_exit or is_inside_junction(edge):
            return before
        edges_passed = self._vehicle.getRouteIndex(name)
        if is_inside_junction(lane):
            edges_passed += 1
        return before if edge in self._vehicle.getRoute(name)[:edges_passed] else -1

    def _link_on_route(self, name: str, lane: str, links: list[Link]) -> Link:
        """Which of the connections under one link index the vehicle will take."""
        route = self._vehicle.getRoute(name)[self._vehicle.getRouteIndex(name) :]
        for step in pairwise(route):
            if on_route := [link for link in links if (link.from_edge, link.to_edge) == step]:
                # A lane's id ends in its index on its edge.
                same_index = [link for link in on_route if link.from_lane[-2:] == lane[-2:]]
                return (same_index or on_route)[0]
        return links[0]
