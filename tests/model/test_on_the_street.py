"""Timing plans, as SUMO's own record of the lights shows them."""

import shlex
import shutil

import pandas as pd
import pytest
from pytest import approx
from support import (
    EXAMPLES,
    MILL_ROAD,
    STREET,
    TESTS,
    cli,
    light_recorder,
    recorded_lights,
    rows,
    spells,
)

import signalbench
from signalbench.harness.scenario.load import load_scenario


def greens(folder, scenario, controller, signal, way, letters="G"):
    """When each of a movement's greens began and ended."""
    lights = recorded_lights(next(folder.glob(f"runs/*-{controller}-*")))
    link = scenario.site.links[signal].index(tuple(way.split(":")))
    samples = [
        (time, state[link] in letters) for time, state in lights[scenario.site.layout.ids[signal]]
    ]
    return [(start, end) for is_green, start, end in spells(samples) if is_green and start]


def record(path, folder, controllers, seconds):
    options = {"seeds": 1, "duration": seconds, "sumo_args": f"-a {light_recorder(folder)}"}
    results = signalbench.compare(path, controllers=controllers, out=folder / "out", **options)
    assert set(results.runs["flags"]) == {""}
    return folder / "out", load_scenario(str(path))


@pytest.mark.filterwarnings("ignore:The counts do not balance")
def test_a_decimal_plan_is_kept_and_coordinated_returns_early(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    text = MILL_ROAD.read_text().replace("cycle_s = 90", "cycle_s = 90.3")
    for old, new in (("58", "58.3"), ("66", "66.3"), ("14.5", "14.8"), ("16", "16.3")):
        text = text.replace(f"split_s = {old}", f"split_s = {new}")
    (tmp_path / MILL_ROAD.name).write_text(
        text.replace("offset_s = 24", 'offset_s = 24\noffset_to = "yellow"')
    )
    out, scenario = record(tmp_path / MILL_ROAD.name, tmp_path, "fixed,coordinated", 1800)
    # By hand: phases 2 and 6 turn yellow at 24 s, which is 48.3 s after phases 1 and 5 begin.
    for way, start_s in (("WB:L", 0), ("EB:T", 14.8), ("WB:T", 16.3), ("NB:T", 53.3)):
        starts = [start for start, _ in greens(out, scenario, "fixed", "Station Road", way)]
        first_s = (24 - 48.3 + start_s) % 90.3
        assert starts == approx([first_s + 90.3 * cycle for cycle in range(len(starts))], abs=0.51)
        assert len(starts) >= 19
    fixed, actuated = (
        greens(out, scenario, c, "School Lane", "EB:T") for c in ("fixed", "coordinated")
    )
    for start, end in fixed[1:-1]:
        assert any(own[0] <= start and end <= own[1] for own in actuated)
    assert sum(end - start for start, end in actuated) > 1.08 * sum(
        end - start for start, end in fixed
    )
    side = greens(out, scenario, "coordinated", "School Lane", "NB:L")
    assert (
        min(end - start for start, end in side) == 7
        and max(end - start for start, end in side) <= 20
    )


def test_websters_plan_keeps_the_limits_and_inspect_shows_what_is_run(tmp_path):
    text = STREET.read_text().replace("main_street.csv", STREET.with_suffix(".csv").as_posix())
    text = text.replace(
        "min_green_s = 10, max_green_s = 60",
        "min_green_s = 11, max_green_s = 11, yellow_s = 3.5, all_red_s = 1.5",
    )
    (tmp_path / "pinned.toml").write_text(text)
    out, scenario = record(tmp_path / "pinned.toml", tmp_path, "fixed", 400)
    main = greens(out, scenario, "fixed", "Second Avenue", "EB:T")
    yellows = greens(out, scenario, "fixed", "Second Avenue", "EB:T", "yY")
    assert {end - start for start, end in main} == {11} and {
        end - start for start, end in yellows
    } == {4}
    said = cli("inspect", tmp_path / "pinned.toml", "--out", tmp_path / "drawn").stdout
    assert ["main", "11-11", "4", "2"] in [line.split()[:4] for line in said.splitlines()]
    assert "v/c" in said and (tmp_path / "drawn" / "network.png").exists()


def test_the_tutorial_runs_as_written(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    lines = (TESTS.parent / "docs" / "your-road.md").read_text().splitlines()
    commands = [
        shlex.split(line)[1:]
        for line in lines
        if line.startswith("signalbench ") and "mill_road" in line
    ]
    commands[-1] += ["--seeds", 1]
    said = [cli(*command, cwd=tmp_path) for command in commands]
    assert len(said) == 2 and "peak hour, 16:30-17:30" in said[0].stdout
    assert "WB 1002 ft" in said[0].stdout and "includes the yellow" in said[0].stdout
    out = tmp_path / "out" / "mill_road"
    assert rows(out)["flags"].isna().all()
    assert {"stop-bar", "loops", "camera"} <= set(rows(out)["detection"])
    page, plan = (out / "report.html").read_text(), pd.read_csv(out / "tables" / "plan.csv")
    assert "Against coordinated" in page and "<summary>Station Road</summary>" in page
    assert set(plan["cycle_s"]) == {90} and list(plan["offset_s"].unique()) == [0, 24, 36]
    assert (pd.read_csv(out / "tables" / "counts.csv")["geh"] < 5).all()
    times = pd.read_csv(out / "tables" / "travel_times.csv")
    # 612 m at 35 mph take 39 s.
    assert (
        set(times["from"]) == {"Oak Street", "School Lane"}
        and times["travel_time_s"].between(39, 120).all()
    )


def test_coordinated_needs_a_corridor(tmp_path):
    cli("export", STREET, "--duration", 60, "--out", tmp_path)
    said = cli(
        "run",
        tmp_path / "scenario.sumocfg",
        "--controller",
        "coordinated",
        "--out",
        tmp_path / "o",
        status=2,
    )
    assert "needs a corridor file's plan" in said.stderr
