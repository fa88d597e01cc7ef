"""Derives every signal's lanes and movements, and the roads between them, from a SUMO network."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sumolib

from harness.errors import InputError
from harness.model.junction import Junction, Lane, Movement, Stage
from harness.model.lights import Lights
from harness.model.network import Link, Network, Shape, Signal
from harness.model.right_of_way import GOING, YIELDING, RightOfWay
from harness.scenario.conflicts import Conflicts, crossing_lane, inner_lanes
from harness.scenario.staging import StagePlan, Staging

TURN_LETTERS = {"l": "L", "L": "L", "s": "T", "r": "R", "R": "R", "t": "U", "T": "U"}
EXIT_REACH_M = 400

Groups = dict[tuple[int, str, str], list[Any]]
"""Each movement's connections, by its lane, its exit and its letter in each stage."""


def read_network(
    net_file: bytes,
    stagers: Mapping[str, Callable[[RightOfWay], Staging]],
    names: dict[str, str],
    subject: str,
) -> Network:
    """`stagers` has, for each road signal, a function that gives its stages."""
    try:
        return _network(_read(net_file), stagers, names)
    except InputError:
        raise
    except Exception as error:
        # sumolib checks nothing, so a damaged network can fail anywhere in it.
        raise InputError(
            f"{subject}: its network cannot be read ({error!r:.200}). Rebuild it with netconvert."
        ) from None


def _read(net_file: bytes) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "net.xml").write_bytes(net_file)
        return sumolib.net.readNet(
            str(Path(scratch, "net.xml")), withInternal=True, withPedestrianConnections=True
        )


def _network(
    net: Any, stagers: Mapping[str, Callable[[RightOfWay], Staging]], names: dict[str, str]
) -> Network:
    controlled = defaultdict(list)
    for edge in net.getEdges():
        for lane in edge.getLanes():
            for connection in lane.getOutgoing():
                if connection.getTLSID() in stagers and connection.getTLLinkIndex() >= 0:
                    controlled[connection.getTLSID()].append(connection)
    signals = [
        _signal(net, signal_id, names.get(signal_id, signal_id), controlled[signal_id], stager)
        for signal_id, stager in stagers.items()
        if controlled[signal_id]
    ]
    exits = {
        movement.exit: _exit_road(net.getEdge(movement.exit))
        for signal in signals
        for movement in signal.junction.movements
    }
    roads = [edge.getShape(True) for edge in net.getEdges() if not edge.getFunction()]
    return Network(signals, exits, roads)


def _signal(
    net: Any,
    signal_id: str,
    name: str,
    connections: list[Any],
    stager: Callable[[RightOfWay], Staging],
) -> Signal:
    connections = sorted(connections, key=lambda c: c.getTLLinkIndex())
    conflicts = Conflicts(net, connections)
    rules = conflicts.right_of_way()
    staging = stager(rules)
    plans, rules = staging.stages, replace(rules, walk_clearances_s=staging.walk_clearances_s)
    if plans and connections[-1].getTLLinkIndex() >= len(plans[0].state):
        raise InputError(f"Signal '{name}' has more links than its program's states have letters.")
    lanes, groups = _lanes_and_groups(connections, plans)
    members = list(groups.values())
    movement_of = {c: index for index, group in enumerate(members) for c in group}
    movements = tuple(
        Movement(
            index=index,
            lane=lane,
            turn=_turn(group[0], staging.turns),
            exit=exit_id,
            yields_to=tuple(sorted({movement_of[o] for c in group for o in conflicts.priority(c)})),
        )
        for index, ((lane, exit_id, _), group) in enumerate(groups.items())
    )
    links = defaultdict(list)
    for c, index in movement_of.items():
        inside = tuple(lane.getID() for lane in inner_lanes(net, c))
        ends = (c.getFromLane().getID(), c.getFrom().getID(), c.getTo().getID())
        links[c.getTLLinkIndex()].append(Link(index, *ends, inside, c.getFromLane().getLength()))
    points = [c.getJunction().getCoord() for c in connections]
    stages = tuple(_stage(plan, groups, conflicts, rules) for plan in plans)
    return Signal(
        id=signal_id,
        junction=Junction(name=name, lanes=lanes, movements=movements, stages=stages),
        lights=Lights(tuple(plan.state for plan in plans), rules),
        position=(
            math.fsum(x for x, _ in points) / len(points),
            math.fsum(y for _, y in points) / len(points),
        ),
        links=dict(links),
        exit_lanes=[[(crossing_lane(c) or c.getToLane()).getID() for c in g] for g in members],
        shapes=[_path(net, group[0]) for group in members],
        guesses=staging.guesses,
        losses=staging.losses,
        keeps_program=staging.keeps_program,
    )


