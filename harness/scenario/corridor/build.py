"""Builds the SUMO network of a corridor with netconvert."""

import math
import re
import tempfile
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from harness.scenario.corridor.file import Signal, successors, turned
from harness.scenario.corridor.layout import (
    JUNCTION_RADIUS_M,
    Layout,
    Road,
    bay_connections,
    fan_out,
    needs_own_lanes,
)
from harness.scenario.staging import StagePlan
from harness.scenario.xmlfile import serialise
from harness.sumo_tools import run_tool


def build_network(layout: Layout, subject: str) -> tuple[bytes, dict[str, list[StagePlan]]]:
    """The network file, and the stages of each signal by its SUMO id."""
    nodes, edges = Element("nodes"), Element("edges")
    connections, programs = Element("connections"), Element("tlLogics")
    points: dict[str, tuple[float, float]] = {}
    for road in {r.id: r for r in (*layout.arriving.values(), *layout.leaving.values())}.values():
        points |= _add_road(road, layout.corridor.speed_mps, edges, connections)
    for node, (x, y) in points.items():
        kind = "traffic_light" if node in layout.ids.values() else "priority"
        SubElement(nodes, "node", id=node, x=f"{x:.2f}", y=f"{y:.2f}", type=kind)
    plans = {
        layout.ids[name]: _add_signal(layout, name, connections, programs)
        for name in layout.corridor.signals
    }
    inputs = {"node": nodes, "edge": edges, "connection": connections, "tllogic": programs}
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["--no-turnarounds", "--offset.disable-normalization", "-o", "net.xml"]
        arguments.append("--check-lane-foes.all")
        for kind, root in inputs.items():
            Path(scratch, kind).write_bytes(serialise(root))
            arguments += [f"--{kind}-files", kind]
        run_tool("netconvert", arguments, Path(scratch), subject)
        built = Path(scratch, "net.xml").read_bytes()
    # The header's time stamp would give every build another fingerprint.
    return re.sub(rb"<!--.*?-->\s*", b"", built, count=1, flags=re.DOTALL), plans


def _connect(origin: str, target: str, origin_lane: int, target_lane: int) -> dict[str, str]:
    return {"from": origin, "to": target, "fromLane": str(origin_lane), "toLane": str(target_lane)}


def _add_road(
    road: Road, speed_mps: float, edges: Element, connections: Element
) -> dict[str, tuple[float, float]]:
    def add_edge(name: str, origin: str, target: str, lanes: int) -> Element:
        attributes = {"id": name, "from": origin, "to": target, "numLanes": str(lanes)}
        return SubElement(edges, "edge", attributes, speed=str(speed_mps))

    points = dict(zip(road.nodes, road.ends, strict=True))
    if not (road.bay_m and road.approach):
        add_edge(road.id, *road.nodes, road.lanes)
        return points
    (x0, y0), (x1, y1) = road.ends
    share = (road.bay_m + JUNCTION_RADIUS_M + 4) / math.dist(*road.ends)
    split, turns = f"{road.id}.bay", road.approach.lane_turns
    points[split] = (x1 + (x0 - x1) * share, y1 + (y0 - y1) * share)
    add_edge(road.edges[0], road.nodes[0], split, road.lanes)
    add_edge(road.id, split, road.nodes[1], len(turns)).set("length", str(road.bay_m))
    for source, target in bay_connections(turns, road.lanes):
        # SUMO counts lanes from the right.
        lanes = (road.lanes - 1 - source, len(turns) - 1 - target)
        SubElement(connections, "connection", _connect(road.edges[0], road.id, *lanes))
    return points


def _add_signal(
    layout: Layout, name: str, connections: Element, programs: Element
) -> list[StagePlan]:
    signal, signal_id = layout.corridor.signals[name], layout.ids[name]
    program = SubElement(programs, "tlLogic", id=signal_id, type="static", programID="stages")
    links: list[tuple[str, str]] = []
    for direction, approach in signal.approaches.items():
        road = layout.arriving[name, direction]
        for turn in approach.counts:
            exit_road = layout.leaving[name, turned(direction, turn)]
            sources = [i for i, turns in enumerate(reversed(approach.lane_turns)) if turn in turns]
            pairs = _exit_lanes(len(sources), exit_road)
            if turn != "T" and needs_own_lanes(signal, turned(direction, turn)):
                pairs = _kept_apart(turn, len(sources), exit_road.lanes) or pairs
            for source, target in pairs:
                link = _connect(road.id, exit_road.edges[0], sources[source], target)
                SubElement(connections, "connection", link)
                SubElement(programs, "connection", link, tl=signal_id, linkIndex=str(len(links)))
                links.append((direction, turn))
    plans = [
        StagePlan(
            index,
            stage.name,
            "".join(_light(signal, stage.movements, *link) for link in links),
            stage.min_green_s,
            stage.max_green_s,
            stage.yellow_s,
            stage.all_red_s,
            following,
        )
        for index, (stage, following) in enumerate(
            zip(signal.stages, successors(signal), strict=True)
        )
    ]
    # netconvert derives the right of way from these states. Runs load a timed program instead.
    for plan in plans:
        SubElement(program, "phase", duration="30", state=plan.state)
        SubElement(program, "phase", duration="4", state=re.sub("[Gg]", "y", plan.state))
    return plans


def _exit_lanes(sources: int, road: Road) -> list[tuple[int, int]]:
    """Pairs of lanes, counted from the right."""
    if road.approach and not road.bay_m and sources <= road.lanes:
        pairs = bay_connections(road.approach.lane_turns, sources)
        return sorted((sources - 1 - source, road.lanes - 1 - target) for source, target in pairs)
    return fan_out(sources, road.lanes)


def _kept_apart(turn: str, sources: int, lanes: int) -> list[tuple[int, int]]:
    """The right turn takes the kerb lane, and the left turn the others."""
    if turn == "R":
        return fan_out(sources, 1)
    return [(s, t + 1) for s, t in fan_out(sources, lanes - 1)] if sources < lanes else []


def _light(signal: Signal, green: set[tuple[str, str]], direction: str, turn: str) -> str:
    if turn == "R" and signal.approaches[direction].slip_right:
        return "g"
    if (direction, turn) not in green:
        return "r"
    opposite, crossing = turned(direction, "U"), turned(direction, "R")
    if turn == "L" and (opposite, "T") in green:
        return "g"
    if turn == "R" and (crossing, "T") in green:
        return "g"
    if turn == "R" and (opposite, "L") in green and (direction, "T") not in green:
        return "g"
    return "G"
