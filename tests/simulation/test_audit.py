"""Each check of the audit fails on a planted fault, and the reader is told."""

import json

import pytest
from crossroads import crossroads, flow, walker
from support import MILL_ROAD, cli, own, rows

import signalbench
from signalbench.harness.model import flags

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
        ("all green", {flags.CROSSING_GREENS}),
        ("other program", {flags.NOT_IN_CONTROL, flags.MEDDLING}),
        ("lost trip", {flags.MISCOUNTED}),
    ],
)
def test_a_fault_in_our_own_code_is_flagged(tmp_path, fault, expected):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC)
    row = signalbench.run(config, controller=own(f"Saboteur(fault='{fault}')"))
    assert kinds(row) == expected and "scenario's own" not in row["flag_details"]


def test_a_controller_that_meddles_is_flagged_and_no_other(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC)
    ways = ("reads", "runs reds", "raw", "in a thread", "at the start", "only imports")
    controllers = {how: own(f"Meddler(how='{how}')") for how in ways}
    controllers |= {"fixed": "fixed", "adds": own("Saboteur(fault='extra vehicle')")}
    runs = signalbench.compare(config, controllers=controllers, seeds=1).runs.set_index(
        "controller"
    )
    assert list(runs.index[runs["flags"] == ""]) == ["only imports", "fixed"]
    assert all(flags.MEDDLING in found for found in runs["flags"] if found)
    assert "vehicle.getIDList, vehicle.setSpeedMode" in runs["flag_details"]["runs reds"]
    assert kinds(runs.loc["adds"]) == {flags.MEDDLING, flags.MISCOUNTED, flags.UNEQUAL}


def test_of_two_sound_runs_the_one_that_met_fewer_vehicles_is_flagged(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", TWO_STAGES, TRAFFIC)
    signalbench.compare(config, controllers="fixed,actuated", seeds=1, out=tmp_path / "out")
    path = next(tmp_path.glob("out/runs/*-fixed-*/run.json"))
    description = json.loads(path.read_text())
    description["measures"]["overall"]["vehicles"] -= 1
    path.write_text(json.dumps(description))
    assert list(signalbench.load(tmp_path / "out").runs["flags"]) == [flags.UNEQUAL, ""]


@pytest.mark.parametrize(("light", "is_flagged"), [("NS", True), ("NS:g", False)])
def test_crossing_greens_in_a_program_are_warned_of_and_called_its_own(tmp_path, light, is_flagged):
    program = f"25 WE {light}, 4 WE:y NS:y, 2, 25 SN, 4 SN:y, 2"
    config, _ = crossroads(tmp_path, "WE NS SN", program, TRAFFIC + flow("SN", 20))
    out = tmp_path / "out"
    said = cli("compare", config, "--controllers", "fixed,actuated", "--seeds", 1, "--out", out)
    assert ("links 0 and 1, which cross" in said.stderr) == is_flagged
    for row in rows(out)[["flags", "flag_details"]].astype("string").fillna("").itertuples():
        assert (flags.CROSSING_GREENS in row.flags) == is_flagged
        assert ("as in the scenario's own program" in row.flag_details) == is_flagged


def test_sumos_warning_of_a_conflict_reaches_the_terminal_and_the_report(tmp_path):
    program = "25 WE NE, 4 WE:y NE:y, 2, 25 SN, 4 SN:y, 2"
    config, _ = crossroads(tmp_path, "WE NE SN", program, flow("WE", 8) + flow("SN", 20))
    out = tmp_path / "out"
    said = cli("compare", config, "--controllers", "fixed", "--seeds", 2, "--out", out)
    for text in (said.stdout, (out / "report.html").read_text()):
        assert "in 2 of 2 runs SUMO warned" in text and "is targeted by 2" in text
    # A merge is no crossing.
    assert flags.CROSSING_GREENS not in said.stdout


def test_a_crossing_road_that_is_typed_as_permitted_is_named(tmp_path):
    text = MILL_ROAD.read_text().replace("mill_road.csv", MILL_ROAD.with_suffix(".csv").as_posix())
    (tmp_path / "road.toml").write_text(
        text.replace('permitted = "EB:L"', 'permitted = "EB:L NB:T"', 1)
    )
    said = cli(
        "inspect", tmp_path / "road.toml", "--signals", "Oak Street", "--out", tmp_path
    ).stdout
    assert "two crossing roads go at once: 'Oak Street' 2+6 (EB:L and NB:T)" in said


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


@pytest.mark.parametrize(("walk_s", "is_flagged"), [(8, False), (40, True)])
def test_a_turner_that_stands_inside_the_junction_at_red_is_flagged(tmp_path, walk_s, is_flagged):
    """Pedestrians hold a right turn inside the junction, and still have green after it has lost its."""
    program = f"30 WS:g xS, 3 WS:y xS, {walk_s} xS, 12, 20 NS, 3 NS:y"
    people = "".join(walker(f"p{second}", "S", second, second % 4) for second in range(0, 90, 2))
    config, _ = crossroads(tmp_path, "WS NS xS", program, flow("WS", 100, 1) + people, end=200)
    assert (flags.BLOCKED in kinds(signalbench.run(config, controller="fixed"))) == is_flagged


def test_a_turner_at_its_waiting_place_blocks_nobody_whom_it_waits_for(tmp_path):
    """The opposing green goes on for a minute after the turner's, with no gap, and passes it freely."""
    program = "30 WN:g EW, 3 WN:y EW, 60 EW, 3 EW:y, 6, 20 NS, 3 NS:y"
    traffic = flow("EW", 2, 100) + flow("WN", 100, 6, begin=5)
    config, _ = crossroads(tmp_path, "WN EW NS", program, traffic, end=120)
    row = signalbench.run(config, controller="fixed", out=tmp_path / "out")
    turner = signalbench.load(tmp_path / "out").trips.set_index("vehicle").loc["WN.0"]
    assert turner["waiting_s"] > 60 and turner["arrival_s"] < 120
    assert flags.BLOCKED not in kinds(row)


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
    assert "Unfinished" in said.stdout and "their delay so far counts" in said.stdout
    assert list(rows(out)["flags"].fillna("")) == ["", "", *[flags.SHORT_ALL_RED] * 2]
