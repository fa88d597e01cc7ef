"""However a user's model changes, the next run is a new one; and if nothing changed, none is made."""

import os
import subprocess
import sys
import textwrap

import pytest
from support import cli, rows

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
        print(value, row["delay_mean"], row["run"], row["wall_s"])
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


def test_a_scripts_values_reach_the_run_and_decide_whether_it_is_reused(tmp_path, delays):
    write(tmp_path / "rules.py", RULES)
    write(tmp_path / "script.py", SCRIPT.format(timed=timed("rule()", ", rule")))
    first, again = (
        subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
        for _ in range(2)
    )
    lines = [line.split() for line in first.splitlines()]
    assert len(lines) == 12
    assert [float(delay) for _, delay, *_ in lines] == pytest.approx(
        [delays[int(value)] for value, *_ in lines]
    )
    # The time that a run took is the same only if it is the stored run.
    assert again == first


# What the controller does to get its green, the file that holds it, and what the command names.
WAYS_TO_READ = {
    "a path in the code": ("int(open('green.txt').read())", "green.txt", "{}", "green.txt"),
    "a folder": ("int(next(pathlib.Path(folder).iterdir()).read_text())", "m/g", "{}", "m/g"),
    "the newest in a folder": ("int(max(os.listdir(folder)))", "m/{}", "", "the folder m"),
    "importlib": ("importlib.import_module('mo' + 'del').G", "model.py", "G = {}", "model.py"),
    "sys.path": ("sys.path.append('m') or __import__('far').G", "m/far.py", "G = {}", "m/far.py"),
    "a file that appears": ("40 if os.path.exists('40') else 15", "{}", "", "40"),
}


@pytest.mark.parametrize("way", WAYS_TO_READ)
def test_a_changed_file_makes_a_new_run_however_it_is_read(tmp_path, delays, way):
    green_s, name, content, named = WAYS_TO_READ[way]
    write(tmp_path / "mine.py", timed(green_s, ", folder"))
    command = [*RUN, "mine.py:Timed(folder=m)"]
    for value in (15, 40):
        write(tmp_path / name.format(value), content.format(value))
        said = cli(*command, cwd=tmp_path).stderr
        assert rows(tmp_path / "out")["delay_mean"].item() == delays[value]
    assert f"cannot be reused (changed: {named})" in said
    assert "1 of 1 runs are already stored" in cli(*command, cwd=tmp_path).stderr
    assert len(list(tmp_path.glob("out/runs/*"))) == 2


def test_a_changed_environment_variable_makes_a_new_run(tmp_path, delays, monkeypatch):
    write(tmp_path / "mine.py", timed("int(os.getenv('GREEN_S'))"))
    for value, new_runs in ((15, 1), (40, 1), (15, 0)):
        monkeypatch.setenv("GREEN_S", str(value))
        said = cli(*RUN, "mine.py:Timed", cwd=tmp_path, cold=True).stderr
        assert f"{new_runs} to make" in said
        assert rows(tmp_path / "out")["delay_mean"].item() == delays[value]


def test_a_run_that_cannot_be_checked_is_made_again_with_the_reason(tmp_path):
    write(
        tmp_path / "mine.py",
        timed("int(subprocess.check_output([sys.executable, '-c', 'print(15)']))"),
    )
    cli(*RUN, "mine.py:Timed", cwd=tmp_path)
    said = cli(*RUN, "mine.py:Timed", cwd=tmp_path).stderr
    assert "1 to make" in said and "the controller started a program, so we cannot tell" in said


def test_what_a_controller_only_writes_does_not_count(tmp_path):
    write(tmp_path / "mine.py", timed("print('hello', file=open('log.txt', 'a')) or 15"))
    cli(*RUN, "mine.py:Timed", cwd=tmp_path)
    assert "0 to make" in cli(*RUN, "mine.py:Timed", cwd=tmp_path).stderr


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
