"""A signal is charged its own delay, and each vehicle once."""

from collections import Counter
from xml.etree import ElementTree

import pandas as pd
import pytest
from crossroads import crossroads, flow
from pytest import approx
from support import cli, tool, write_config

import signalbench

SPEED_MPS = 13.89
STEADY_DRIVER = '<vType id="DEFAULT_VEHTYPE" speedDev="0" sigma="0"/>'


def road(folder, middle, gap_m, period_s, options=""):
    """W, A, B and E in a row, with a cross street at A and at the signal B. `middle` is A's type."""
    places = {"W": (-300, 0), "A": (0, 0), "B": (gap_m, 0), "E": (gap_m + 300, 0)}
    places |= {"P": (0, 100), "Q": (0, -100), "N": (gap_m, 100), "S": (gap_m, -100)}
    types = {"A": middle, "B": "traffic_light"}
    nodes = [
        f'<node id="{name}" x="{x}" y="{y}" type="{types.get(name, "priority")}"/>'
        for name, (x, y) in places.items()
    ]
    edges = [
        f'<edge id="{a}{b}" from="{a}" to="{b}" priority="{2 if a == "P" or b == "Q" else 1}"/>'
        for a, b in ("WA", "AB", "BE", "PA", "AQ", "NB", "BS")
    ]
    (folder / "nodes.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    tool("netconvert", f"-n nodes.xml -e edges.xml -o net.xml {options}", folder)
    (folder / "routes.xml").write_text(
        f'<routes>{STEADY_DRIVER}<flow id="main" from="WA" to="BE" end="400" period="{period_s}" '
        'departSpeed="max"/></routes>'
    )
    return write_config(folder, net_file="net.xml", route_files="routes.xml", end=900)


def service_table(config):
    out = config.parent / "out"
    cli("compare", config, "--controllers", "fixed", "--seeds", 1, "--out", out)
    return pd.read_csv(out / "tables" / "level_of_service.csv").set_index(["approach", "turn"])


def plain_loss_s(config):
    """By edge, the time that plain SUMO's vehicles lose below 85% of their speed, in all."""
    tool("sumo", f"-c {config.name} --seed 1 --fcd-output fcd.xml", config.parent)
    loss_s = Counter()
    for vehicle in ElementTree.parse(config.parent / "fcd.xml").iter("vehicle"):
        share = float(vehicle.get("speed")) / SPEED_MPS
        edge = vehicle.get("lane").split("_")[0]
        if edge == "AB" and float(vehicle.get("pos")) < 100:
            edge = "start of AB"
        if share < 0.85:
            loss_s[edge] += 1 - share
    return loss_s


def test_a_stop_sign_before_the_signal_is_not_charged_to_it(tmp_path):
    config = road(tmp_path, "priority_stop", gap_m=500, period_s=20)
    loss_s = plain_loss_s(config)
    assert loss_s["WA"] + loss_s[":A"] + loss_s["start of AB"] > 20 * 3
    at_signal_s = loss_s["AB"] + loss_s[":B"] + loss_s["BE"]
    delay_s = service_table(config).loc[("AB", "T"), "control_delay_s"]
    assert delay_s == approx(at_signal_s / 20, abs=0.3)


def test_a_queue_that_reaches_back_over_the_sign_is_the_signals(tmp_path):
    config = road(tmp_path, "priority_stop", gap_m=40, period_s=10)
    loss_s = plain_loss_s(config)
    past_the_sign_s = sum(loss_s.values()) - loss_s["WA"]
    delay_s = service_table(config).loc[("AB", "T"), "control_delay_s"]
    assert past_the_sign_s / 40 + 1 < delay_s < sum(loss_s.values()) / 40


def test_a_signal_over_two_junctions_counts_each_vehicle_once(tmp_path):
    config = road(tmp_path, "traffic_light", 30, 20, "--tls.join --tls.join-dist 40")
    table = service_table(config)
    assert table.loc[[("WA", "T"), ("AB", "T")], "simulated_vph"].tolist() == [80, 80]
    junction = table.loc["all", "all"]
    assert junction["simulated_vph"] == 80
    assert junction["control_delay_s"] == approx(sum(plain_loss_s(config).values()) / 20, abs=0.3)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_bus_at_its_stop_is_no_queue_and_calls_no_stage(tmp_path, backend):
    def run_with(parking):
        (folder := tmp_path / parking).mkdir()
        bus = f"""<vType id="bus" vClass="bus"/><trip id="b" type="bus" depart="0" from="NC" to="CS">
            <stop lane="NC_0" endPos="120" duration="240" parking="{parking}"/></trip>"""
        program = "30 WE, 3 WE:y, 30 NS, 3 NS:y"
        config, _ = crossroads(folder, "WE NS", program, flow("WE", 6) + bus)
        return signalbench.run(config, controller="actuated", backend=backend)

    in_its_lane, parked = run_with("false"), run_with("true")
    assert in_its_lane["unfinished"] == 0
    assert in_its_lane["delay_mean"] == approx(parked["delay_mean"], abs=0.3)
    assert in_its_lane["queue_mean"] == approx(parked["queue_mean"], abs=0.05)
