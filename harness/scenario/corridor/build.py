"""Builds the SUMO network of a corridor with netconvert."""

import re
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from harness.scenario.corridor.compass import Point, Way, opposite
from harness.scenario.corridor.layout import JUNCTION_RADIUS_M, Layout, needs_own_lanes
from harness.scenario.corridor.lighting import CROSSING, stages_of, walk_clearances_s
from harness.scenario.corridor.roads import LanePairs, Road, bay_connections, fan_out
from harness.scenario.staging import Staging
from harness.scenario.xmlfile import serialise
from harness.sumo_tools import run_tool

# From a junction's centre to the middle of the node at which a bay of no length would begin.
BAY_SETBACK_M = JUNCTION_RADIUS_M + 4


class Built(NamedTuple):
    net_file: bytes
    stagings: dict[str, Staging]
    """By each signal's id in SUMO."""
    links: dict[str, list[Way]]
    """By each signal's name, the way of each link index."""


def build_network(layout: Layout, subject: str) -> Built:
    plain = _PlainFiles(layout)
    for road in {r.id: r for r in (*layout.arriving.values(), *layout.leaving.values())}.values():
        plain.add_road(road)
    plain.add_nodes()
    links, stagings = {}, {}
    for name in layout.corridor.signals:
        links[name] = plain.add_links(name)
        stagings[layout.ids[name]] = plain.add_program(name, links[name])
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["--no-turnarounds", "--offset.disable-normalization", "-o", "net.xml"]
        arguments.append("--check-lane-foes.all")
        for kind, root in plain.roots.items():
            Path(scratch, kind).write_bytes(serialise(root))
            arguments += [f"--{kind}-files", kind]
        run_tool("netconvert", arguments, Path(scratch), subject)
        built = Path(scratch, "net.xml").read_bytes()
    # The header's time stamp would give every build another fingerprint.
    return Built(re.sub(rb"<!--.*?-->\s*", b"", built, count=1, flags=re.DOTALL), stagings, links)


