"""Mishaps that must end in a result or in one clear line, with the other runs made."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from crossroads import crossroads, flow
from pandas.testing import assert_frame_equal
from support import COMMAND, STREET, TESTS, cli, own, rows

import signalbench

SHORT = ["--seeds", 1, "--duration", 60]


def test_a_controller_that_quits_or_prints_without_end_costs_only_its_run(tmp_path):
    controllers = [own("Faulty(fault=quit)"), own("Faulty(fault=chatter)"), own("SlowToCompile")]
    arguments = ["--controllers", ",".join(controllers), "--hang-timeout", 2, "--jobs", 1]
    largest = 0
    command = [*COMMAND, *map(str, ["compare", STREET, *arguments, *SHORT, "--out", tmp_path])]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while process.poll() is None:
            time.sleep(0.05)
            largest = max([largest, *log_sizes(tmp_path / ".scratch")])
        assert process.returncode == 1 and b"Traceback" not in process.stderr.read()
    quit_, chatter = pd.read_csv(tmp_path / "failures.csv").itertuples()
    assert "quit without a result" in quit_.reason and "hung" in chatter.reason
    assert rows(tmp_path)["controller"].item().endswith("user_controllers.py:SlowToCompile")
    # Left alone, the log passes 200 MB in those two seconds.
    assert 2**20 < largest < 100 * 2**20 and (tmp_path / chatter.log).stat().st_size < 2 * 2**20


def log_sizes(folder):
    try:
        return [path.stat().st_size for path in folder.rglob("log.txt")]
    except FileNotFoundError:
        return []


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_comma_in_the_paths_changes_nothing(tmp_path, backend):
    (folder := tmp_path / "Smith, John").mkdir()
    config, _ = crossroads(folder, "WE NS", "25 WE, 4 WE:y, 25 NS, 4 NS:y", flow("WE", 8))
    options = {"controller": "actuated", "backend": backend, "sumo_args": "--summary-output s.xml"}
    row = signalbench.run(config, out=folder / "a,b", **options)
    plain = shutil.copytree(folder, tmp_path / "plain") / config.name
    assert row["delay_mean"] == signalbench.run(plain, **options)["delay_mean"]
    assert (folder / "a,b" / "runs" / row["run"] / "outputs" / "s.xml").exists()


@pytest.mark.parametrize("label", ["PPO (v2)", "lr=0.1, a/b: c"])
def test_any_label_comes_back_from_the_study_file(tmp_path, label):
    controllers = {label: (own("Stubborn"), {"count": 2}), own("Erratic"): own("Erratic")}
    options = {"controllers": controllers, "baseline": label, "seeds": 1, "duration": 60}
    made = signalbench.compare(STREET, out=tmp_path / "out", **options)
    said = cli("compare", tmp_path / "out" / "study.toml", "--out", tmp_path / "out", "--reuse")
    again = signalbench.load(tmp_path / "out")
    assert "0 to make" in said.stderr and again.runs["controller"][0] == label
    assert list(again.runs["run"]) == list(made.runs["run"])
    assert set(again.differences["baseline"]) == {label}


def test_it_starts_where_neither_the_home_nor_the_installation_can_be_written(tmp_path):
    """No permission stops root, so the home is no folder, and Numba is kept out of the installation."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_"))}
    environment |= {"HOME": "/dev/null/home", "TMPDIR": str(tmp_path)}
    environment["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    code = "from signalbench.harness.sensing.arrivals import arrival_time; print(arrival_time(100., 10., 10.))"

    def starts():
        assert "signalbench" in cli("--version", env=environment).stdout
        return float(subprocess.check_output([sys.executable, "-c", code], env=environment)) == 10

    assert starts() and list(tmp_path.glob("signalbench-cache-*/*/*/*.nbi"))
    # A folder that others can write to is not trusted.
    (cache,) = tmp_path.glob("signalbench-cache-*")
    shutil.rmtree(cache)
    cache.mkdir()
    cache.chmod(0o777)
    assert starts() and not list(cache.iterdir())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    cli("compare", STREET, "--controllers", "fixed,actuated", *SHORT, "--out", folder)
    return folder


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize("name", ["network.json", "queues.npz", "trips.csv.gz"])
def test_a_run_with_a_truncated_file_is_named_and_made_again(whole, tmp_path, name):
    old = shutil.copytree(TESTS / "store" / "released_53b6c9e", tmp_path / "old")
    folder = shutil.copytree(whole, tmp_path / "new")
    for results in (old, folder):
        cut_short(next(results.glob(f"runs/*/{name}")))
        said = cli("report", results, status=2).stderr
        assert said.count("\n") == 1 and f"{name} is missing or damaged. Run the same" in said
    said = cli("compare", STREET, "--controllers", "fixed,actuated", *SHORT, "--out", folder)
    assert "1 of 2 runs are already stored" in said.stderr
    assert_frame_equal(rows(folder), rows(whole))


def test_the_workers_of_table_1_end_when_the_command_is_killed(tmp_path):
    command = [*COMMAND, "timing", "--jobs", "2", "--out", tmp_path]
    deadline = time.monotonic() + 120
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        workers = []
        while len(workers) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.1)
            children = psutil.Process(process.pid).children()
            workers = [c for c in children if is_alive(c) and "spawn_main" in " ".join(c.cmdline())]
        process.send_signal(signal.SIGKILL)
    while any(map(is_alive, workers)):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_without_fork_each_run_has_a_new_worker_and_the_same_row(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\ndel os.fork\n")
    (tmp_path / "mine.py").write_text(
        "import os, signalbench\n"
        "class Mine:\n"
        "    def __init__(self, junction, seed):\n"
        "        signalbench.record(forks=hasattr(os, 'fork'), process=os.getpid())\n"
        "        self.stages = junction.stages\n"
        "        if seed == 2: os._exit(0)\n"
        "    def choose(self, observation): return max(self.stages, key=observation.queued)\n"
    )

    def compare():
        options = {"demand": "low", "seeds": 3, "duration": 60, "jobs": 1}
        with pytest.warns(UserWarning, match="1 run.s. failed"):
            return signalbench.compare(
                "crossroads", controllers=f"{tmp_path}/mine.py:Mine", **options
            )

    forked = compare()
    monkeypatch.syspath_prepend(tmp_path)
    spawned = compare()
    assert forked.recorded["forks"].all() and not spawned.recorded["forks"].any()
    assert spawned.recorded["process"].nunique() == 2 and list(spawned.failures["seed"]) == [2]
    assert list(spawned.runs["delay_mean"]) == list(forked.runs["delay_mean"])
