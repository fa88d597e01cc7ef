"""Reads from a SUMO network which of a signal's connections yield to which.

Networks, nodes, lanes and connections are sumolib's objects, which have no type annotations.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

from sumolib.geomhelper import intersectsAtLengths2D

from signalbench.harness.model.right_of_way import RightOfWay

Request = tuple[Any, int]
"""A node, and the index of a row in that node's table of right of way."""


def crossing_lane(connection: Any) -> Any:
    """The crossing that the connection leads onto or off; None if it is for vehicles."""
    lanes = (connection.getToLane(), connection.getFromLane())
    return next((lane for lane in lanes if lane.getEdge().getFunction() == "crossing"), None)


def inner_lanes(net: Any, connection: Any) -> list[Any]:
    """The lanes inside the junction. A vehicle can be held at the end of each but the last."""
    lanes = []
    name = connection.getViaLaneID()
    while name and (lane := net.getLane(name)) not in lanes:
        lanes.append(lane)
        name = next((onward.getViaLaneID() for onward in lane.getOutgoing()), "")
    return lanes


def only_way_on(edge: Any) -> list[Any]:
    """The connections by which a road goes on, U-turns aside. Empty at a fork or a dead end."""
    ways = [
        connections
        for following, connections in edge.getOutgoing().items()
        if not following.getFunction() and connections[0].getDirection() not in "tT"
    ]
    return ways[0] if len(ways) == 1 else []


def _requests(net: Any, connections: list[Any]) -> dict[Any, Request]:
    """The row that holds each connection's conflicts.

    A second stop line inside the junction, or a crossing's far end, has no row of its own. It
    takes that of the connection that leads to it.
    """
    entered_by = {}
    for connection in connections:
        if connection.getFrom().getFunction() in ("internal", "crossing"):
            continue
        for lane in inner_lanes(net, connection):
            entered_by[lane] = connection
        if crossing := crossing_lane(connection):
            entered_by[crossing] = connection

    @cache
    def request_of(connection: Any) -> Request:
        node = connection.getJunction()
        return node, node.getLinkIndex(connection)

    return {
        connection: request_of(entered_by.get(connection.getFromLane(), connection))
        for connection in connections
    }


class Conflicts:
    """Who gives way to whom among the connections of one signal."""

    def __init__(self, net: Any, connections: list[Any]) -> None:
        self.connections = connections
        self._net = net
        self._request_of = _requests(net, connections)
        self._connections_at = defaultdict(list)
        for connection, request in self._request_of.items():
            self._connections_at[request].append(connection)

    def _requests_with_priority(self, connection: Any) -> list[Request]:
        """All that the connection gives way to, whether this signal controls it or not."""
        node, index = self._request_of[connection]
        # The row is read directly, as sumolib's `forbids` would search the node for each pair.
        # It has a bit for each other row, last first. Unregulated junctions have no table.
        response = node._prohibits.get(index, "")
        return [(node, other) for other, bit in enumerate(reversed(response)) if bit == "1"]

    def priority(self, connection: Any) -> list[Any]:
        """The signal's connections to which this one gives way."""
        return [
            other
            for request in self._requests_with_priority(connection)
            for other in self._connections_at.get(request, ())
        ]

    def meets_unsignalled(self, connection: Any) -> bool:
        """Whether it gives way to traffic that no light of this signal stops."""
        requests = self._requests_with_priority(connection)
        return any(request not in self._connections_at for request in requests)

    def right_of_way(self) -> RightOfWay:
        """The same conflicts by link index. Several connections may share a link."""
        yields_to: dict[int, set[int]] = defaultdict(set)
        crossings_m: dict[int, float] = {}
        vehicle_links = set()
        for connection in self.connections:
            link = connection.getTLLinkIndex()
            with_priority = {other.getTLLinkIndex() for other in self.priority(connection)}
            yields_to[link] |= with_priority - {link}
            if lane := crossing_lane(connection):
                crossings_m[link] = max(crossings_m.get(link, 0), lane.getLength())
            else:
                vehicle_links.add(link)
        return RightOfWay(
            yields_to={link: frozenset(others) for link, others in yields_to.items()},
            crossings_m=crossings_m,
            shared=frozenset(vehicle_links & set(crossings_m)),
            crossing_pairs=frozenset(self._crossing_pairs()),
            feeders=self._feeders(),
        )

    def _feeders(self) -> dict[int, frozenset[int]]:
        """For each link with another of the signal's stop lines before it, the links there."""
        links_onto = defaultdict(set)
        for connection in self.connections:
            if not crossing_lane(connection):
                for edge in self._edges_after(connection):
                    links_onto[edge].add(connection.getTLLinkIndex())
        feeders: dict[int, set[int]] = defaultdict(set)
        for connection in self.connections:
            link = connection.getTLLinkIndex()
            feeders[link] |= links_onto[connection.getFrom()] - {link}
        return {link: frozenset(others) for link, others in feeders.items() if others}

    def _edges_after(self, connection: Any) -> list[Any]:
        """The edges that its traffic has to take, through the junction and up to the next fork."""
        edges = [lane.getEdge() for lane in inner_lanes(self._net, connection)]
        edge = connection.getTo()
        while edge not in edges:
            edges.append(edge)
            onward = only_way_on(edge)
            if not onward or onward[0].getTLSID():
                break
            edge = onward[0].getTo()
        return edges

    def _crossing_pairs(self) -> Iterator[tuple[int, int]]:
        """Two connections cross if one gives way to the other, though they share no road in or out."""
        for connection in self.connections:
            for other in self.priority(connection):
                links = sorted({connection.getTLLinkIndex(), other.getTLLinkIndex()})
                same_road = (
                    connection.getFrom() is other.getFrom() or connection.getTo() is other.getTo()
                )
                if len(links) < 2 or same_road:
                    continue
                if self._may_stop_short(connection) or self._may_stop_short(other):
                    continue
                if not self._pass_by(connection, other):
                    yield links[0], links[1]

    def _pass_by(self, connection: Any, other: Any) -> bool:
        """Whether the two paths are drawn, and never meet.

        In a tight junction SUMO also has opposing left turns give way to each other.
        """
        first, second = self._path(connection), self._path(other)
        return bool(first and second) and not intersectsAtLengths2D(first, second)

    def _path(self, connection: Any) -> list[tuple[float, float]]:
        """A vehicle's way through the junction. Empty if the network has no inner lanes."""
        return [point for lane in inner_lanes(self._net, connection) for point in lane.getShape()]

    def _may_stop_short(self, connection: Any) -> bool:
        """Whether its green lets traffic only as far as a place to wait inside the junction."""
        has_second_light = len(self._connections_at[self._request_of[connection]]) > 1
        lane = connection.getFromLane()
        is_for_cyclists = lane.allows("bicycle") and not lane.allows("passenger")
        turns_in_two_stages = is_for_cyclists and len(inner_lanes(self._net, connection)) > 1
        return has_second_light or turns_in_two_stages
