"""Follows each exit of a SUMO network to the next signal. Edges and connections are sumolib's objects."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from signalbench.harness.model.junction import Exit, Neighbour
from signalbench.harness.model.network import Signal
from signalbench.harness.scenario.conflicts import inner_lanes, only_way_on
from signalbench.harness.scenario.feeds import carries_vehicles


def add_surroundings(net: Any, signals: list[Signal]) -> None:
    """Gives each signal's junction its exits and its neighbours."""
    signal_at = {
        lane.approach: signal.junction.name for signal in signals for lane in signal.junction.lanes
    }
    distances_m: dict[str, dict[str, float]] = defaultdict(dict)
    for signal in signals:
        name = signal.junction.name
        exits = []
        for edge_id, inside_m in _ways_out(net, signal).items():
            edge = net.getEdge(edge_id)
            approach, road_m = _next_approach(net, edge, signal_at)
            other = signal_at.get(approach or "")
            exits.append(
                Exit(
                    id=edge_id,
                    lanes=tuple(lane.getID() for lane in edge.getLanes() if carries_vehicles(lane)),
                    length_m=edge.getLength(),
                    next_signal=other,
                    next_approach=approach,
                )
            )
            if other and other != name:
                distance_m = round(inside_m + road_m, 1)
                shortest_m = min(distance_m, distances_m[name].get(other, distance_m))
                distances_m[name][other] = distances_m[other][name] = shortest_m
        signal.junction = replace(signal.junction, exits=tuple(exits))
    for signal in signals:
        by_distance = sorted(distances_m[signal.junction.name].items(), key=lambda item: item[::-1])
        neighbours = tuple(Neighbour(name=name, distance_m=m) for name, m in by_distance)
        signal.junction = replace(signal.junction, neighbours=neighbours)


def _ways_out(net: Any, signal: Signal) -> dict[str, float]:
    """Each exit for vehicles, with the length of the way to it from a stop line: straight on if possible."""
    junction = signal.junction
    ways = defaultdict(list)
    for links in signal.links.values():
        for link in links:
            movement = junction.movements[link.movement]
            if not junction.lanes[movement.lane].is_crossing:
                inside_m = sum(net.getLane(lane).getLength() for lane in link.inner_lanes)
                ways[movement.exit].append((movement.turn != "T", inside_m))
    return {edge: min(options)[1] for edge, options in ways.items()}


def _next_approach(net: Any, edge: Any, signal_at: dict[str, str]) -> tuple[str | None, float]:
    """The first approach to a signal from this edge on, if any, and how far its stop line is."""
    road_m = edge.getLength()
    passed = set()
    while edge.getID() not in signal_at:
        passed.add(edge)
        way = _way_on(edge)
        if way is None or way.getTo() in passed:
            return None, road_m
        edge = way.getTo()
        road_m += sum(lane.getLength() for lane in inner_lanes(net, way)) + edge.getLength()
    return edge.getID(), road_m


def _way_on(edge: Any) -> Any:
    """A connection to the only road that follows, or else to the widest straight ahead; or None."""
    ways = only_way_on(edge) or [
        way
        for following, connections in edge.getOutgoing().items()
        for way in connections
        if not following.getFunction() and way.getDirection() == "s"
    ]
    return max(
        ways, key=lambda way: (way.getTo().getLaneNumber(), way.getTo().getID()), default=None
    )
