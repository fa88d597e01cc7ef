"""Seeded signals that run both ends of a narrow road, with emptying phases and skips.

By SUMO's own record, no two greens that the program keeps apart come closer under a controller.
"""

import os
import random
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from support import (
    light_recorder,
    own,
    recorded_lights,
    shortest_gaps_s,
    tool,
    write_config,
)

import signalbench

DRAWS = int(os.environ.get("SIGNALBENCH_DRAWS", 4))
REAL = ["actuated", "lookahead", "pdwspt", "dp", "max-pressure"]
# Each stream's way in, its way out at the other end, and the edge on which it leaves.
STREAMS = [("WA", "MB", "BE"), ("EB", "MA", "AW"), ("NA", "MB", "BE"), ("SB", "MA", "AW")]


def build(folder, length_m, streams):
    """Returns the link index of each edge that ends at the signal."""
    places = {"W": (-200, 0), "A": (0, 0), "M": (length_m / 2, 0), "B": (length_m, 0)}
    places |= {"E": (length_m + 200, 0), "N": (0, 200), "S": (length_m, -200)}
    signal = 'type="traffic_light" tl="J"'
    nodes = [
        f'<node id="{name}" x="{x}" y="{y}" {signal * (name in "AB")}/>'
        for name, (x, y) in places.items()
    ]
    routes = [[way_in, f"{way_in[1]}M", way_out, last] for way_in, way_out, last in streams]
    edges = {f'<edge id="{e}" from="{e[0]}" to="{e[1]}"/>' for route in routes for e in route}
    joins = {f'<connection from="{a}" to="{b}"/>' for route in routes for a, b in pairwise(route)}
    for name, lines in (("nodes", nodes), ("edges", edges), ("connections", joins)):
        (folder / f"{name}.xml").write_text(f"<{name}>{''.join(sorted(lines))}</{name}>")
    tool("netconvert", "-n nodes.xml -e edges.xml -x connections.xml -o net.xml", folder)
    controlled = ElementTree.parse(folder / "net.xml").iterfind("connection[@tl]")
    return {connection.get("from"): int(connection.get("linkIndex")) for connection in controlled}


def stream_phases(draw, is_actuated):
    """The letters of the way in and the way out, and the phase's attributes."""
    green, emptying, all_red = (
        {"duration": draw.randint(*span)} for span in ((10, 25), (3, 18), (1, 4))
    )
    if is_actuated:
        green |= {"minDur": draw.randint(4, 8), "maxDur": 40}
        if draw.random() < 0.5:
            emptying |= {"minDur": emptying["duration"], "maxDur": emptying["duration"] + 12}
        if draw.random() < 0.5:
            all_red = {"duration": 30, "minDur": all_red["duration"], "maxDur": all_red["duration"]}
    yellow = {"duration": draw.choice([3, 4])}
    if draw.random() < 0.25:
        return [("GG", green), ("yy", yellow), ("rr", all_red)]
    return [("GG", green), ("yG", yellow), ("rG", emptying), ("ry", yellow), ("rr", all_red)]


def drawn(folder, draw):
    streams = STREAMS[:2] + draw.sample(STREAMS[2:], draw.randint(0, 2))
    links = build(folder, draw.randint(50, 140), streams)
    is_actuated = draw.random() < 0.7
    program = ElementTree.Element("tlLogic", id="J", programID="own")
    program.set("type", "actuated" if is_actuated else "static")
    firsts = []
    for way_in, way_out, _ in streams:
        firsts.append(len(program))
        for letters, attributes in stream_phases(draw, is_actuated):
            shown = {links[way_in]: letters[0], links[way_out]: letters[1]}
            state = "".join(shown.get(link, "r") for link in range(len(links)))
            texts = {name: str(value) for name, value in attributes.items()}
            ElementTree.SubElement(program, "phase", texts, state=state)
    for first, following in list(pairwise([*firsts, 0]))[2:]:
        if is_actuated and draw.random() < 0.6:
            # The program skips this side road when nobody is there.
            program[first - 1].set("next", f"{first} {following}")
    text = ElementTree.tostring(program, encoding="unicode")
    (folder / "tls.xml").write_text(f"<additional>{text}</additional>")
    flows = [
        f'<flow id="{way_in}" from="{way_in}" to="{last}" end="400" period="{draw.randint(20, 70)}"/>'
        for way_in, _, last in streams
    ]
    (folder / "routes.xml").write_text(f"<routes>{''.join(flows)}</routes>")
    files = {"net_file": "net.xml", "route_files": "routes.xml", "additional_files": "tls.xml"}
    return write_config(folder, end=1500, **files), links, streams


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(DRAWS))
def test_a_drawn_joined_signal_keeps_its_clearances(tmp_path, seed):
    draw = random.Random(seed)
    config, links, streams = drawn(tmp_path, draw)
    controllers = ["fixed", own("Erratic"), *draw.sample(REAL, 2)]
    out, recorder = tmp_path / "out", f"-a '{light_recorder(tmp_path)}'"
    options = {"seeds": 1, "out": out, "sumo_args": recorder}
    sequence = draw.choice(["cyclic", "cyclic", "free"])
    results = signalbench.compare(config, controllers=controllers, sequence=sequence, **options)
    runs = results.runs
    assert list(results.failures["reason"]) == []
    assert list(runs["flag_details"])[1:] == [""] * 3
    assert runs["unfinished"][1:].sum() == 0

    least_s = least_clearances_s(tmp_path / "tls.xml", links, streams)
    for run in runs["run"]:
        gaps_s = shortest_gaps_s(recorded_lights(out / "runs" / run)["J"])
        assert gaps_s.keys() & least_s.keys()
        for pair in gaps_s.keys() & least_s.keys():
            assert gaps_s[pair] >= least_s[pair], (run, pair)


def least_clearances_s(program_file, links, streams):
    """From the end of each way in to the start of each that comes the other way, by the program's text.

    `fixed` is checked against it too, which shows that SUMO reads the program so.
    """
    phases = list(ElementTree.parse(program_file).iter("phase"))
    firsts = [index for index, phase in enumerate(phases) if phase.get("state").count("G") == 2]
    least_s = {}
    for (way_in, way_out, _), first, end in zip(streams, firsts, [*firsts[1:], None], strict=True):
        clearance_s = sum(int(p.get("minDur", p.get("duration"))) for p in phases[first + 1 : end])
        for other_in, other_out, _ in streams:
            if other_out != way_out:
                least_s[links[way_in], links[other_in]] = clearance_s
    return least_s
