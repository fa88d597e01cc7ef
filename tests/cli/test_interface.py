"""The command line, the public API and the docs' examples."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest
from pytest import approx
from support import EXAMPLES, TESTS, cli

import signalbench
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.options.readers import read_seeds
from signalbench.harness.sumo_tools import explain

INSTANCE = EXAMPLES / "two_lanes.json"


@pytest.mark.parametrize(
    ("text", "seeds"),
    [
        ("3", [1, 2, 3]),
        (2, [1, 2]),
        ("11-13", [11, 12, 13]),
        ("3,7", [3, 7]),
        ("7-7", [7]),
        ([7], [7]),
    ],
)
def test_seeds(text, seeds):
    assert read_seeds(text) == seeds


def test_sweeps():
    assert list(make_study({"demand": "low,1000:2000:500,0.8x:1x:0.1x"}).demands) == [
        "low",
        "1000",
        "1500",
        "2000",
        "0.8x",
        "0.9x",
        "1.0x",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controllers": "pdwpst"}, "Did you mean 'pdwspt'"),
        ({"controllers": "pdwspt(budgte=5)"}, "Did you mean 'budget'"),
        ({"controllers": "pdwspt(budget=-1)"}, "greater than or equal to 0"),
        ({"controllers": "dp,dp"}, "Two controllers"),
        ({"controllers": "missing.py:Mine"}, "no such file"),
        ({"demand": "-5"}, "above 0"),
        ({"demand": "nan"}, "above 0"),
        ({"demand": "hihg"}, "Did you mean 'high'"),
        ({"demand": "5:1:1"}, "no sweep"),
        ({"seeds": "0"}, "seeds: write a count"),
        ({"duration": 0}, "duration"),
        ({"warmup": 3600}, "shorter"),
        ({"baseline": "fixed"}, "Unknown baseline"),
        ({"sumo_args": "--no-such"}, "no-such"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(signalbench.InputError, match=message):
        signalbench.compare("marshall", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_command_refuses_in_one_line():
    done = cli("compare", "marshal", status=2, cold=True)
    assert done.stderr.count("\n") == 1 and "Did you mean 'marshall'" in done.stderr


def test_the_version_names_sumos_too():
    assert re.match(r"signalbench \d.*eclipse-sumo 1\.28", cli("--version", cold=True).stdout)


def test_backslashes_in_sumos_arguments_stay(tmp_path):
    with pytest.raises(signalbench.InputError, match=re.escape(r"roads\new.xml: no such file")):
        signalbench.run("marshall", sumo_args=r"-a C:\roads\new.xml")


def test_a_missing_system_library_names_its_package():
    said = "sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file"
    assert re.fullmatch(r".*libGL\.so\.1.*apt-get install.*libgl1.*", explain(said))


def test_list_shows_controllers_and_scenarios():
    shown = cli("list", cold=True).stdout
    assert all(word in shown for word in ("pdwspt", "max-pressure", "budget=64000", "11 signals"))


def test_the_worked_example(tmp_path):
    schedule = signalbench.solve(INSTANCE)
    assert schedule.delay_s == approx(27)
    assert [(g.stage, g.end_s) for g in schedule.greens] == [
        ("main", 5),
        ("side", 15),
        ("main", 24),
    ]
    assert "Total delay 27.00 s" in cli("solve", INSTANCE, "--out", tmp_path, cold=True).stdout
    assert (tmp_path / "two_lanes.png").exists()


def test_the_search_runs_in_the_interpreter_too():
    code = f"import signalbench; print(signalbench.solve({str(INSTANCE)!r}).delay_s)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert float(subprocess.check_output([sys.executable, "-c", code], env=environment)) == approx(
        27
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "newer"),
        ('"format": 1,', '"format": 1', "not valid JSON"),
        ('"arrival_s": 3', '"arrival_s": 0', "order of arrival"),
        ('"arrival_s": 3', '"arrival_s": NaN', "lanes.1.vehicles.2.arrival_s"),
        ('["NB T"]', "[]", "no stage serves"),
        ('"current_stage": "main"', '"current_stage": "x"', "no stage is called"),
        ('"max_green_s": 20', '"max_green_s": 2', "raise max_green_s"),
        ("{", "[" * 100_000, "not valid JSON"),
        ("{", " " * 2**20 + "{", "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_malformed_instances_are_refused(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(INSTANCE.read_text().replace(old, new, 1))
    with pytest.raises(signalbench.InputError, match=message):
        signalbench.solve(tmp_path / "bad.json")


def test_too_many_vehicles_are_refused_and_none_are_fine():
    instance = json.loads(INSTANCE.read_text())
    instance["lanes"][1]["vehicles"] *= 101
    with pytest.raises(signalbench.InputError, match="at most 200"):
        signalbench.solve(instance)
    assert signalbench.solve(instance | {"lanes": []}).delay_s == 0


def test_the_tutorial_runs(tmp_path):
    text = (TESTS.parent / "docs" / "tutorial.md").read_text()
    controller, script = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    (tmp_path / "mine.py").write_text(controller)
    (command,) = re.findall(r"```sh\nsignalbench (.*?)```", text, re.DOTALL)
    assert (
        "mine.py:LongestQueue(margin=5)"
        in cli(*shlex.split(command.replace("\\\n", "")), cwd=tmp_path, cold=True).stdout
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "LongestQueue" in printed and "verdict" in printed
