"""An event reaches every controller that relies on what fails, and strands nobody."""

import pandas as pd
import pytest
from crossroads import crossroads, flow
from support import STREET, light_recorder, recorded_lights, spells, tool, write_config

import signalbench

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PROGRAM = "30 WE EW minDur=5 maxDur=40, 3 WE:y EW:y, 20 SN minDur=5 maxDur=40, 3 SN:y"
TRAFFIC = flow("WE", 8) + flow("EW", 9) + flow("SN", 30)
BUSES = '<vType id="bus" vClass="bus"/>' + flow("WE", 40, type="bus", line="7").replace(
    'id="WE"', 'id="line7"'
)


def disturbed(results):
    return results.runs[results.runs["condition"] == "disturbed"]


def test_dead_detectors_are_refused_under_a_program_that_they_would_spare(tmp_path):
    config, _ = crossroads(tmp_path, "WE EW SN", PROGRAM, TRAFFIC, kind="delay_based")
    event = "detectors(at=C,fail=off)"
    for controller in ("fixed", "sumo-delay-based"):
        with pytest.raises(signalbench.InputError, match=f"would spare {controller}"):
            signalbench.compare(config, controllers=["actuated", controller], event=event)


def test_lost_messages_are_refused_with_a_joint_controller():
    with pytest.raises(signalbench.InputError, match="would spare classic-pressure"):
        signalbench.compare(STREET, controllers="lookahead,classic-pressure", event="messages")


def test_a_detector_that_is_stuck_on_holds_sumos_green_to_its_maximum(tmp_path):
    config, index = crossroads(tmp_path, "WE EW SN", PROGRAM, TRAFFIC, end=300)
    row = signalbench.run(
        config,
        controller="sumo-actuated",
        event="detectors(at=SC,fail=on)",
        sumo_args=f"-a {light_recorder(tmp_path)}",
        out=tmp_path / "out",
    )
    samples = recorded_lights(tmp_path / "out" / "runs" / row["run"])["C"]
    shown = spells([(time, state[index["SN"]] == "G") for time, state in samples])
    assert {end - start for is_green, start, end in shown if is_green} == {40}


def test_the_event_log_shows_dead_detectors_as_dead_under_every_controller(tmp_path):
    config, _ = crossroads(tmp_path, "WE EW SN", PROGRAM, TRAFFIC, end=100)
    options = {"event": "detectors(at=C,fail=off)", "event_log": True, "out": tmp_path / "out"}
    controllers = "fixed,sumo-actuated,actuated,actuated@loops"
    for row in signalbench.compare(
        config, controllers=controllers, seeds=1, **options
    ).runs.itertuples():
        codes = pd.read_csv(tmp_path / "out" / "runs" / row.run / "events.csv")["EventId"]
        assert (codes == 82).any() == (row.condition == "undisturbed"), row.controller


def test_the_event_log_has_each_walks_clearance_and_why_each_green_ended(tmp_path):
    (tmp_path / "road.toml").write_text("""
        [signals.A]
        x_m = 0
        y_m = 0
        EB = { lanes = "T", through = 500, pedestrians = 120 }
        WB = { lanes = "T", through = 500 }
        NB = { lanes = "T", through = 100 }
        phases.2 = { green = "EB:T WB:T", split_s = 40 }
        phases.4 = { green = "NB:T", split_s = 40, walk_s = 7, walk_clearance_s = 12 }
    """)
    options = {"seeds": 1, "duration": 300, "event_log": True, "out": tmp_path / "out"}
    ends = {"fixed": {6}, "coordinated": {4, 6}, "actuated": {4, 5}}
    for row in signalbench.compare(
        tmp_path / "road.toml", controllers=list(ends), **options
    ).runs.itertuples():
        log = pd.read_csv(tmp_path / "out" / "runs" / row.run / "events.csv", parse_dates=[0])
        whys, greens = (log[log["EventId"].isin(codes)] for codes in ((4, 5, 6), (7,)))
        assert set(whys["EventId"]) == ends[row.controller]
        assert (
            whys.iloc[:, [0, 3]].to_numpy().tolist() == greens.iloc[:, [0, 3]].to_numpy().tolist()
        )
        walk = log[log["EventId"].isin((21, 22, 23))].head(6)
        assert list(walk["EventId"]) == [21, 22, 23] * 2
        assert list(walk["TimeStamp"].diff().dt.total_seconds()[-2:]) == [7, 12]


def test_demand_factors_and_surges_leave_timetabled_buses_alone(tmp_path):
    config, _ = crossroads(tmp_path, "WE EW SN", PROGRAM, BUSES + TRAFFIC)
    options = {"demand": "0.7x,1x,1.5x", "event": "surge(at=WC,factor=2)", "seeds": 1}
    runs = signalbench.compare(config, controllers="fixed", **options).runs
    assert set(runs["bus_count"]) == {400 // 40} and runs["car_count"].nunique() == 6


@pytest.mark.parametrize("obstacle", ["bus stop", "solid line"])
def test_a_closure_strands_nobody(tmp_path, obstacle):
    (tmp_path / "n.xml").write_text(
        '<nodes><node id="W" x="-300" y="0"/><node id="C" x="0" y="0" type="traffic_light"/>'
        '<node id="E" x="200" y="0"/><node id="S" x="0" y="-200"/><node id="N" x="0" y="200"/></nodes>'
    )
    solid = '<lane index="0" changeLeft="emergency"/><lane index="1" changeRight="emergency"/>'
    (tmp_path / "e.xml").write_text(
        f'<edges><edge id="WC" from="W" to="C" numLanes="2">{solid * (obstacle == "solid line")}</edge>'
        '<edge id="CE" from="C" to="E" numLanes="2"/><edge id="SC" from="S" to="C"/>'
        '<edge id="CN" from="C" to="N"/></edges>'
    )
    tool("netconvert", "-n n.xml -e e.xml -o net.xml", tmp_path)
    (tmp_path / "a.xml").write_text(
        '<additional><busStop id="market" lane="WC_0" startPos="250" endPos="270"/></additional>'
    )
    stopping = BUSES.replace('"7"/>', '"7"><stop busStop="market" duration="5"/></flow>')
    traffic = (
        (stopping if obstacle == "bus stop" else "")
        + flow("WE", 8, departLane="0")
        + flow("SN", 30)
    )
    (tmp_path / "r.xml").write_text(f"<routes>{traffic}</routes>")
    config = write_config(
        tmp_path, net_file="net.xml", route_files="r.xml", additional_files="a.xml", end=500
    )
    event = "close(at=WC,lanes=1,time=20:450)"
    (row,) = disturbed(
        signalbench.compare(config, controllers="fixed", seeds=1, event=event)
    ).itertuples()
    assert row.flags == "" and row.longest_wait_s < 60 and row.unfinished_share == 0
