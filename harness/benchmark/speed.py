"""The speed of the search and of the loop. Each ratio's two sides are measured in one go."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from harness import api
from harness.experiment.loading.code import ROOT
from harness.paper.sampling import sample_instances
from harness.paper.timing import processes
from harness.scenario.load import load_scenario
from harness.scenario.write import write_config, write_scenario
from harness.sumo_tools import run_tool
from scheduler import solver
from scheduler.instance import Instance

Figure = tuple[str, str, str]
INSTANCES, INTERPRETED_BUDGET, ROUNDS = 215, 200, 3
LOOP_TARGETS = {"pdwspt": (4, 20), "lookahead": (2.5, 1)}


def time_searches(instances: list[str], budget: int) -> tuple[float, int]:
    """Seconds and state updates for PDWSPT with all checks."""
    problems = [Instance.model_validate_json(text).to_problem() for text in instances]
    solver.search(problems[0], "pdwspt", budget=budget)
    began = time.perf_counter()
    updates = sum(solver.search(problem, "pdwspt", budget=budget).updates for problem in problems)
    return time.perf_counter() - began, updates


def _search_figures() -> Iterator[Figure]:
    with processes() as pool:
        instances = sample_instances(INSTANCES, pool)
    compiled_s, _ = time_searches(instances, INTERPRETED_BUDGET)
    interpreted = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input="".join(instances),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=True,
    )
    ratio = float(interpreted.stdout) / compiled_s
    yield "Compiled search against NUMBA_DISABLE_JIT=1", f"{ratio:.0f} times", "50 times or more"
    seconds, updates = time_searches(instances, solver.DEFAULT_BUDGET)
    yield (
        "State updates a second, PDWSPT with all checks",
        f"{updates / seconds:,.0f}",
        "1,000,000 or more",
    )


def plain_sumo_s(name: str, seed: int = 1) -> float:
    scenario = load_scenario(name)
    with tempfile.TemporaryDirectory() as scratch:
        options = write_scenario(scenario, Path(scratch), scenario.demand("high"), seed, None)
        config = write_config(
            Path(scratch), options | {"no-step-log": "true", "tripinfo-output": "trips.xml"}
        )
        began = time.perf_counter()
        run_tool("sumo", ["-c", config.name], Path(scratch), "SUMO")
        return time.perf_counter() - began


def _loop_figures() -> Iterator[Figure]:
    for controller in LOOP_TARGETS:
        # Compiles whatever is not compiled yet.
        api.run("marshall", controller=controller, duration=30)
    plain: list[float] = []
    rows: dict[str, list] = {controller: [] for controller in LOOP_TARGETS}
    for _ in range(ROUNDS):
        plain.append(plain_sumo_s("st_albert"))
        for controller, own in rows.items():
            own.append(api.run("st_albert", controller=controller, demand="high"))
    # Other load on the machine only ever adds time, so each side counts its fastest round.
    for controller, (most_times, most_ms) in LOOP_TARGETS.items():
        wall_s = min(row["wall_s"] for row in rows[controller])
        yield (
            f"An hour of St. Albert at high demand under {controller}, against plain SUMO",
            f"{wall_s / min(plain):.2f} times ({wall_s:.1f} s against {min(plain):.1f} s)",
            f"{most_times} times at most",
        )
        p99 = median(row["decision_ms_p99"] for row in rows[controller])
        yield f"99th percentile of a {controller} decision", f"{p99:.2f} ms", f"under {most_ms} ms"
    peak = max(row["memory_mb"] for own in rows.values() for row in own)
    yield "Peak memory of one run", f"{peak:.0f} MB", "under 500 MB"


def figures() -> Iterator[Figure]:
    yield from _search_figures()
    yield from _loop_figures()


if __name__ == "__main__":
    print(time_searches(sys.stdin.readlines(), INTERPRETED_BUDGET)[0])
