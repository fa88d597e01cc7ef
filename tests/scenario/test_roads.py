"""What a corridor file can say of its roads, checked in SUMO's own network and output."""

import math
import re
from collections import Counter
from itertools import pairwise
from xml.etree import ElementTree

import pytest
import sumolib
from pytest import approx
from support import MILL_ROAD, STREET, cli, tool, warnings_of

import signalbench
from signalbench.harness.analysis.plots.detectors import detector_diagram
from signalbench.harness.analysis.plots.whole_network import network_drawing
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.sensing.sensor import detector_layout
from signalbench.harness.tuning.sheet import timing_sheet

FIVE_LEGS = """
speed_mph = 30
heavy_share = 0.2
right_on_red = true
[signals.star]
x_ft = 0
y_ft = 0
EB = { lanes = "UL|T|R", u_turn = 40, left = 60, through = 300, right = 80, bays_ft = [200, 0, 100], pedestrians = 60 }
WB = { lanes = "L|TR", left = 50, through = 250, right = 40, comes_from = "far", via_ft = [[500, 0]], speed_mph = 45 }
NB = { lanes = "LTR", left = 20, through = 60, right = 30, pedestrians = 60 }
SB = { lanes = "LTR", left = 20, through = 60, right = 30, right_on_red = false }
SE = { lanes = "LR", left = 40, right = 40, exits = { L = "EB", R = "SB" } }
rings = ["1 2 | 4 9", "5 6 | 8"]
phases.1 = { green = "WB:L" }
phases.2 = { green = "EB:TR", walk_s = 8, walk_clearance_s = 14 }
phases.5 = { green = "EB:L" }
phases.6 = { green = "WB:TR", permitted = "WB:L" }
phases.4 = { green = "SB:LTR NB:LTR" }
phases.9 = { green = "SE:LR" }
[signals.far]
x_ft = 900
y_ft = 500
EB = { lanes = "LT", left = 50, through = 340, comes_from = "star" }
WB = { lanes = "TR", through = 300, right = 30 }
SB = { lanes = "LR", left = 30, right = 40 }
"""


def corridor(folder, text):
    (folder / "road.toml").write_text(text)
    return folder / "road.toml"


def test_the_road_is_built_and_driven_as_declared(tmp_path):
    cli("export", corridor(tmp_path, FIVE_LEGS), "--out", tmp_path)
    tool("sumo", "-c scenario.sumocfg --end 4500 --vehroute-output driven.xml", tmp_path)
    net, driven = (
        sumolib.net.readNet(str(tmp_path / "corridor.net.xml")),
        ElementTree.parse(tmp_path / "driven.xml"),
    )
    link = net.getEdge("star.WB")
    assert link.getSpeed() == approx(45 * 0.44704, abs=0.01) and net.getEdge(
        "star.EB"
    ).getSpeed() == approx(13.41)
    assert link.getLength() == approx((500 + math.hypot(400, 500)) * 0.3048, abs=35)
    assert net.getEdge("star.EB").getLength() == approx(100 * 0.3048, abs=0.1)
    turns = Counter(
        pair for route in driven.iter("route") for pair in pairwise(route.get("edges").split())
    )
    assert 20 < turns["star.EB", "star.WB.exit"] < 60 and 20 < turns["star.SE", "far.EB"] < 60
    types = Counter(vehicle.get("type").rstrip("0123456789") for vehicle in driven.iter("vehicle"))
    assert types["heavy"] / types.total() == approx(0.2, abs=0.04)
    assert sum(person.get("arrival") is not None for person in driven.iter("person")) == 120


def test_every_controller_runs_it_with_a_clean_audit(tmp_path):
    controllers = "fixed,coordinated,actuated,pdwspt,lookahead,sumo-actuated"
    results = signalbench.compare(
        # SUMO lets two turning lorries touch, and a walker step out before a right turn on red.
        corridor(tmp_path, FIVE_LEGS.replace("heavy_share = 0.2\nright_on_red = true", "")),
        controllers=controllers,
        seeds=1,
        duration=900,
        sumo_args="--collision.check-junctions",
    )
    assert list(results.runs["flag_details"]) == [""] * 6
    assert results.runs["pedestrian_wait_max"].max() < 200


def test_right_on_red_saves_the_turn_its_wait(tmp_path):
    text = '[signals.a]\nx_m = 0\ny_m = 0\ncycle_s = 100\nEB = { lanes = "T", through = 200 }\n'
    text += 'NB = { lanes = "T|R", through = 200, right = 60 }\n'
    delays = []
    for allowed in ("false", "true"):
        path = corridor(tmp_path, f"right_on_red = {allowed}\n{text}")
        passages = signalbench.compare(path, controllers="fixed", seeds=1).passages
        delays.append(passages[passages["turn"] == "R"]["delay_s"].mean())
    assert delays[1] < 0.5 * delays[0]


def test_a_lane_that_the_next_signal_lacks_ends_on_the_link(tmp_path):
    path = street(tmp_path, 'EB = { lanes = "L|TR", bay_m = 40 }', 'EB = { lanes = "L|T|T|TR" }')
    assert "Set lane_drops = true" in warnings_of(load_scenario(str(path)))[0]
    path.write_text(f"lane_drops = true\n{path.read_text()}")
    assert (
        signalbench.run(path, controller="fixed", duration=900, out=tmp_path / "o")["flags"] == ""
    )
    assert "Warning" not in next(tmp_path.glob("o/runs/*/log.txt")).read_text()


