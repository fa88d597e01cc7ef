"""Stages and clearances from programs worked by hand."""

from itertools import pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import pytest
from crossroads import crossroads, flow
from support import cli, light_recorder, recorded_lights, spells, tool, warnings_of, write_config

import signalbench
from signalbench.harness.model.right_of_way import RightOfWay
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.scenario.sumo.programs import derive_stages

pytestmark = pytest.mark.quick

TRAFFIC = flow("WE", 6) + flow("NS", 9)


def staging(text):
    program = Element("tlLogic")
    for phase in text.split(","):
        SubElement(program, "phase", dict(zip(("state", "duration"), phase.split(), strict=True)))
    return derive_stages(program, RightOfWay())


def stages(text):
    return [(stage.state, stage.yellow_s, stage.all_red_s) for stage in staging(text).stages]


def limits(config):
    (signal,) = load_scenario(str(config)).network.signals
    return [(stage.min_green_s, stage.max_green_s) for stage in signal.junction.stages]


def test_a_stage_has_the_all_red_of_a_later_one_that_may_be_skipped():
    program = "GGgrr 30, yygrr 3, rrGrr 6, rryrr 4, rrrrr 3, rrrGG 30, rrryy 3"
    assert stages(program) == [("GGgrr", 4, 3), ("rrGrr", 4, 3), ("rrrGG", 3, 0)]


def test_a_long_all_red_counts_beside_a_free_turn():
    program = "GGrG 30, yyrG 3, rrrG 6, rrGG 30, rryG 3.2, rrrG 1"
    assert stages(program) == [("GGrG", 3, 6), ("rrGG", 4, 1)]


def test_a_link_that_no_stage_serves_leaves_the_signal_alone():
    assert "link 2" in staging("Grr 30, yrG 3, rGr 30, ryr 3").keeps_program


def test_a_green_written_as_several_phases_is_one_stage(tmp_path):
    program = "2 WE, 20 WE minDur=9 maxDur=41, 4 WE, 3 WE:y, 20 NS minDur=6 maxDur=30, 3 NS:y"
    config, _ = crossroads(tmp_path, "WE NS", program, TRAFFIC, kind="actuated")
    assert limits(config) == [(15, 47), (6, 30)]


@pytest.mark.parametrize(("value", "expected"), [("44", (8, 44)), ("g:0 + 9", (8, 60))])
def test_limits_come_from_conditions_or_from_the_defaults_with_a_warning(tmp_path, value, expected):
    program = "20 WE minDur=-1 maxDur=-1, 3 WE:y, 20 NS minDur=6 maxDur=30, 3 NS:y"
    conditions = f'<condition id="minDur:0" value="8"/><condition id="maxDur:0" value="{value}"/>'
    config, _ = crossroads(tmp_path, "WE NS", program, TRAFFIC, kind="actuated", inside=conditions)
    assert limits(config)[0] == expected
    assert ("condition" in "".join(warnings_of(load_scenario(str(config))))) == (value != "44")


@pytest.mark.parametrize("all_red", ["", "2 WE WN:g,"])
def test_a_phase_that_only_stops_the_opposing_road_is_a_stage(tmp_path, all_red):
    program = f"25 WE WN:g EW, 3 WE WN:g EW:y, {all_red} 20 WE WN:g, 3 WE:y WN:y, 15 NS, 3 NS:y"
    traffic = flow("EW", 6) + flow("WN", 9) + flow("NS", 25)
    config, _ = crossroads(tmp_path, "WE WN EW NS", program, traffic)
    (signal,) = load_scenario(str(config)).network.signals
    assert [len(stage.permitted) for stage in signal.junction.stages] == [1, 0, 0]
    assert signal.junction.stages[0].all_red_s == (2 if all_red else 0)
    runs = signalbench.compare(config, controllers="fixed,lookahead", seeds=1).runs
    assert runs["longest_wait_s"][1] < 120 and runs["delay_mean"][1] < 1.3 * runs["delay_mean"][0]


