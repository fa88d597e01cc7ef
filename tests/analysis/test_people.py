import json
from xml.etree import ElementTree

import numpy as np
import pytest
from crossroads import crossroads, flow, plain_trips, walker
from pytest import approx
from support import cli, own, rows

import signalbench

PROGRAM = "25 WE minDur=5 maxDur=90, 3 WE:y, 25 NS xW minDur=5 maxDur=90, 3 NS:y"


@pytest.fixture
def config(tmp_path):
    traffic = '<vType id="coach" vClass="bus"/>' + flow("WE", 2.6) + flow("NS", 50, type="coach")
    traffic += "".join(walker(f"p{number}", "W", 90 * number + 5) for number in range(4))
    return crossroads(tmp_path, "WE NS xW", PROGRAM, traffic)[0]


def test_the_longest_pedestrian_wait_leaves_out_the_warm_up(tmp_path):
    traffic = flow("WE", 20) + walker("early", "W", 1) + walker("late", "W", 130)
    config, _ = crossroads(tmp_path, "WE xW", "70 WE, 3 WE:y, 7 xW, 7", traffic)
    plain_trips(config)
    early_s, late_s = (
        float(walk.get("waitingTime"))
        for walk in ElementTree.parse(tmp_path / "plain.xml").iter("walk")
    )
    row = signalbench.run(config, controller="fixed", warmup=100, out=tmp_path / "out")
    assert row["pedestrian_wait_max"] == late_s < early_s
    assert signalbench.load(tmp_path / "out", warmup=0).runs["pedestrian_wait_max"][0] == early_s


def test_another_occupancy_needs_no_new_run(config, tmp_path):
    command = ["run", config, "--controller", "actuated", "--out", tmp_path / "out"]
    cli(*command)
    said = cli(*command, "--occupancy", "bus=0,pedestrian=0")
    assert "0 to make" in said.stderr and "0 in a bus" in said.stdout
    (row,) = rows(tmp_path / "out").itertuples()
    assert row.person_delay_mean == approx(row.car_delay_mean)
    cli("report", tmp_path / "out", "--occupancy", "car=0,pedestrian=0")
    assert rows(tmp_path / "out")["person_delay_mean"][0] == approx(row.bus_delay_mean)


def test_each_class_and_each_person_by_sumos_own_output(config, tmp_path):
    trips = plain_trips(config)
    buses, cars = (
        [
            float(t["timeLoss"]) + float(t["departDelay"])
            for t in trips
            if (t["vType"] == "coach") == is_bus
        ]
        for is_bus in (True, False)
    )
    walks = [
        float(walk.get("timeLoss"))
        for walk in ElementTree.parse(tmp_path / "plain.xml").iter("walk")
    ]
    said = cli(
        "run",
        config,
        "--controller",
        "fixed",
        "--occupancy",
        "bus=35,car=1",
        "--out",
        tmp_path / "out",
    ).stdout
    assert "35 in a bus" in said and "Longest pedestrian wait" in said
    row = signalbench.load(tmp_path / "out").runs.iloc[0]
    assert [row[f"{name}_delay_mean"] for name in ("bus", "car", "pedestrian")] == approx(
        list(map(np.mean, (buses, cars, walks)))
    )
    assert row["person_delay_mean"] == approx(
        (35 * sum(buses) + sum(cars) + sum(walks)) / (35 * 8 + len(cars) + 4)
    )
    later = signalbench.load(tmp_path / "out", warmup=150).runs.iloc[0]
    assert (later["bus_count"], later["pedestrian_count"]) == (5, 2)
    assert (
        "as in bus=30"
        in cli("run", config, "--occupancy", "lorry=2", status=2, cwd=tmp_path).stderr
    )


def test_controllers_see_classes_and_lookahead_can_put_people_first(config, tmp_path):
    controllers = [
        "lookahead",
        "lookahead(per_person=true)",
        (own("Census"), {"path": str(tmp_path / "met.json")}),
    ]
    runs = signalbench.compare(
        config, controllers=controllers, seeds=2, occupancy={"bus": 40}
    ).summary
    assert json.loads((tmp_path / "met.json").read_text()) == [
        ["bus", 40],
        ["car", 1.3],
        ["pedestrian", 1],
    ]
    assert runs["bus_delay_mean"][1] < 0.6 * runs["bus_delay_mean"][0]
    assert runs["person_delay_mean"][1] < runs["person_delay_mean"][0]
