"""Whoever a light holds is seen, and every vehicle that is due counts, under every controller."""

import os

import pandas as pd
import pytest
from crossroads import crossroads, flow, plain_trips, walker
from pytest import approx
from support import cli, rows, tool, write_config

import signalbench

TWO_STAGES = "25 WE, 3 WE:y, 2, 25 NS, 3 NS:y, 2"
TRAFFIC = flow("WE", 8) + flow("NS", 10)
SEEING = "actuated,lookahead,pdwspt,dp,max-pressure"


def compared(config, controllers, **options):
    return signalbench.compare(config, controllers=controllers, seeds=1, **options).runs


def test_a_left_turn_without_a_gap_calls_its_protected_stage(tmp_path):
    program = "30 EW WN:g, 3 EW:y WN:g, 8 WN, 3 WN:y, 10 NS, 3 NS:y"
    traffic = '<vType id="even" sigma="0" speedDev="0"/>' + flow("EW", 1.6, type="even")
    config, _ = crossroads(tmp_path, "EW WN NS", program, traffic + flow("WN", 999, begin=25))
    runs = compared(config, SEEING)
    assert set(runs["flags"]) == {""} and runs["longest_wait_s"].max() < 90


def test_a_vehicle_at_a_second_stop_line_calls_that_light(tmp_path):
    program = "20 WN:g EW, 3 WN:y EW:y, 8 WN2, 3 WN2:y, 20 NS, 3 NS:y"
    config, _ = crossroads(tmp_path, "WN EW NS", program, flow("WN", 110) + flow("NS", 12))
    runs = compared(config, SEEING)
    assert runs["unfinished"].sum() == 0 and runs["longest_wait_s"].max() < 90


@pytest.mark.parametrize("back", [False, True])
def test_a_pedestrian_calls_the_light_at_their_own_end(tmp_path, back):
    program = "25 WE, 3 WE:y, 7 xW, 7 xW2, 7"
    config, _ = crossroads(tmp_path, "WE xW", program, flow("WE", 15) + walker("p", "W", 40, back))
    assert compared(config, SEEING)["pedestrian_wait_max"].between(1, 75).all()


def test_the_mesoscopic_model_is_refused_by_name_but_fixed_runs(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC, mesosim="true")
    assert "mesosim" in cli("run", config, "--out", tmp_path / "out", status=2).stderr
    assert compared(config, "fixed")["vehicles"][0] == 90


def test_vehicles_that_enter_too_fast_for_a_red_light_count(tmp_path):
    traffic = flow("WE", 8) + flow("NS", 20, departSpeed=11, speedFactor=1)
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, traffic, metres={"N": 22})
    runs = compared(config, f"fixed,{SEEING}")
    assert set(runs["vehicles"]) == {70} and set(runs["flags"]) == {""}
    assert runs["unfinished"].sum() == 0


def test_a_discarded_vehicle_counts_as_waiting_to_the_end(tmp_path):
    traffic = flow("NS", 999, begin=5, departSpeed=13)
    config, _ = crossroads(
        tmp_path, "WE NS", TWO_STAGES, traffic, metres={"N": 22}, max_depart_delay=3
    )
    assert plain_trips(config) == []
    with pytest.warns(UserWarning, match="discarded 1 vehicle"):
        row = signalbench.run(config, controller="fixed")
    assert (row["vehicles"], row["never_entered"], row["delay_mean"]) == (1, 1, 495)


def test_a_removed_vehicle_has_not_arrived(tmp_path):
    options = {"time_to_teleport": 15, "time_to_teleport.remove": "true"}
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC, **options)
    removed = sum(bool(trip["vaporized"]) for trip in plain_trips(config))
    with pytest.warns(UserWarning, match=f"took {removed} vehicles off the road"):
        row = signalbench.run(config, controller="fixed")
    assert row["throughput_vph"] == approx((90 - removed) * 3600 / 500) and removed > 3


def test_a_type_cannot_opt_out_of_being_counted(tmp_path):
    shy = '<vType id="shy"><param key="has.tripinfo.device" value="false"/></vType>'
    traffic = shy + flow("WE", 8, type="shy") + flow("NS", 10)
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, traffic)
    assert compared(config, "fixed")["vehicles"][0] == 90


