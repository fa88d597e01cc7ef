"""Derives every signal's lanes and movements, and the roads between them, from a SUMO network."""

import math
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import sumolib

from harness.errors import InputError
from harness.junction import Junction, Lane, Movement, Stage
from harness.lights import Lights
from harness.scenario.programs import StagePlan

TURN_LETTERS = {"l": "L", "L": "L", "s": "T", "r": "R", "R": "R", "t": "U", "T": "U"}
EXIT_REACH_M = 400

Shape = list[tuple[float, float]]


class Link(NamedTuple):
    """One of SUMO's connections."""

    movement: int
    from_lane: str
    from_edge: str
    to_edge: str


@dataclass
class Signal:
    id: str
    junction: Junction
    lights: Lights
    position: tuple[float, float]
    links: dict[int, list[Link]]
    """The connections under each link index: there may be none, one or several."""
    exit_lanes: list[list[str]]
    """For each movement, the lanes that it can enter."""
    shapes: list[Shape]
    """For each movement, its path, for drawing."""
    guesses: list[str] = field(default_factory=list)
    keeps_program: str = ""
    """Why it cannot be controlled; empty if it can."""


@dataclass
class Network:
    signals: list[Signal]
    exits: dict[str, list[list[tuple[str, float]]]]
    """For each exit, the lanes and lengths of each edge up to the next fork or signal."""
    roads: list[Shape]


def read_network(
    net_file: bytes, plans: dict[str, list[StagePlan]], names: dict[str, str], subject: str
) -> Network:
    """`plans` has an entry for each road signal; an empty one if it has no usable stages."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "net.xml").write_bytes(net_file)
        try:
            net = sumolib.net.readNet(
                str(Path(scratch, "net.xml")), withInternal=True, withPedestrianConnections=True
            )
        except Exception as error:
            raise InputError(f"{subject}: its network cannot be read ({error!r}).") from None
    controlled = defaultdict(list)
    for edge in net.getEdges():
        for lane in edge.getLanes():
            for connection in lane.getOutgoing():
                if connection.getTLSID() in plans and connection.getTLLinkIndex() >= 0:
                    controlled[connection.getTLSID()].append(connection)
    signals = [
        _signal(net, signal_id, names.get(signal_id, signal_id), controlled[signal_id], stages)
        for signal_id, stages in plans.items()
        if controlled[signal_id]
    ]
    exits = {
        movement.exit: _exit_road(net.getEdge(movement.exit))
        for signal in signals
        for movement in signal.junction.movements
    }
    roads = [edge.getShape(True) for edge in net.getEdges() if not edge.getFunction()]
    return Network(signals, exits, roads)


def _is_crossing(connection: Any) -> bool:
    return connection.getTo().getFunction() == "crossing"


def _signal(
    net: Any, signal_id: str, name: str, connections: list[Any], plans: list[StagePlan]
) -> Signal:
    # A crossing's far end can have a link of its own, which shows the same stages' lights.
    far_ends = [c for c in connections if c.getFrom().getFunction() == "crossing"]
    if plans and max(c.getTLLinkIndex() for c in connections) >= len(plans[0].state):
        raise InputError(f"Signal '{name}' has more links than its program's states have letters.")
    lanes: dict[str, Lane] = {}
    groups: dict[tuple[str, str, str], list[Any]] = defaultdict(list)
    for connection in sorted(connections, key=lambda c: c.getTLLinkIndex()):
        if connection in far_ends:
            continue
        walking = _is_crossing(connection)
        lane = connection.getToLane() if walking else connection.getFromLane()
        lanes.setdefault(
            lane.getID(),
            Lane(
                index=len(lanes),
                id=lane.getID(),
                approach=lane.getEdge().getID(),
                speed_mps=lane.getSpeed(),
                is_crossing=walking,
            ),
        )
        lights = "".join(plan.state[connection.getTLLinkIndex()] for plan in plans)
        groups[lane.getID(), connection.getTo().getID(), lights].append(connection)
    members = list(groups.values())
    movements = tuple(
        Movement(
            index=index,
            lane=lanes[lane_id].index,
            turn="P" if _is_crossing(group[0]) else TURN_LETTERS.get(group[0].getDirection(), "T"),
            exit=exit_id,
            yields_to=tuple(k for k, other in enumerate(members) if _yields(group[0], other)),
        )
        for index, ((lane_id, exit_id, _), group) in enumerate(groups.items())
    )
    stages = tuple(
        Stage(
            index=index,
            name=plan.name,
            movements=frozenset(m for m, key in enumerate(groups) if key[2][index] in "GgoO"),
            permitted=frozenset(m for m, key in enumerate(groups) if key[2][index] in "go"),
            min_green_s=plan.min_green_s,
            max_green_s=plan.max_green_s,
            yellow_s=plan.yellow_s,
            all_red_s=plan.all_red_s,
            successors=plan.successors,
        )
        for index, plan in enumerate(plans)
    )
    links = defaultdict(list)
    for index, group in enumerate(members):
        for c in group:
            link = Link(index, c.getFromLane().getID(), c.getFrom().getID(), c.getTo().getID())
            links[c.getTLLinkIndex()].append(link)
    crossings = {c.getTLLinkIndex(): c.getFromLane().getLength() for c in far_ends}
    crossings |= {
        c.getTLLinkIndex(): c.getToLane().getLength() for c in connections if _is_crossing(c)
    }
    points = [c.getJunction().getCoord() for c in connections]
    return Signal(
        id=signal_id,
        junction=Junction(
            name=name, lanes=tuple(lanes.values()), movements=movements, stages=stages
        ),
        lights=Lights(tuple(plan.state for plan in plans), crossings),
        position=(
            math.fsum(x for x, _ in points) / len(points),
            math.fsum(y for _, y in points) / len(points),
        ),
        links=dict(links),
        exit_lanes=[[c.getToLane().getID() for c in group] for group in members],
        shapes=[_path(net, group[0]) for group in members],
    )


def _yields(connection: Any, others: list[Any]) -> bool:
    node = connection.getJunction()
    try:
        return any(o.getJunction() is node and node.forbids(o, connection) for o in others)
    except (KeyError, IndexError):
        # Unregulated junctions have no right-of-way table.
        return False


def _path(net: Any, connection: Any) -> Shape:
    if _is_crossing(connection):
        return connection.getToLane().getShape()
    points, inside = connection.getFromLane().getShape()[-2:], connection.getViaLaneID()
    while inside:
        lane = net.getLane(inside)
        points, inside = (
            points + lane.getShape(),
            next((c.getViaLaneID() for c in lane.getOutgoing()), ""),
        )
    return points + connection.getToLane().getShape()[:2]


def _exit_road(edge: Any) -> list[list[tuple[str, float]]]:
    road: list[list[tuple[str, float]]] = []
    metres = 0.0
    while metres < EXIT_REACH_M and len(road) < 50:
        road.append([(lane.getID(), lane.getLength()) for lane in edge.getLanes()])
        metres += edge.getLength()
        onward = {
            following: connections
            for following, connections in edge.getOutgoing().items()
            if not following.getFunction() and connections[0].getDirection() not in "tT"
        }
        if len(onward) != 1 or any(c.getTLSID() for cs in onward.values() for c in cs):
            break
        (edge,) = onward
    return road