def mill_road(folder, *changes):
    text = MILL_ROAD.read_text().replace("mill_road.csv", MILL_ROAD.with_suffix(".csv").as_posix())
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return corridor(folder, text)


def test_swapped_left_phases_and_a_short_walk_clearance_are_named(tmp_path):
    assert not re.search(
        "not protected|lengthened", str(warnings_of(load_scenario(str(MILL_ROAD))))
    )
    path = mill_road(
        tmp_path,
        ('1 = { green = "WB:L"', '1 = { green = "EB:L"'),
        ('5 = { green = "EB:L"', '5 = { green = "WB:L"'),
        ("walk_clearance_s = 15", "walk_clearance_s = 2"),
    )
    said = " ".join(cli("inspect", path, "--out", tmp_path / "drawn").stdout.split())
    assert "not protected: 'Station Road' phase 1 (EB:L), 'Station Road' phase 5 (WB:L)." in said
    # Five lanes of 3.2 m take 14 s, and 2 + 3.6 + 1.4 s are given.
    assert "is lengthened: 'Station Road' WB by 7 s." in said


@pytest.mark.filterwarnings("ignore:The counts do not balance")
def test_a_road_in_feet_has_its_queues_in_feet(tmp_path):
    for path, heading in ((MILL_ROAD, "Bay (ft)"), (STREET, "Bay (m)")):
        signalbench.compare(
            path, controllers="fixed", seeds=1, duration=200, out=tmp_path / path.stem
        )
        assert heading in (tmp_path / path.stem / "report.html").read_text()
    page = (tmp_path / MILL_ROAD.stem / "report.html").read_text()
    assert re.search(r"EB L</td>\s*<td[^>]*>150<", page)


@pytest.mark.filterwarnings("ignore:The counts do not balance")
def test_a_road_in_feet_is_drawn_in_feet():
    network = load_scenario(str(MILL_ROAD)).network
    first, second = network.signals[:2]
    ax = network_drawing(network, "Mill Road", is_in_feet=True).axes[0]
    drawn = math.dist(*(number.get_position() for number in ax.texts[:2]))
    assert drawn * 0.3048 == approx(math.dist(first.position, second.position))
    assert ax.get_xlabel() == "East (ft)"

    detectors = detector_layout(network, "loops")[0]
    strips = detector_diagram(network, first, detectors, is_in_feet=True).axes
    farthest = max(max(line.get_xdata()) for strip in strips for line in strip.lines)
    assert farthest * 0.3048 == approx(max(detector.distance_m for detector in detectors))
    assert strips[-1].get_xlabel().endswith("(ft)")


def test_a_retimed_offset_is_shown_as_the_file_marks_it(tmp_path):
    path = mill_road(tmp_path, ("offset_s = 0", 'offset_s = 0\noffset_to = "yellow"'))
    scenario = load_scenario(str(path))
    timing = {"cycle_s": 80, "offset_s": 50, "splits_s": {"2": 48, "6": 48, "4": 32, "8": 32}}
    sheet = timing_sheet(scenario, scenario.demand("1x"), {"Oak Street": timing})
    # The green begins at 50 s and lasts 48 - 5 s, which is 13 s into the next cycle.
    assert sheet[["Offset", "To the"]].to_numpy().tolist() == [["13", "yellow"]]


def street(folder, old, new):
    text = STREET.read_text().replace("main_street.csv", STREET.with_suffix(".csv").as_posix())
    assert old in text
    return corridor(folder, text.replace(old, new))


def test_declared_turns_hold_on_a_bend(tmp_path):
    def turns(path):
        return [
            [m.turn for m in s.junction.movements] for s in load_scenario(str(path)).network.signals
        ]

    assert turns(street(tmp_path, "x_m = 300\ny_m = 0", "x_m = 200\ny_m = 250")) == turns(STREET)


def test_a_contradiction_is_refused_and_a_forgotten_link_is_named(tmp_path):
    said = cli(
        "export", street(tmp_path, "x_m = 300", "x_m = -300"), "--out", tmp_path / "x", status=2
    ).stderr
    assert "'First Avenue': its WB approach would be driving EB" in said
    (warning, *_) = warnings_of(
        load_scenario(str(street(tmp_path, ', comes_from = "First Avenue"', "")))
    )
    assert 'comes_from = "First Avenue"' in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("split_s = 14.5", "split_s = 18", r"phases 1\+2 and 5\+6 take 56.5 and 53 s"),
        ("cycle_s = 90", "cycle_s = 100", "add up to 90 s, but its cycle is 100"),
        ('phases.1 = { green = "WB:L"', 'phases.1 = { green = "NB:T"', "crossing roads"),
        ("phases.1 =", "phases.11 =", "phase 11 is in no ring"),
        ("x_ft = 1100", "x_ft = 1100\nx_m = 3", "repeats another key"),
    ],
)
def test_a_faulty_plan_names_its_fault(tmp_path, old, new, message):
    text = MILL_ROAD.read_text().replace("mill_road.csv", MILL_ROAD.with_suffix(".csv").as_posix())
    with pytest.raises(signalbench.InputError, match=message):
        load_scenario(str(corridor(tmp_path, text.replace(old, new))))
