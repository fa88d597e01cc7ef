"""However a user's model changes, no stale run is reported, and none of their machine is stored."""

import os
import subprocess
import sys
import textwrap
import time

import pytest
from support import COMMAND, STREET, TESTS, cli, light_recorder, rows

import signalbench

# It changes stage every `green_s()` seconds, so its delay shows which value reached it.
TIMED = """
class Timed:
    def __init__(self, junction{parameters}):
        self.stages, self.green_s = junction.stages, {green_s}
    def choose(self, seen):
        return self.stages[int(seen.time_s // self.green_s) % len(self.stages)]
"""
IMPORTS = "import importlib, os, pathlib, subprocess, sys\n"
RUN = ["run", "crossroads", "--duration", 120, "--out", "out", "--controller"]
SCRIPT = """
import importlib, sys, warnings, signalbench, rules
warnings.simplefilter("ignore")
{timed}
class Slotted:
    __slots__ = ("value",)
    def __call__(self): return self.value
class Holder(dict):
    def __call__(self): return self.value
def held_by(holder, value):
    holder.value = value
    return holder
def by_closure(value):
    global inner
    inner = rules.constant(value)
    return lambda: inner()
def by_setting(value):
    rules.GREEN_S = value
    return lambda: rules.GREEN_S
def by_late_import(value):
    rules.GREEN_S = value
    return lambda: importlib.import_module("rules").green_s()
def by_class_attribute(value):
    rules.Settings.green_s = value
    return rules.Settings.get
ways = [lambda v: held_by(Slotted(), v), lambda v: held_by(Holder(), v)]
ways += [by_closure, by_setting, by_late_import, by_class_attribute]
for number, way in enumerate(ways):
    for value in (15, 40):
        rules.GREEN_S = rules.Settings.green_s = 25
        controller = (Timed, dict(rule=way(value)))
        row = signalbench.run("crossroads", controller=controller, duration=120, out=f"out{{number}}")
        print(value, row["delay_mean"])
"""
RULES = """
import threading
GREEN_S = 25
LOCK = threading.Lock()
NAMES = {"a", "b", "c", "d"}
def constant(value): return lambda: value
def green_s(): return GREEN_S
class Settings:
    green_s = 25
    @classmethod
    def get(cls): return cls.green_s
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text))


def timed(green_s, parameters=""):
    return IMPORTS + TIMED.format(green_s=green_s, parameters=parameters)


@pytest.fixture(scope="module")
def delays(tmp_path_factory):
    """By the green, with the number written into the controller."""
    folder = tmp_path_factory.mktemp("plain")
    write(folder / "mine.py", timed("green_s", ", green_s"))
    found = {}
    for green_s in (15, 40):
        cli(*RUN, f"mine.py:Timed(green_s={green_s})", cwd=folder)
        found[green_s] = rows(folder / "out")["delay_mean"].item()
    assert found[15] != found[40]
    return found


def test_a_scripts_values_reach_the_run(tmp_path, delays):
    write(tmp_path / "rules.py", RULES)
    write(tmp_path / "script.py", SCRIPT.format(timed=timed("rule()", ", rule")))
    said = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    lines = [line.split() for line in said.splitlines()]
    assert len(lines) == 12
    assert [float(delay) for _, delay, *_ in lines] == pytest.approx(
        [delays[int(value)] for value, *_ in lines]
    )


FROM_A_PROGRAM = "int(subprocess.check_output(['cat', 'green.txt']))"


def test_a_users_run_is_made_again_unless_they_say_that_nothing_changed(tmp_path, delays):
    write(tmp_path / "mine.py", timed(FROM_A_PROGRAM))
    for value, more, shown in ((15, [], 15), (40, [], 40), (15, ["--reuse"], 40)):
        write(tmp_path / "green.txt", str(value))
        cli(*RUN, "mine.py:Timed", *more, cwd=tmp_path)
        assert rows(tmp_path / "out")["delay_mean"].item() == delays[shown]
    # Their word does not cover the source.
    write(tmp_path / "mine.py", timed("15"))
    cli(*RUN, "mine.py:Timed", "--reuse", cwd=tmp_path)
    assert rows(tmp_path / "out")["delay_mean"].item() == delays[15]


COMPARE = ["compare", "crossroads", "--demand", "high", "--duration", 120, "--jobs", 1]
COMPARE += ["--seeds", 4, "--out", "out", "--controllers", "mine.py:Timed"]


@pytest.mark.parametrize(("later", "said"), [(15, "2 of 4 runs are"), (40, "0 of 4 runs are")])
def test_a_command_that_was_cut_short_checks_one_run(tmp_path, delays, later, said):
    """The third run waits for a file, so the command is killed at a known place."""
    waits = "seed == 3 and not os.path.exists('go') and __import__('time').sleep(60)"
    write(tmp_path / "mine.py", timed(f"({waits}) or {FROM_A_PROGRAM}", ", seed"))
    write(tmp_path / "green.txt", "15")
    with subprocess.Popen([*COMMAND, *map(str, COMPARE)], cwd=tmp_path) as first:
        while len(list(tmp_path.glob("out/runs/*"))) < 2 and first.poll() is None:
            time.sleep(0.05)
        first.kill()
    write(tmp_path / "go", "")
    write(tmp_path / "green.txt", str(later))
    assert said in cli(*COMPARE, cwd=tmp_path).stderr
    assert rows(tmp_path / "out")["delay_mean"][0] == delays[later]
    assert not (tmp_path / "out" / ".unfinished").exists()


def test_runs_that_read_different_weights_are_never_averaged(tmp_path, delays):
    trains_on = "seed == 2 and subprocess.run('echo 40 > green.txt', shell=True)"
    write(tmp_path / "mine.py", timed(f"[int(open('green.txt').read()), {trains_on}][0]", ", seed"))
    write(tmp_path / "green.txt", "15")
    assert "green.txt changed while" in cli(*COMPARE, cwd=tmp_path, status=2).stderr
    assert list(signalbench.load(tmp_path / "out").runs["seed"]) == [1, 2]
    cli(*COMPARE, cwd=tmp_path)
    assert rows(tmp_path / "out")["delay_mean"][0] == delays[40]


def test_a_log_that_a_parameter_names_is_no_input(tmp_path):
    write(
        tmp_path / "mine.py", timed("print(1, file=open(log, 'a'), flush=True) or 15", ", log, tag")
    )
    cli(*RUN, "mine.py:Timed(log=my.log,tag='')", cwd=tmp_path)
    cli("compare", "out/study.toml", "--out", "again", cwd=tmp_path)
    assert (tmp_path / "my.log").read_text() == "1\n1\n"
    assert rows(tmp_path / "again")["controller"].item().endswith("(log=my.log,tag='')")


def test_a_results_folder_holds_no_absolute_path_and_no_variable(tmp_path, monkeypatch):
    project, models = tmp_path / "project", tmp_path / "models"
    write(models / "green.txt", "15")
    reads = "[print(__file__, os.environ['PIN'] > '0'), int(open(path).read()) / (seed - 2)][1]"
    write(models / "mine.py", timed(reads, ", path, seed"))
    write(project / "road.toml", STREET.read_text())
    write(project / "main_street.csv", STREET.with_suffix(".csv").read_text())
    monkeypatch.setenv("PIN", "4821")
    mine = f"{models / 'mine.py'}:Timed(path={models / 'green.txt'})"
    options = ["--seeds", 2, "--duration", 60, "--out", project / "out", "--baseline", mine]
    options += ["--sumo-args", f"-a {light_recorder(tmp_path)}"]
    cli(
        "compare",
        project / "road.toml",
        "--controllers",
        mine,
        *options,
        cwd=project,
        status=1,
        cold=True,
    )
    stored = [path for path in (project / "out").rglob("*") if path.is_file()]
    assert {"log.txt", "run.json", "failures.csv", "report.html"} <= {path.name for path in stored}
    for path in stored:
        for secret in (tmp_path, sys.prefix, TESTS.parent, '"PIN"'):
            assert str(secret).encode() not in path.read_bytes(), path
    # Its study still runs, from anywhere that it could before.
    cli("compare", "out/study.toml", "--seeds", 1, "--out", "again", cwd=project, cold=True)


@pytest.mark.parametrize("more", [[], ["--debug"]])
def test_two_controllers_each_get_their_own_utils(tmp_path, delays, more):
    for folder, value in (("a", 15), ("b", 40)):
        write(tmp_path / folder / "utils.py", f"ONLY_{folder} = {value}")
        write(tmp_path / folder / "late.py", f"G = {value}")
        green_s = f"(ONLY_{folder} + importlib.import_module('late').G) / 2"
        write(tmp_path / folder / "mine.py", f"from utils import ONLY_{folder}\n{timed(green_s)}")
    options = ["--demand", "high", "--seeds", 1, "--duration", 120, "--out", "out", *more]
    cli(
        "compare",
        "crossroads",
        "--controllers",
        "a/mine.py:Timed,b/mine.py:Timed",
        *options,
        cwd=tmp_path,
    )
    assert list(rows(tmp_path / "out")["delay_mean"]) == [delays[15], delays[40]]


def test_a_cluster_that_has_another_file_stores_no_run(tmp_path, delays):
    from distributed import LocalCluster

    here, there = tmp_path / "here", tmp_path / "there"
    write(here / "mine.py", timed("int(open('green.txt').read())"))
    write(here / "green.txt", "15")
    write(there / "green.txt", "40")
    with LocalCluster(n_workers=1, dashboard_address="127.0.0.1:0") as cluster:
        cluster.get_client().run(os.chdir, there)
        command = ["compare", "crossroads", "--demand", "high", "--seeds", 1, "--duration", 120]
        command += [
            "--controllers",
            "mine.py:Timed",
            "--out",
            "out",
            "--cluster",
            cluster.scheduler_address,
        ]
        done = cli(*command, cwd=here, status=1, cold=True)
        assert "has another green.txt than this machine" in done.stdout + done.stderr
        assert not list(here.glob("out/runs/*"))
        write(there / "green.txt", "15")
        cli(*command, cwd=here, cold=True)
    assert rows(here / "out")["delay_mean"].item() == delays[15]
