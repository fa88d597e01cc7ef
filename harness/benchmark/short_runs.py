"""The cost of short runs and of episodes. Each figure is the median of three rounds."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from harness import api
from harness.benchmark.figure import Figure, on_one_core
from harness.benchmark.speed import ROUNDS
from harness.installation import ROOT
from harness.scenario.load import load_scenario
from harness.scenario.write import write_config, write_scenario
from harness.sumo_tools import environment, run_tool

RUNS, EPISODES, STEPS_A_STAGE = 20, (20, 200), 6
# Run by a Python that has sumo-rl, which is no dependency of ours. It prints an episode's seconds.
SUMO_RL_EPISODE = f"""
import sys, time
from xml.etree import ElementTree
from sumo_rl import SumoEnvironment
given = {{e.tag: e.get("value") for e in ElementTree.parse(sys.argv[1]).iter()}}
env = SumoEnvironment(given["net-file"], given["route-files"], begin_time=int(given.get("begin", 0)),
                      num_seconds=3600, delta_time=5, sumo_warnings=False)
for seed in (101, 102, 1):
    began, step, done = time.perf_counter(), 0, False
    env.reset(seed=seed)
    while not done:
        actions = {{s: step // {STEPS_A_STAGE} % env.action_spaces(s).n for s in env.ts_ids}}
        step, done = step + 1, env.step(actions)[2]["__all__"]
print(time.perf_counter() - began)
"""


def _ratio(ours: Callable[[], float], theirs: Callable[[], float]) -> str:
    with on_one_core():
        own, other = map(median, zip(*[(ours(), theirs()) for _ in range(ROUNDS)], strict=True))
    return f"{own / other:.2f} times ({own:.1f} s against {other:.1f} s)"


def _plain_sumo_s(name: str, seed: int) -> float:
    scenario = load_scenario(name)
    with tempfile.TemporaryDirectory() as scratch:
        options = write_scenario(scenario, Path(scratch), scenario.demand("high"), seed, None)
        config = write_config(
            Path(scratch), options | {"no-step-log": "true", "tripinfo-output": "trips.xml"}
        )
        began = time.perf_counter()
        run_tool("sumo", ["-c", config.name], Path(scratch), "SUMO")
        return time.perf_counter() - began


def _compare_s(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-P", "-m", "harness.cli.main", *arguments, "--out", out]
        began, paths = time.perf_counter(), {"PYTHONPATH": str(ROOT)}
        subprocess.run(command, env=os.environ | paths, capture_output=True, check=True)
        return time.perf_counter() - began


def _episode_s(config: Path) -> float:
    """The last of three episodes, in which every signal asks for its stages in turn."""
    env = api.parallel_env(config, duration=3600, sumo_args="--no-warnings")
    for seed in (101, 102, 1):
        began, step = time.perf_counter(), 0
        env.reset(seed=seed)
        while env.agents:
            env.step({a: step // STEPS_A_STAGE % env.action_space(a).n for a in env.agents})
            step += 1
    seconds = time.perf_counter() - began
    env.close()
    return seconds


def _sumo_rl_s(python: Path, config: Path) -> float:
    done = subprocess.run(
        [python.absolute(), "-c", SUMO_RL_EPISODE, config.name],
        cwd=config.parent,
        env=environment() | {"LIBSUMO_AS_TRACI": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    return float(done.stdout.split()[-1])


def _memory_mb(process_id: int) -> float:
    """Of a process and all below it, with shared pages counted once. Linux only."""
    folder = Path("/proc", str(process_id))
    own = (folder / "smaps_rollup").read_text().partition("Pss:")[2].split()[0]
    children = " ".join(path.read_text() for path in folder.glob("task/*/children")).split()
    return int(own) / 1024 + sum(_memory_mb(int(child)) for child in children)


def _memory_after_episodes() -> Iterator[float]:
    env, draw = api.gym_env("crossroads", duration=300), np.random.default_rng(1)
    for episode in range(1, EPISODES[-1] + 1):
        info = env.reset(seed=episode)[1]
        while "run" not in info:
            info = env.step(draw.integers(env.action_space.n))[-1]
        if episode in EPISODES:
            gc.collect()
            yield _memory_mb(os.getpid())
    env.close()


def figures(configs: list[Path], sumo_rl: Path | None) -> Iterator[Figure]:
    for controller in ("lookahead", "actuated"):
        api.run("crossroads", controller=controller, duration=30)
    study = f"compare crossroads --controllers lookahead --demand high --seeds {RUNS} --jobs 1"
    yield Figure(
        f"compare of {RUNS} one-hour runs of one junction, against plain SUMO",
        _ratio(
            lambda: _compare_s(*study.split()),
            lambda: sum(_plain_sumo_s("crossroads", seed) for seed in range(1, RUNS + 1)),
        ),
        "2.5 times at most",
    )
    for config in configs if sumo_rl else ():
        assert sumo_rl
        yield Figure(
            f"An hour's episode on {config.stem}, against sumo-rl",
            _ratio(partial(_episode_s, config), partial(_sumo_rl_s, sumo_rl, config)),
            "no slower",
        )
    if sys.platform == "linux":
        few, many = _memory_after_episodes()
        what = f"Memory after {EPISODES[1]} episodes, against after {EPISODES[0]}"
        yield Figure(what, f"{many:.0f} MB against {few:.0f} MB", "flat")
