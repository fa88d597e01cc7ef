"""Shapes the places inside a junction at which left turners wait, as they are on the street."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from sumolib.geomhelper import polyLength, splitPolygonAtLengths2D

from signalbench.harness.scenario.corridor.compass import Point, Way

# Two cars wait inside, and both leave as the green ends. A length between these holds two, never three.
ROOM_FOR_TWO_M = (8.5, 14.0)
# Where netconvert puts the place, a turner's corner can touch the opposing traffic.
HOLD_BACK_M = 1.5


def shape_waiting_places(net: Element, links: Mapping[str, Sequence[Way]]) -> None:
    """Changes the network. `links` has the way of each link index, by the signal's id."""
    connections = [connection.attrib for connection in net.iterfind("connection")]
    lanes = {lane.attrib["id"]: lane for lane in net.iter("lane")}
    # A lane inside a junction ends at a waiting place if another such lane follows it.
    next_lanes = {f"{way['from']}_{way['fromLane']}": way.get("via") for way in connections}
    first_lanes: dict[str, list[Element]] = defaultdict(list)
    for way in connections:
        second = next_lanes.get(way.get("via", ""))
        if second and "tl" in way and links[way["tl"]][int(way["linkIndex"])].turn == "L":
            _hold_back(lanes[way["via"]], lanes[second])
            first_lanes[f"{way['from']}_{way['fromLane']}"].append(lanes[way["via"]])
    for approach, inside in first_lanes.items():
        _give_room_for_two(lanes[approach], inside)


def _hold_back(first: Element, second: Element) -> None:
    """Moves the waiting place between these two lanes towards the stop line."""
    kept, given = _cut_off_end(first, HOLD_BACK_M)
    _set_shape(first, kept)
    _set_shape(second, given + _shape(second)[1:])
    _set_length(second, float(second.attrib["length"]) + polyLength(given))


def _give_room_for_two(approach: Element, inside: list[Element]) -> None:
    """`inside` has the lanes that lead from the approach lane to its waiting places."""
    least_m, most_m = ROOM_FOR_TWO_M
    missing_m = least_m - min(polyLength(_shape(lane)) for lane in inside)
    for lane in inside:
        _set_length(lane, min(max(polyLength(_shape(lane)), least_m), most_m))
    if missing_m > 0:
        # The stop line is drawn farther back, or the two cars would be drawn into each other.
        kept, given = _cut_off_end(approach, missing_m)
        _set_shape(approach, kept)
        for lane in inside:
            _set_shape(lane, given + _shape(lane)[1:])


def _cut_off_end(lane: Element, metres: float) -> tuple[list[Point], list[Point]]:
    """The lane's line in two parts. The second has this length, or half of the whole at most."""
    line = _shape(lane)
    whole_m = polyLength(line)
    start, end = splitPolygonAtLengths2D(line, [whole_m - min(metres, whole_m / 2)])
    return start, end


def _set_shape(lane: Element, points: list[Point]) -> None:
    lane.set("shape", " ".join(f"{x:.2f},{y:.2f}" for x, y in points))


def _shape(lane: Element) -> list[Point]:
    points = (point.split(",") for point in lane.attrib["shape"].split())
    return [(float(x), float(y)) for x, y in points]


def _set_length(lane: Element, metres: float) -> None:
    lane.set("length", f"{metres:.2f}")
