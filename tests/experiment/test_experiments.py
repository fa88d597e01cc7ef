"""Comparisons that are repeated, extended, killed, crashed and spread over a cluster."""

import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest
from filelock import FileLock
from pandas.testing import assert_frame_equal
from support import COMMAND, STREET, cli, own, rows

import signalbench
from signalbench.harness.experiment.loading.registry import resolve
from signalbench.harness.options.controller_choice import read_controller

STUDY = ["compare", STREET, "--controllers", "pdwspt,actuated", "--seeds", 3, "--duration", 300]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    cli(*STUDY, "--jobs", 1, "--out", folder)
    return folder


def stored(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/*/run.json")}


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start(*arguments):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_rows_are_the_same_over_the_socket_and_in_parallel(plain, tmp_path):
    cli(*STUDY, "--backend", "traci", "--jobs", 2, "--out", tmp_path)
    assert_frame_equal(rows(tmp_path), rows(plain), check_exact=True)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_comparison_resumes(plain, tmp_path, how):
    with start(*STUDY, "--jobs", 1, "--out", tmp_path) as process:
        wait_for(lambda: len(stored(tmp_path)) >= 2 and psutil.Process(process.pid).children())
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read() and process.wait() != 0
    wait_for(
        lambda: all(not c.is_running() or c.status() == psutil.STATUS_ZOMBIE for c in children)
    )
    kept = stored(tmp_path)
    assert 2 <= len(kept) < 6
    cli(*STUDY, "--out", tmp_path)
    assert kept.items() <= stored(tmp_path).items()
    assert_frame_equal(rows(tmp_path), rows(plain), check_exact=True)


def test_writes_that_fail_lose_nothing(plain, tmp_path):
    folder = shutil.copytree(plain, tmp_path / "copy")
    before = (folder / "report.html").read_bytes()

    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    assert len(before) > 150_000
    done = cli(*STUDY, "--out", folder, status=2, preexec_fn=small_files_only)
    assert "Cannot write" in done.stderr and "Traceback" not in done.stderr
    assert (folder / "report.html").read_bytes() == before and stored(folder) == stored(plain)


def test_only_what_is_new_or_damaged_runs_and_the_study_file_remakes_the_folder(plain, tmp_path):
    folder = shutil.copytree(plain, tmp_path / "copy")
    damaged = next(folder.glob("runs/*/run.json"))
    damaged.write_text('{"format": 1, "ke')
    (folder / "runs" / "my-notes").mkdir()
    done = cli("compare", plain / "study.toml", "--seeds", 4, "--out", folder)
    assert (folder / "runs" / "my-notes").exists()
    assert "5 of 8 runs are already stored" in done.stderr and "damaged" in done.stderr
    assert len(stored(folder).items() & stored(plain).items()) == 5
    assert_frame_equal(rows(folder).query("seed < 4").reset_index(drop=True), rows(plain))


def test_an_edited_controller_makes_new_runs_and_keeps_the_old(tmp_path):
    (tmp_path / "rule.py").write_text("PICK = max\n")
    (tmp_path / "mine.py").write_text(
        "from rule import PICK\n"
        "class Mine:\n"
        "    def __init__(self, junction): self.stages = junction.stages\n"
        "    def choose(self, seen): return PICK(self.stages, key=seen.queued)\n"
    )
    command = ["run", STREET, "--controller", "mine.py:Mine", "--duration", 200, "--out", "out"]
    cli(*command, cwd=tmp_path)
    first, delay = stored(tmp_path / "out"), rows(tmp_path / "out")["delay_mean"][0]
    (tmp_path / "rule.py").write_text("PICK = min\n")
    assert "changed: controller's code" in cli(*command, cwd=tmp_path).stderr
    assert first.items() < stored(tmp_path / "out").items()
    assert rows(tmp_path / "out")["delay_mean"].item() > delay
    assert not (tmp_path / "__pycache__").exists()


def test_a_failing_run_costs_only_itself(plain, tmp_path):
    faults = [own(f"Faulty(fault={fault})") for fault in ("segfault", "hang", "raise", "nonsense")]
    arguments = [
        "--controllers",
        ",".join(["actuated", *faults]),
        "--seeds",
        1,
        "--hang-timeout",
        8,
    ]
    done = cli(*STUDY, *arguments, "--out", tmp_path, status=1)
    assert_frame_equal(
        rows(tmp_path),
        rows(plain).query("controller == 'actuated' and seed == 1").reset_index(drop=True),
    )
    failures = pd.read_csv(tmp_path / "failures.csv")
    for reason, expected in zip(
        failures["reason"], ("Segmentation", "hung", "ZeroDivision", "green please"), strict=True
    ):
        assert expected in reason
    assert "signal 'First Avenue', time 7 s" in failures["reason"][2]
    assert "controllers.py" in done.stderr and "guard.py" not in done.stderr
    assert "1 / 0" in (tmp_path / failures["log"][2]).read_text()


def test_a_folder_in_use_or_of_a_newer_format_is_left_alone(plain, tmp_path):
    folder = shutil.copytree(plain, tmp_path / "copy")
    with FileLock(folder / ".lock"):
        assert "Another command" in cli(*STUDY, "--out", folder, status=2).stderr
    (folder / "index.json").write_text(json.dumps({"format": 99}))
    assert "Upgrade signalbench" in cli(*STUDY, "--out", folder, status=2).stderr
    assert stored(folder) == stored(plain)


def test_a_cluster_survives_the_loss_of_a_worker(plain, tmp_path):
    dask = [Path(sys.executable).with_name("dask")]
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    file, quiet = (
        tmp_path / "scheduler.json",
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL},
    )
    with ExitStack() as stack:

        def serve(*arguments, name):
            (tmp_path / name).mkdir()
            environment = os.environ | {"TMPDIR": str(tmp_path / name)}
            process = subprocess.Popen(
                [*dask, *arguments, *local], cwd=tmp_path / name, env=environment, **quiet
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        serve("scheduler", "--port", "0", "--scheduler-file", file, name="scheduler")
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        doomed = serve("worker", address, "--nthreads", "1", "--no-nanny", name="a")
        process = stack.enter_context(
            start(*STUDY, "--cluster", address, "--out", tmp_path / "out")
        )
        stack.callback(process.kill)
        wait_for(lambda: stored(tmp_path / "out") and doomed.children())
        doomed.kill()
        serve("worker", address, "--nthreads", "1", "--no-nanny", name="b")
        assert process.wait(300) == 0, process.stderr.read()
    assert_frame_equal(rows(tmp_path / "out"), rows(plain), check_exact=True)


def test_a_class_from_python_runs_with_parameters_and_is_reused(tmp_path):
    class Cycling:
        def __init__(self, junction, green_s=10):
            self.junction, self.green_s = junction, green_s

        def choose(self, observation):
            if observation.green_s < self.green_s:
                return observation.stage
            return self.junction.stages_after(observation.stage)[0]

    options = {
        "controllers": [Cycling, (Cycling, {"green_s": 30})],
        "seeds": 1,
        "duration": 200,
        "out": tmp_path,
    }
    runs = signalbench.compare(STREET, **options).runs
    assert (
        list(runs["controller"]) == ["Cycling", "Cycling(green_s=30)"]
        and runs["delay_mean"].nunique() == 2
    )
    assert_frame_equal(signalbench.compare(STREET, reuse=True, **options).runs, runs)


def test_data_that_a_class_holds_is_part_of_its_key():
    def code(data):
        class Holder:
            held = data

            def __init__(self, junction):
                pass

            def choose(self, observation):
                return observation.stage

        return resolve(read_controller(Holder)).code_identity

    for make in (
        random.Random,
        lambda n: Namespace(gap=n),
        lambda n: pd.Series([0] * 99 + [n] + [0] * 99),
    ):
        assert code(make(1)) == code(make(1)) != code(make(2))
