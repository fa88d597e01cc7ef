"""Builds one signalled junction, `C`, with a program that is written by the names of its links.

A link is named for the legs that it joins: `WN` leads from the west leg to the north leg, and `bWN`
is the same for bicycles. `xW` crosses the west leg on foot. A trailing 2 names a link's second light:
inside the junction, or at the far end of a crossing.
"""

import re
from xml.etree import ElementTree

from support import tool, write_config

LEGS = {"N": (0, 1), "E": (1, 0), "S": (0, -1), "W": (-1, 0)}


def left_of(leg):
    """The leg that traffic from this one reaches by turning left."""
    return "NESW"[("NESW".index(leg) + 1) % 4]


def flow(link, period, end=400, **more):
    attributes = {"id": link, "from": f"{link[-2]}C", "to": f"C{link[-1]}", "departLane": "best"}
    attributes |= {"begin": 0, "end": end, "period": period, "departSpeed": "max"} | more
    return "<flow " + " ".join(f'{key}="{value}"' for key, value in attributes.items()) + "/>"


def walker(name, leg, depart, back=False):
    """Somebody who starts near the junction and crosses a leg."""
    ends = [(f"{leg}C", -5), (f"C{leg}", 5)][:: -1 if back else 1]
    return (
        f'<person id="{name}" depart="{depart}" departPos="{ends[0][1]}">'
        f'<walk from="{ends[0][0]}" to="{ends[1][0]}" arrivalPos="{ends[1][1]}"/></person>'
    )


def crossroads(
    folder,
    lanes,
    program,
    traffic,
    *,
    kind="static",
    metres=None,
    shared=None,
    inside="",
    **options,
):
    """Returns the configuration and each link's index.

    `lanes` lists the links of each lane from the kerb outward, as in "WS+WE WN NS xW". `program`
    lists phases as in "30 WE WN:g minDur=5, 3 WE:y WN:y". `shared` gives a link another's light.
    """
    names = [name for name in re.split("[ +]", lanes) if name not in (shared or {})]
    names += sorted(set(re.findall(r"\b[bx]?[NESW]+2", program)))
    index = {name: number for number, name in enumerate(names)}
    index |= {name: index[other] for name, other in (shared or {}).items()}
    has_footways, has_cycleways = "x" in lanes, "b" in lanes
    kerb = has_footways + has_cycleways
    used, connections, lights = dict.fromkeys(LEGS, kerb), [], []
    for lane in lanes.split():
        for name in lane.split("+"):
            second = f' linkIndex2="{index[f"{name}2"]}"' if f"{name}2" in index else ""
            light = f'linkIndex="{index[name]}"{second}'
            if name[0] == "x":
                connections.append(f'<crossing node="C" edges="{name[1]}C C{name[1]}" {light}/>')
                continue
            origin, target = name[-2:]
            ends = (kerb - 1, kerb - 1) if name[0] == "b" else (used[origin], kerb)
            link = f'from="{origin}C" to="C{target}" fromLane="{ends[0]}" toLane="{ends[1]}"'
            is_indirect = name[0] == "b" and target == left_of(origin)
            connections.append(f'<connection {link} indirect="{is_indirect}"/>')
            lights.append(f'<connection {link} tl="C" {light}/>')
        if lane[0] in LEGS:
            used[lane[0]] += 1
    nodes, edges = ['<node id="C" x="0" y="0" type="traffic_light"/>'], []
    kerbs = ['allow="pedestrian"'] * has_footways + ['allow="bicycle"'] * has_cycleways
    for leg, (x, y) in LEGS.items():
        length = (metres or {}).get(leg, 150)
        nodes.append(f'<node id="{leg}" x="{x * length}" y="{y * length}"/>')
        for (a, b), count in (((leg, "C"), max(used[leg], kerb + 1)), (("C", leg), kerb + 1)):
            rules = kerbs + ['disallow="pedestrian bicycle"'] * (count - kerb)
            own = "".join(f'<lane index="{i}" {rule}/>' for i, rule in enumerate(rules))
            edges.append(f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="{count}">{own}</edge>')
        if not any(f'from="{leg}C"' in connection for connection in connections):
            connections.append(f'<connection from="{leg}C"/>')
    phases = "".join(_phase(text, names) for text in program.split(","))
    logic = f'<tlLogic id="C" type="{kind}" programID="{{}}">{phases}{{}}</tlLogic>'
    files = {
        "nodes": "".join(nodes),
        "edges": "".join(edges),
        "connections": "".join(connections),
        "tlLogics": logic.format("0", "") + "".join(lights),
        "additional": logic.format("own", inside),
        "routes": traffic,
    }
    for tag, content in files.items():
        (folder / f"{tag}.xml").write_text(f"<{tag}>{content}</{tag}>")
    inputs = "-n nodes.xml -e edges.xml -x connections.xml -i tlLogics.xml"
    tool("netconvert", f"{inputs} --no-turnarounds -o net.xml", folder)
    given = {"net_file": "net.xml", "route_files": "routes.xml", "end": 500}
    given |= {"additional_files": "additional.xml"} | options
    return write_config(folder, **{k: v for k, v in given.items() if v is not None}), index


def _phase(text, names):
    duration, *words = text.split()
    letters = dict((*word.split(":"), "G")[:2] for word in words if "=" not in word)
    limits = " ".join('{}="{}"'.format(*word.split("=")) for word in words if "=" in word)
    state = "".join(letters.get(name, "r") for name in names)
    return f'<phase duration="{duration}" state="{state}" {limits}/>'


def plain_trips(config, arguments=""):
    """The trips of SUMO alone on seed 1, with those that did not finish or enter."""
    outputs = "--tripinfo-output plain.xml --tripinfo-output.write-undeparted"
    tool("sumo", f"-c {config.name} --seed 1 {outputs} {arguments}", config.parent)
    return [trip.attrib for trip in ElementTree.parse(config.parent / "plain.xml").iter("tripinfo")]
