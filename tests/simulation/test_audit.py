"""Each check of the audit fails on a planted fault, and the reader is told."""

import pytest
from crossroads import crossroads, flow, walker
from support import cli, own, rows

import signalbench
from harness.model import flags

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TWO_STAGES = "25 WE, 4 WE:y, 2, 25 NS, 4 NS:y, 2"
TRAFFIC = flow("WE", 8) + flow("NS", 10)


def kinds(row):
    return set(filter(None, row["flags"].split("; ")))


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("none", set()),
        ("short yellow", {flags.SHORT_YELLOW}),
        ("no all-red", {flags.SHORT_ALL_RED}),
        ("short green", {flags.SHORT_GREEN}),
        ("other program", {flags.NOT_IN_CONTROL}),
        ("lost trip", {flags.MISCOUNTED}),
    ],
)
def test_a_fault_in_our_own_code_is_flagged(tmp_path, fault, expected):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC)
    row = signalbench.run(config, controller=own(f"Saboteur(fault='{fault}')"))
    assert kinds(row) == expected


def test_a_controller_that_met_other_traffic_is_flagged(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC)
    controllers = ["fixed", own("Saboteur(fault='extra vehicle')")]
    runs = signalbench.compare(config, controllers=controllers, seeds=1).runs
    assert list(runs["flags"]) == [flags.UNEQUAL, flags.MISCOUNTED]


def test_a_programs_own_missing_yellow_is_flagged(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", "25 WE, 5, 25 NS, 4 NS:y, 2", TRAFFIC)
    runs = signalbench.compare(config, controllers="fixed,actuated", seeds=1).runs
    assert list(runs["flags"]) == [flags.SHORT_YELLOW, ""]


@pytest.mark.parametrize("teleport_s", [300, -1])
def test_a_road_that_never_gets_green_is_flagged(tmp_path, teleport_s):
    program, traffic = "400 WE, 4 WE:y, 9 NS, 4 NS:y", flow("WE", 8) + flow("NS", 100)
    config, _ = crossroads(tmp_path, "WE NS", program, traffic, time_to_teleport=teleport_s)
    expected = {flags.STARVATION} | ({flags.TELEPORTS} if teleport_s > 0 else set())
    assert kinds(signalbench.run(config, controller="fixed")) == expected


def test_a_starved_pedestrian_is_flagged(tmp_path):
    traffic = flow("WE", 15) + walker("p", "W", 1)
    config, _ = crossroads(tmp_path, "WE xW", "400 WE, 3 WE:y, 7 xW, 7", traffic)
    row = signalbench.run(config, controller="fixed")
    assert flags.STARVATION in kinds(row) and "pedestrian 'p'" in row["flag_details"]


def test_a_flagged_winner_is_never_named_without_its_flag(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", "45 WE, 4 WE:y, 2, 45 NS, 4 NS:y, 2", TRAFFIC)
    cheat, out = own("Saboteur(fault='no all-red')"), tmp_path / "out"
    said = cli("compare", config, "--controllers", f"fixed,{cheat}", "--seeds", 2, "--out", out)
    verdict = "(flagged: short all-red in 2 of 2 runs) has the least mean delay"
    assert verdict in said.stdout and verdict in (out / "report.html").read_text()
    assert "Unfinished" in said.stdout
    assert list(rows(out)["flags"].fillna("")) == ["", "", *[flags.SHORT_ALL_RED] * 2]