def test_cars_that_share_a_crossings_light_get_their_yellow(tmp_path):
    program = "20 WE, 5 WE:y, 2, 20 NS, 5 NS:y, 2"
    config, index = crossroads(tmp_path, "WE NS xN", program, TRAFFIC, shared={"xN": "WE"})
    out, arguments = tmp_path / "out", f"-a '{light_recorder(tmp_path)}'"
    row = signalbench.run(config, controller="actuated", out=out, sumo_args=arguments)
    lights = recorded_lights(out / "runs" / row["run"])["C"]
    own = spells([(time, state[index["WE"]]) for time, state in lights])
    after_green = [own[k + 1] for k in range(len(own) - 1) if own[k][0] == "G"]
    assert {(letter, end - start) for letter, start, end in after_green} == {("y", 5)}


def test_a_maximum_green_is_never_shorter_than_the_programs_own_green(tmp_path):
    program = "70 WE EW, 3 WE EW:y, 25 WE, 3 WE:y, 20 NS, 3 NS:y"
    config, _ = crossroads(tmp_path, "WE EW NS", program, TRAFFIC)
    assert limits(config)[0][1] >= 98


def test_right_of_way_that_the_stages_cannot_give_is_named(tmp_path):
    program = "400 WE, 3 WE:y, 20 NS, 3 NS:y"
    config, _ = crossroads(tmp_path, "WE NS", program, TRAFFIC)
    lost = "its program gives link 0 up to 400 s of green, and the stages give 60 s at most"
    assert lost in cli("inspect", config, "--out", tmp_path / "drawn").stdout
    cli("compare", config, "--controllers", "actuated", "--seeds", 1, "--out", tmp_path / "out")
    assert lost in (tmp_path / "out" / "report.html").read_text()


def test_a_dual_ring_takes_its_barrier_from_the_coordinated_phases_as_sumo_does():
    settings = {"ring1": "1,2,3,4", "ring2": "5,6,7,8", "barrierPhases": "4,8"}
    settings |= {"coordinatePhases": "2,6", "barrier2Phases": "1,5"}
    program = ElementTree.Element("tlLogic", type="NEMA")
    for key, value in settings.items():
        SubElement(program, "param", key=key, value=value)
    for number in range(8):
        SubElement(program, "phase", name=str(number + 1), state=f"{'r' * number}G".ljust(8, "r"))
    names = [stage.name for stage in derive_stages(program, RightOfWay()).stages]
    assert names == ["1+5", "1+6", "2+5", "2+6", "3+7", "3+8", "4+7", "4+8"]


@pytest.mark.parametrize(
    ("clearing", "opening", "expected_s"),
    [
        ("3 {}:y, 60 minDur=2 maxDur=600", "", 5),
        ("3 {}:y, 60 minDur=2 maxDur=600", "earlyTarget=0", 5),
        ("3 {}:y, 2 minDur=2 maxDur=15", "earlyTarget=0", 18),
        ("3 {}:y minDur=5 maxDur=5, 1", "", 6),
    ],
)
def test_an_actuated_clearance_ignores_its_duration(tmp_path, clearing, opening, expected_s):
    program = ", ".join(
        f"30 {link} minDur=5 maxDur=40 {opening}, {clearing.format(link)}" for link in ("WE", "NS")
    )
    config, _ = crossroads(tmp_path, "WE NS", program, TRAFFIC, kind="actuated")
    assert set(gaps_between_greens_s(tmp_path, config, "actuated")) == {expected_s}
    if not opening:
        assert set(gaps_between_greens_s(tmp_path, config, "fixed")) == {expected_s}


def test_a_clearance_that_the_program_may_skip_is_kept(tmp_path):
    program = (
        "30 WE minDur=5 maxDur=40, 3 WE:y next=2, 20, 30 NS minDur=5 maxDur=40, 3 NS:y next=5, 20"
    )
    config, _ = crossroads(tmp_path, "WE NS", program, TRAFFIC, kind="actuated")
    path = tmp_path / "additional.xml"
    path.write_text(
        path.read_text().replace('next="2"', 'next="2 3"').replace('next="5"', 'next="5 0"')
    )
    assert set(gaps_between_greens_s(tmp_path, config, "lookahead")) == {23}