class _PlainFiles:
    """What netconvert reads."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.points = layout, dict[str, Point]()
        tags = {
            "node": "nodes",
            "edge": "edges",
            "connection": "connections",
            "tllogic": "tlLogics",
        }
        self.roots = {kind: Element(tag) for kind, tag in tags.items()}
        self.footways = int(
            any(r.approach and r.approach.pedestrians for r in layout.arriving.values())
        )
        """The lanes at the kerb of every road that are not for vehicles."""
        self.programs: dict[str, Element] = {}

    def add_road(self, road: Road) -> None:
        self.points |= dict(zip(road.nodes, (road.line[0], road.line[-1]), strict=True))
        later = road.sections[1:]
        nodes = [road.nodes[0], *(f"{section.edge}.bay" for section in later), road.nodes[1]]
        bays_m = [*(section.begins_m or 0 for section in later), 0]
        ends_m = [road.length_m, *(bay_m + BAY_SETBACK_M for bay_m in bays_m[:-1]), 0]
        for index, section in enumerate(road.sections):
            line = road.stretch(*ends_m[index : index + 2])
            ends = {"id": section.edge, "from": nodes[index], "to": nodes[index + 1]}
            edge = SubElement(self.roots["edge"], "edge", ends, speed=str(road.speed_mps))
            edge.set("numLanes", str(section.lanes + self.footways))
            if len(line) > 2:
                edge.set("shape", " ".join(f"{x:.2f},{y:.2f}" for x, y in line))
            if self.footways:
                edge.set("disallow", "pedestrian")
                SubElement(edge, "lane", index="0", allow="pedestrian", width="2")
            if index:
                before = road.sections[index - 1]
                self.points[nodes[index]] = line[0]
                edge.set("length", str(bays_m[index - 1] - bays_m[index]))
                for source, target in section.fed:
                    # SUMO counts lanes from the right.
                    lanes = (before.lanes - 1 - source, section.lanes - 1 - target)
                    self._connect(before.edge, section.edge, *lanes)

    def add_nodes(self) -> None:
        kinds = {}
        for name, signal in self.layout.corridor.signals.items():
            on_red = any(a.right_on_red and a.last_right for a in signal.approaches.values())
            kinds[self.layout.ids[name]] = "traffic_light" + "_right_on_red" * on_red
        for node, (x, y) in self.points.items():
            kind = kinds.get(node, "priority")
            SubElement(self.roots["node"], "node", id=node, x=f"{x:.2f}", y=f"{y:.2f}", type=kind)

    def _connect(self, origin: str, target: str, *lanes: int) -> dict[str, str]:
        from_lane, to_lane = (str(lane + self.footways) for lane in lanes)
        link = {"from": origin, "to": target, "fromLane": from_lane, "toLane": to_lane}
        SubElement(self.roots["connection"], "connection", link)
        return link

    def add_links(self, name: str) -> list[Way]:
        layout, links = self.layout, list[Way]()
        signal, signal_id, programs = (
            layout.corridor.signals[name],
            layout.ids[name],
            self.roots["tllogic"],
        )
        self.programs[name] = SubElement(
            programs, "tlLogic", id=signal_id, type="static", programID="stages"
        )
        for way in signal.ways:
            leaving = layout.exits[name, *way]
            road, exit_road = layout.arriving[name, way.direction], layout.leaving[name, leaving]
            lanes = reversed(signal.approaches[way.direction].lane_turns)
            sources = [index for index, turns in enumerate(lanes) if way.turn in turns]
            pairs = _exit_lanes(len(sources), exit_road)
            if way.turn in ("L", "R") and needs_own_lanes(signal, leaving):
                pairs = _kept_apart(way.turn, len(sources), exit_road.lanes) or pairs
            for source, target in pairs:
                link = self._connect(road.id, exit_road.edges[0], sources[source], target)
                SubElement(programs, "connection", link, tl=signal_id, linkIndex=str(len(links)))
                links.append(way)
        for direction, approach in signal.approaches.items():
            if approach.pedestrians:
                edges = " ".join(crossed_edges(layout, name, direction))
                place = {"node": signal_id, "edges": edges, "linkIndex": str(len(links))}
                SubElement(self.roots["connection"], "crossing", place, priority="true")
                links.append(Way(direction, CROSSING))
        return links

    def add_program(self, name: str, links: list[Way]) -> Staging:
        signal = self.layout.corridor.signals[name]
        stages = stages_of(signal, links)
        # netconvert derives the right of way from these states. Runs load a timed program instead.
        for stage in stages:
            for seconds, state in (("30", stage.state), ("4", re.sub("[Gg]", "y", stage.state))):
                SubElement(self.programs[name], "phase", duration=seconds, state=state)
        turns = {index: way.turn for index, way in enumerate(links)}
        return Staging(stages, turns=turns, walk_clearances_s=walk_clearances_s(signal, links))


def crossed_edges(layout: Layout, name: str, direction: str) -> tuple[str, str]:
    """The edge that arrives on an approach's leg, and the one that leaves on it."""
    return layout.arriving[name, direction].id, layout.leaving[name, opposite(direction)].edges[0]


def _exit_lanes(sources: int, road: Road) -> LanePairs:
    """Pairs of lanes, counted from the right."""
    if road.approach and len(road.sections) == 1 and sources <= road.lanes:
        pairs = bay_connections(road.approach.lane_turns, sources)
        return sorted((sources - 1 - source, road.lanes - 1 - target) for source, target in pairs)
    return fan_out(sources, road.lanes)


def _kept_apart(turn: str, sources: int, lanes: int) -> LanePairs:
    """The right turn takes the kerb lane, and the left turn the others."""
    if turn == "R":
        return fan_out(sources, 1)
    return [(s, t + 1) for s, t in fan_out(sources, lanes - 1)] if sources < lanes else []