def _turn(connection: Any, declared: dict[int, str]) -> str:
    by_angle = (
        "P" if crossing_lane(connection) else TURN_LETTERS.get(connection.getDirection(), "T")
    )
    return declared.get(connection.getTLLinkIndex(), by_angle)[0]


def _lanes_and_groups(
    connections: list[Any], plans: list[StagePlan]
) -> tuple[tuple[Lane, ...], Groups]:
    lanes: dict[tuple[str, str], Lane] = {}
    groups: Groups = defaultdict(list)
    for connection in connections:
        crossing = crossing_lane(connection)
        lane = crossing or connection.getFromLane()
        lights = "".join(plan.state[connection.getTLLinkIndex()] for plan in plans)
        # Where the two ends of a crossing show different lights, each has a queue of its own.
        key = (lane.getID(), lights if crossing else "")
        if key not in lanes:
            lanes[key] = Lane(
                index=len(lanes),
                id=lane.getID(),
                approach=lane.getEdge().getID(),
                speed_mps=lane.getSpeed(),
                is_crossing=crossing is not None,
            )
        exit_edge = crossing.getEdge() if crossing else connection.getTo()
        groups[lanes[key].index, exit_edge.getID(), lights].append(connection)
    return tuple(lanes.values()), groups


def _stage(plan: StagePlan, groups: Groups, conflicts: Conflicts, rules: RightOfWay) -> Stage:
    served, permitted = set(), set()
    for movement, ((_, _, lights), group) in enumerate(groups.items()):
        letter = lights[plan.index]
        # Stop-then-go serves a movement that has no better light, and is red at other times.
        is_its_green = letter == "s" and set(lights) == {"s", "r"}
        if letter in GOING or is_its_green:
            served.add(movement)
            if letter in YIELDING and any(
                rules.opponents(plan.state, c.getTLLinkIndex()) or conflicts.meets_unsignalled(c)
                for c in group
            ):
                permitted.add(movement)
    return Stage(
        index=plan.index,
        name=plan.name,
        movements=frozenset(served),
        permitted=frozenset(permitted),
        min_green_s=plan.min_green_s,
        max_green_s=plan.max_green_s,
        yellow_s=plan.yellow_s,
        all_red_s=plan.all_red_s,
        successors=plan.successors,
    )


def _path(net: Any, connection: Any) -> Shape:
    if crossing := crossing_lane(connection):
        return crossing.getShape()
    inside = [point for lane in inner_lanes(net, connection) for point in lane.getShape()]
    return connection.getFromLane().getShape()[-2:] + inside + connection.getToLane().getShape()[:2]


def _exit_road(edge: Any) -> list[list[tuple[str, float]]]:
    road: list[list[tuple[str, float]]] = []
    metres = 0.0
    while metres < EXIT_REACH_M and len(road) < 50:
        lanes = [lane for lane in edge.getLanes() if lane.getPermissions() != {"pedestrian"}]
        road.append([(lane.getID(), lane.getLength()) for lane in lanes or edge.getLanes()])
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