def gaps_between_greens_s(folder, config, controller):
    """By SUMO's own record, the time from the end of each green to the start of the next."""
    arguments = f"-a '{light_recorder(folder)}'"
    row = signalbench.run(config, controller=controller, out=folder / "out", sumo_args=arguments)
    (samples,) = recorded_lights(folder / "out" / "runs" / row["run"]).values()
    shown = spells([(time_s, "G" in state) for time_s, state in samples])
    return [end_s - start_s for is_green, start_s, end_s in shown if not is_green]


def test_stages_that_cannot_keep_up_with_their_program_are_said_to(tmp_path):
    """Four stages of 5 s and two yellows take 26 s, where the program takes 22 s."""
    program = "1 WE, 7 WE EW, 3 WE:y EW:y, 1 NS, 7 NS SN, 3 NS:y SN:y"
    config, _ = crossroads(tmp_path, "WE EW NS SN", program, TRAFFIC)
    sentence = "goes round in 22 s, but its 4 stages need 26 s"
    assert sentence in " ".join(cli("inspect", config, "--out", tmp_path / "drawn").stdout.split())
    cli("compare", config, "--controllers", "actuated", "--seeds", 1, "--out", tmp_path / "out")
    assert sentence in (tmp_path / "out" / "report.html").read_text()


def one_lane_bridge(folder, emptying_s):
    """One signal at both ends, A and B, with a plain node between. The exit outlasts the entry."""
    places = {"W": 0, "A": 200, "M": 260, "B": 320, "E": 520}
    signal = 'type="traffic_light" tl="J"'
    nodes = [f'<node id="{n}" x="{x}" y="0" {signal * (n in "AB")}/>' for n, x in places.items()]
    edges = [
        f'<edge id="{a}{b}" from="{a}" to="{b}"/><edge id="{b}{a}" from="{b}" to="{a}"/>'
        for a, b in pairwise(places)
    ]
    (folder / "nodes.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    tool("netconvert", "-n nodes.xml -e edges.xml --no-turnarounds -o net.xml", folder)
    net = ElementTree.parse(folder / "net.xml")
    links = {c.get("from"): int(c.get("linkIndex")) for c in net.iterfind("connection[@tl]")}
    phases = ""
    for entry, way_out in (("WA", "MB"), ("EB", "MA")):
        for seconds, letters in ((20, "GG"), (3, "yG"), (emptying_s, "rG"), (3, "ry"), (1, "rr")):
            shown = {links[entry]: letters[0], links[way_out]: letters[1]}
            state = "".join(shown.get(link, "r") for link in range(4))
            phases += f'<phase duration="{seconds}" state="{state}"/>'
    logic = f'<tlLogic id="J" type="static" programID="own">{phases}</tlLogic>'
    (folder / "tls.xml").write_text(f"<additional>{logic}</additional>")
    flows = [
        f'<flow id="{a}" from="{a}" to="{b}" end="300" period="15"/>'
        for a, b in (("WA", "BE"), ("EB", "AW"))
    ]
    (folder / "routes.xml").write_text(f"<routes>{''.join(flows)}</routes>")
    files = {"net_file": "net.xml", "route_files": "routes.xml", "additional_files": "tls.xml"}
    return write_config(folder, end=500, **files)


@pytest.mark.parametrize(("controller", "emptying_s"), [("lookahead", 20), ("actuated", 4)])
def test_a_phase_that_empties_a_bridge_is_kept(tmp_path, controller, emptying_s):
    """By SUMO's own record, every change of ours is the program's, state for state."""
    config = one_lane_bridge(tmp_path, emptying_s)
    out, arguments = tmp_path / "out", f"-a '{light_recorder(tmp_path)}'"
    changes = {}
    for name in ("fixed", controller):
        row = signalbench.run(config, controller=name, out=out, sumo_args=arguments)
        assert not row["flags"] and row["unfinished"] == 0
        shown = spells(recorded_lights(out / "runs" / row["run"])["J"])
        changes[name] = {
            (state, end - start) for state, start, end in shown if state.count("G") < 2
        }
    assert changes[controller] == changes["fixed"]
