"""Writes a UTDF file of our own: a row of signals, with a bend after the first."""

SPACING_FT = 1200
# Direction, and where its traffic comes from.
SIDES = {"NB": (0, -1), "SB": (0, 1), "EB": (-1, 0), "WB": (1, 0)}
LEADS = {"NB": "EB SB WB", "SB": "WB NB EB", "EB": "SB WB NB", "WB": "NB EB SB"}
PHASES = {"NB": (3, 8), "SB": (7, 4), "EB": (5, 2), "WB": (1, 6)}
# Start and end, before the offset. Phase 1 lags.
TIMES = {
    1: (33.7, 48.2),
    2: (0, 33.7),
    5: (0, 13.1),
    6: (13.1, 48.2),
    3: (48.2, 60),
    4: (60, 80.5),
    7: (48.2, 61.4),
    8: (61.4, 80.5),
}
CYCLE_S, BEND = 80.5, 9000


def start_s(node, phase):
    return round((TIMES[phase][0] + 17.3 * node) % CYCLE_S, 1)


def model(signals=3):
    nodes, links, lanes, plans, phases = [f"{BEND},2,{1.5 * SPACING_FT:g},200"], [], [], [], []
    links.append(f"Up ID,{BEND},,,1,2")
    for node in range(1, signals + 1):
        nodes.append(f"{node},0,{node * SPACING_FT},0")
        up = {}
        for number, (direction, (east, north)) in enumerate(SIDES.items()):
            if east and 1 <= node + east <= signals:
                up[direction] = BEND if {node, node + east} == {1, 2} else node + east
            else:
                up[direction] = 1000 + 4 * node + number
                nodes.append(f"{up[direction]},1,{node * SPACING_FT + 600 * east},{600 * north}")
        links += [
            f"Up ID,{node},{','.join(map(str, up.values()))}",
            f'Name,{node},Street {node},Street {node},"Côte Rd, East","Côte Rd, East"',
            f"Speed,{node},25,25,*40,40",
        ]
        cells = {
            "Up Node": lambda d, up=up: [up[d]] * 3,
            "Dest Node": lambda d, up=up: [up[other] for other in LEADS[d].split()],
            "Lanes": lambda d: [1, 1 + (d in "EB WB"), 0],
            "Shared": lambda d: [0, 2, ""],
            "Storage": lambda d: [150, "", ""],
            "StLanes": lambda d: [1, "", ""],
            "Phase1": lambda d: [*PHASES[d], ""],
            "Allow RTOR": lambda d: [1, 1, 1],
            "Volume": lambda d: [40, 500 if d in "EB WB" else 80, 40],
            "Growth": lambda d: [100, 110, 100],
            "HeavyVehicles": lambda d: [2, 2, 2],
        }
        lanes += [
            f"{name},{node},{','.join(str(c) for d in SIDES for c in own(d))}"
            for name, own in cells.items()
        ]
        plan = {
            "Control Type": 3,
            "Cycle Length": CYCLE_S,
            "Referenced To": 3,
            "Reference Phase": 206,
            "Offset": start_s(node, 2),
        }
        plans += [f"{name},{node},{value}" for name, value in plan.items()]
        timings = {
            "BRP": [112, 111, 211, 212, 121, 122, 221, 222],
            "MinGreen": [5] * 8,
            "Yellow": [3.5] * 8,
            "AllRed": [1.2] * 8,
            "Start": [start_s(node, phase) for phase in range(1, 9)],
            "End": [round((TIMES[phase][1] + 17.3 * node) % CYCLE_S, 1) for phase in range(1, 9)],
        }
        phases += [
            f"{name},{node},{','.join(map(str, values))}" for name, values in timings.items()
        ]
    sections = {
        "Network": ["RECORDNAME,DATA", "UTDFVERSION,8", "Metric,0"],
        "Nodes": ["INTID,TYPE,X,Y", *nodes],
        "Links": [f"RECORDNAME,INTID,{','.join(SIDES)}", *links],
        "Lanes": [
            f"RECORDNAME,INTID,{','.join(d + turn for d in SIDES for turn in 'LTR')}",
            *lanes,
        ],
        "Timeplans": ["RECORDNAME,INTID,DATA", *plans],
        "Phases": ["RECORDNAME,INTID,D1,D2,D3,D4,D5,D6,D7,D8", *phases],
    }
    return "".join(
        f"[{name}]\n{name} Data\n" + "\n".join(rows) + "\n\n" for name, rows in sections.items()
    )
