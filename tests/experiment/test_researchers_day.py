"""What somebody who develops a controller does all day."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from support import STREET, cli, rows

import signalbench

SHORT = {"duration": 150}
NOTEBOOK = """
import signalbench, rules
class Model:
    def __init__(self, margin): self.margin = margin
class Mine:
    def __init__(self, junction, model, net): self.stages, self.margin = junction.stages, model.margin + net.bias
    def choose(self, seen):
        from late import keeps
        best = rules.PICK(self.stages, key=seen.queued)
        return seen.stage if keeps(seen.queued(best), self.margin) else best
controller = (Mine, dict(model=Model(2), net=rules.Net()))
row = signalbench.run("crossroads", controller=controller, duration=150, out="out")
print(row["controller"], row["run"], row["delay_mean"])
"""
AGENT = """
import numpy as np
class Agent:
    def __init__(self, junction, weights):
        self.stages, self.green_s = junction.stages, float(np.load(weights))
    def choose(self, seen):
        if seen.time_s == 20:
            print("seen:", seen)
            if self.green_s == 99: breakpoint()
        return self.stages[int(seen.time_s // self.green_s) % len(self.stages)]
"""


def test_a_notebooks_class_may_import_files_beside_it_and_take_models(tmp_path):
    def run():
        command = [sys.executable, "-c", NOTEBOOK]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "rules.py").write_text("PICK = max\nclass Net:\n    bias = 1\n")
    (tmp_path / "late.py").write_text("def keeps(queued, margin): return queued < margin\n")
    first = run()
    assert first[0] == "Mine(model=Model,net=Net)" and run() == first
    (tmp_path / "late.py").write_text("def keeps(queued, margin): return queued < 9 * margin\n")
    assert float(run()[2]) > float(first[2])


def test_random_controllers_follow_the_seed_whatever_ran_before(tmp_path):
    from random import choice

    class Dice:
        runs_before = 0

        def __init__(self, junction, seed, log):
            self.stages = junction.stages
            Dice.runs_before += 1
            with open(log, "a") as file:
                print(seed, Dice.runs_before, choice(range(10**9)), np.random.rand(), file=file)

        def choose(self, observation):
            return choice(self.stages)

    def seen(name, seeds):
        controller = (Dice, {"log": tmp_path / name})
        options = {"demand": "low", "jobs": 1, **SHORT}
        runs = signalbench.compare(
            "crossroads", controllers=controller, seeds=seeds, **options
        ).runs
        lines = set((tmp_path / name).read_text().splitlines())
        return dict(zip(runs["seed"], runs["delay_mean"], strict=True)), lines

    (delays, lines), (one_delay, one_line) = seen("a", [1, 2, 3]), seen("b", [2])
    assert one_delay.items() < delays.items() and one_line < lines
    seeds, runs_before, python, numpy = map(set, zip(*map(str.split, lines), strict=True))
    assert seeds == {"1", "2", "3"} and runs_before == {"1"} and len(python) == len(numpy) == 3


@pytest.fixture
def agent(tmp_path):
    (tmp_path / "mine.py").write_text(AGENT)

    def run(green_s, *more, **options):
        np.save(tmp_path / "w.npy", green_s)
        controller = "PPO=mine.py:Agent(weights=w.npy)"
        return cli(
            "run",
            STREET,
            "--controller",
            controller,
            "--duration",
            150,
            *more,
            cwd=tmp_path,
            **options,
        )

    return run


def test_new_weights_make_a_new_run_and_rerun_replaces_a_stored_one(agent, tmp_path):
    out = tmp_path / "out" / "run"
    agent(20)
    first = rows(out)
    assert "changed: files that parameters name" in agent(40).stderr
    assert rows(out)["delay_mean"][0] != first["delay_mean"][0]
    assert "1 of 1 runs are already stored" in agent(20, "--reuse").stderr
    assert "1 to make" in agent(20, "--reuse", "--rerun").stderr
    assert_frame_equal(rows(out), first)
    assert len(list(out.glob("replaced/*/run.json"))) == 1
    assert "rerun" not in (out / "study.toml").read_text()


def test_a_label_names_the_controller_and_the_study_file_keeps_it(agent, tmp_path):
    assert "PPO has a mean delay" in agent(20).stdout
    again = cli(
        "compare",
        "out/run/study.toml",
        "--baseline",
        "PPO",
        "--out",
        "out/run",
        "--reuse",
        cwd=tmp_path,
    )
    assert "1 of 1 runs are already stored" in again.stderr
    labelled = {"patient": ("actuated", {"gap_s": 9}), "plan": "fixed"}
    runs = signalbench.compare(STREET, controllers=labelled, seeds=1, **SHORT).runs
    assert list(runs["controller"]) == ["patient", "plan"]


def test_debugging_shows_prints_and_stops_at_breakpoints(agent):
    assert "Use run --debug" in agent(99, status=1).stderr
    said = agent(99, "--debug", input="p self.green_s + 1\nc\nc\n").stdout
    assert "seen: Observation(time_s=20, stage=" in said and "(Pdb) 100.0" in said


def test_debug_runs_the_users_own_objects_and_raises_their_own_errors():
    times = []

    class Nosy:
        def __init__(self, junction, fails_at=-1):
            self.fails_at = fails_at

        def choose(self, observation):
            times.append(1 / (observation.time_s - self.fails_at))
            return observation.stage

    with pytest.raises(ZeroDivisionError):
        signalbench.run("crossroads", controller=(Nosy, {"fails_at": 3}), debug=True, **SHORT)
    here, there = (
        signalbench.run("crossroads", controller=Nosy, debug=d, **SHORT) for d in (True, False)
    )
    assert len(times) == 3 + 150 and here["delay_mean"] == there["delay_mean"]


def test_stored_results_load_with_their_trips_and_passages(tmp_path):
    options = {"controllers": "fixed,actuated", "seeds": 2, **SHORT}
    made = signalbench.compare(STREET, out=tmp_path, **options)
    loaded, unstored = signalbench.load(tmp_path), signalbench.compare(STREET, **options)
    assert_frame_equal(loaded.runs, made.runs)
    means = loaded.trips.groupby(["controller", "seed"], sort=False)["delay_s"].mean()
    assert list(means) == approx(list(made.runs["delay_mean"]))
    assert set(loaded.passages["signal"]) == {"First Avenue", "Second Avenue"}
    assert {"EB", "L"} < {*loaded.passages["approach"], *loaded.passages["turn"]}
    assert_frame_equal(pickle.loads(pickle.dumps(unstored)).passages, loaded.passages)
    with pytest.raises(signalbench.InputError, match="holds no results"):
        signalbench.load(tmp_path / "runs")
