"""The cost of short runs and of episodes. Each time is the median of three rounds."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np

from signalbench.harness import api
from signalbench.harness.benchmark.figure import Figure, on_one_core
from signalbench.harness.benchmark.speed import ROUNDS
from signalbench.harness.installation import IMPORT_ROOT
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.scenario.write import write_config, write_scenario
from signalbench.harness.sumo_tools import environment, run_tool

RUNS = 20
# Memory is measured after each of these numbers of episodes.
FEW_EPISODES = 20
MANY_EPISODES = 200
# Only the episode on the last seed is timed. Those before it warm the process up.
EPISODE_SEEDS = (101, 102, 1)
STEPS_A_STAGE = 6
# This is `_episode_s` for sumo-rl. Another Python runs it, as sumo-rl is no dependency of ours.
SUMO_RL_EPISODE = f"""
import sys, time
from xml.etree import ElementTree
from sumo_rl import SumoEnvironment
given = {{e.tag: e.get("value") for e in ElementTree.parse(sys.argv[1]).iter()}}
env = SumoEnvironment(given["net-file"], given["route-files"], begin_time=int(given.get("begin", 0)),
                      num_seconds=3600, delta_time=5, sumo_warnings=False)
for seed in {EPISODE_SEEDS}:
    began = time.perf_counter()
    step = 0
    done = False
    env.reset(seed=seed)
    while not done:
        actions = {{s: step // {STEPS_A_STAGE} % env.action_spaces(s).n for s in env.ts_ids}}
        done = env.step(actions)[2]["__all__"]
        step += 1
print(time.perf_counter() - began)
"""


def figures(configs: list[Path], sumo_rl: Path | None) -> Iterator[Figure]:
    """`sumo_rl` is a Python that has that package, and `configs` are the scenarios to race it on."""
    # These runs compile the controllers, so that compiling is not timed.
    for controller in ("lookahead", "actuated"):
        api.run("crossroads", controller=controller, duration=30)
    yield _against_plain_sumo()
    if sumo_rl:
        for config in configs:
            yield _against_sumo_rl(config, sumo_rl)
    if sys.platform == "linux":
        yield _memory_over_episodes()


def _against_plain_sumo() -> Figure:
    command = f"compare crossroads --controllers lookahead --demand high --seeds {RUNS} --jobs 1"
    return Figure(
        f"compare of {RUNS} one-hour runs of one junction, against plain SUMO",
        _ratio(
            lambda: _command_s(*command.split()),
            lambda: sum(_plain_sumo_s("crossroads", seed) for seed in range(1, RUNS + 1)),
        ),
        "2.5 times at most",
    )


def _against_sumo_rl(config: Path, python: Path) -> Figure:
    return Figure(
        f"An hour's episode on {config.stem}, against sumo-rl",
        _ratio(lambda: _episode_s(config), lambda: _sumo_rl_s(python, config)),
        "no slower",
    )


def _memory_over_episodes() -> Figure:
    env = api.gym_env("crossroads", duration=300)
    draw = np.random.default_rng(1)
    memory_mb = {}
    for episode in range(1, MANY_EPISODES + 1):
        _, info = env.reset(seed=episode)
        # Only an episode's last step has the measures of its run.
        while "run" not in info:
            *_, info = env.step(draw.integers(env.action_space.n))
        if episode in (FEW_EPISODES, MANY_EPISODES):
            gc.collect()
            memory_mb[episode] = _memory_mb(os.getpid())
    env.close()
    return Figure(
        f"Memory after {MANY_EPISODES} episodes, against after {FEW_EPISODES}",
        f"{memory_mb[MANY_EPISODES]:.0f} MB against {memory_mb[FEW_EPISODES]:.0f} MB",
        "flat",
    )


def _ratio(time_ours: Callable[[], float], time_rival: Callable[[], float]) -> str:
    """Times the two in turns, so that a change in the machine's load affects both alike."""
    our_times_s = []
    rival_times_s = []
    with on_one_core():
        for _ in range(ROUNDS):
            our_times_s.append(time_ours())
            rival_times_s.append(time_rival())
    ours_s = median(our_times_s)
    rival_s = median(rival_times_s)
    return f"{ours_s / rival_s:.2f} times ({ours_s:.1f} s against {rival_s:.1f} s)"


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


def _command_s(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-P",
            "-m",
            "signalbench.harness.cli.main",
            *arguments,
            "--out",
            out,
        ]
        variables = os.environ | {"PYTHONPATH": str(IMPORT_ROOT)}
        began = time.perf_counter()
        subprocess.run(command, env=variables, capture_output=True, check=True)
        return time.perf_counter() - began


def _episode_s(config: Path) -> float:
    """The seconds that an episode takes, if every signal asks for its stages in turn."""
    env = api.parallel_env(config, duration=3600, sumo_args="--no-warnings")
    for seed in EPISODE_SEEDS:
        began = time.perf_counter()
        step = 0
        env.reset(seed=seed)
        while env.agents:
            turn = step // STEPS_A_STAGE
            env.step({agent: turn % env.action_space(agent).n for agent in env.agents})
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
    """The memory of a process and all below it, with shared pages counted once. It needs Linux."""
    folder = Path("/proc", str(process_id))
    _, _, after_label = (folder / "smaps_rollup").read_text().partition("Pss:")
    kilobytes = int(after_label.split()[0])
    children = " ".join(path.read_text() for path in folder.glob("task/*/children")).split()
    return kilobytes / 1024 + sum(_memory_mb(int(child)) for child in children)
