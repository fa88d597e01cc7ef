"""Reads from a SUMO network which of a signal's connections yield to which."""

from collections import defaultdict
from functools import cache
from typing import Any

from harness.model.right_of_way import RightOfWay


def crossing_lane(connection: Any) -> Any:
    """The crossing that the connection guards, from either end; None for a way of vehicles."""
    lanes = (connection.getToLane(), connection.getFromLane())
    return next((lane for lane in lanes if lane.getEdge().getFunction() == "crossing"), None)


def inner_lanes(net: Any, connection: Any) -> list[Any]:
    """The lanes inside the junction. A vehicle can be held at the end of each but the last."""
    lanes, name = [], connection.getViaLaneID()
    while name and (lane := net.getLane(name)) not in lanes:
        lanes.append(lane)
        name = next((onward.getViaLaneID() for onward in lane.getOutgoing()), "")
    return lanes


class Conflicts:
    def __init__(self, net: Any, connections: list[Any]) -> None:
        self.connections = connections
        # A second stop line, or a crossing's far end, has the conflicts of the way that it is on.
        owners = {
            lane: connection
            for connection in connections
            if connection.getFrom().getFunction() not in ("internal", "crossing")
            for lane in [*inner_lanes(net, connection), crossing_lane(connection)]
            if lane
        }
        position = cache(lambda c: (c.getJunction(), c.getJunction().getLinkIndex(c)))
        self._places = {c: position(owners.get(c.getFromLane(), c)) for c in connections}
        self._at = defaultdict(list)
        for connection, place in self._places.items():
            self._at[place].append(connection)

    def _priority_places(self, connection: Any) -> list[tuple[Any, int]]:
        node, index = self._places[connection]
        # Unregulated junctions have no table. sumolib's `forbids` would search it for each pair.
        response = node._prohibits.get(index, "")
        return [(node, other) for other, bit in enumerate(reversed(response)) if bit == "1"]

    def priority(self, connection: Any) -> list[Any]:
        """The signal's connections to which this one gives way."""
        return [c for place in self._priority_places(connection) for c in self._at.get(place, ())]

    def meets_unsignalled(self, connection: Any) -> bool:
        """Whether it gives way to traffic that no light of this signal stops."""
        return any(place not in self._at for place in self._priority_places(connection))

    def right_of_way(self) -> RightOfWay:
        yields_to: dict[int, set[int]] = defaultdict(set)
        crossings: dict[int, float] = {}
        roads = set()
        for connection in self.connections:
            link = connection.getTLLinkIndex()
            yields_to[link] |= {c.getTLLinkIndex() for c in self.priority(connection)} - {link}
            if lane := crossing_lane(connection):
                crossings[link] = max(crossings.get(link, 0), lane.getLength())
            else:
                roads.add(link)
        return RightOfWay(
            {link: frozenset(others) for link, others in yields_to.items()},
            crossings,
            frozenset(roads & set(crossings)),
        )