def test_a_file_of_people_leaves_their_wait_in_the_row(tmp_path):
    traffic = flow("WE", 15) + walker("p", "W", 1)
    config, _ = crossroads(tmp_path, "WE xW", "40 WE, 3 WE:y, 7 xW, 7", traffic)
    out, arguments = tmp_path / "out", "--personinfo-output people.xml"
    row = signalbench.run(config, controller="fixed", out=out, sumo_args=arguments)
    assert row["pedestrian_wait_max"] == compared(config, "fixed")["pedestrian_wait_max"][0] > 25
    assert "<walk " in (out / "runs" / row["run"] / "outputs" / "people.xml").read_text()


def test_a_vehicle_led_round_the_signal_has_not_passed_it(tmp_path):
    grid = "--grid --grid.x-number 3 --grid.y-number 2 --grid.attach-length 150 --tls.set B0"
    tool("netgenerate", f"{grid} -o net.xml", tmp_path)
    (tmp_path / "rou.xml").write_text(
        '<routes><route id="main" edges="left0A0 A0B0 B0C0 C0right0"/>'
        '<flow id="f" route="main" end="100" number="8"/></routes>'
    )
    (tmp_path / "add.xml").write_text(
        '<additional><route id="round" edges="left0A0 A0A1 A1B1 B1C1 C1C0 C0right0"/>'
        '<rerouter id="r" edges="left0A0" pos="80"><interval begin="0" end="999">'
        '<routeProbReroute id="round"/></interval></rerouter></additional>'
    )
    config = write_config(
        tmp_path, net_file="net.xml", route_files="rou.xml", additional_files="add.xml", end=300
    )
    row = signalbench.run(config, controller="fixed", out=tmp_path / "out")
    passages = pd.read_csv(tmp_path / "out" / "runs" / row["run"] / "passages.csv.gz")
    assert (row["vehicles"], row["unfinished"], len(passages)) == (8, 0, 0)


@pytest.mark.filterwarnings("ignore:city sets tls.all-off")
@pytest.mark.parametrize("option", ["load_state", "tls.all_off"])
def test_sumos_adaptive_programs_run_although_the_scenario_switches_program(tmp_path, option):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC)
    tool("sumo", f"-c {config.name} --save-state.times 70 --save-state.files state.xml", tmp_path)
    value = "state.xml" if option == "load_state" else "true"
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC, **{option: value})
    runs = compared(config, "fixed,sumo-actuated,sumo-delay-based,actuated", duration=200)
    assert runs["delay_mean"].nunique() == 4 and set(runs["flags"]) == {""}
    assert set(runs["duration_s"]) == {200}


def test_runs_without_an_end_and_scenarios_of_different_lengths_get_a_report(tmp_path):
    configs = []
    for name, end in (("open", None), ("closed", 200)):
        (tmp_path / name).mkdir()
        config, _ = crossroads(tmp_path / name, "WE NS", TWO_STAGES, TRAFFIC, end=end)
        configs.append(config.rename(config.with_stem(name)))
    out = tmp_path / "out"
    said = cli("compare", *configs, "--controllers", "fixed,actuated", "--seeds", 1, "--out", out)
    assert rows(out)["duration_s"].nunique() == 3
    assert "too short" in said.stdout and "too short" in (out / "report.html").read_text()


def test_outputs_with_default_names_go_under_the_run(tmp_path):
    options = {"save_state.times": 30, "device.ssm.explicit": "WE.0"}
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC, **options)
    (tmp_path / "here").mkdir()
    cli("run", config, "--controller", "fixed", "--out", tmp_path / "out", cwd=tmp_path / "here")
    outputs = sorted(path.name[:5] for path in tmp_path.glob("out/runs/*/outputs/*"))
    assert outputs == ["ssm_W", "state"] and not list((tmp_path / "here").iterdir())


def test_paths_may_use_environment_variables(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC, net_file="${ROADS}/net.xml")
    command = ("run", config, "--controller", "fixed", "--out", tmp_path / "out")
    assert "${ROADS}" in cli(*command, status=2).stderr
    cli(*command, env=os.environ | {"ROADS": str(tmp_path)})
    assert rows(tmp_path / "out")["vehicles"][0] == 90


@pytest.mark.parametrize(("traffic", "status"), [("", 2), (flow("WE", 5, 900, begin=800), 1)])
def test_a_scenario_without_vehicles_is_an_error(tmp_path, traffic, status):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, traffic)
    said = cli("run", config, "--controller", "fixed", "--out", tmp_path / "out", status=status)
    assert "no vehicle" in said.stderr.lower() and "Traceback" not in said.stderr
