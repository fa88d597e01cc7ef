"""The speed of the search and of the loop. Each ratio's two sides are measured in one go."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from statistics import median

from signalbench.harness import api
from signalbench.harness.benchmark import bare_loop, detection_cost
from signalbench.harness.benchmark.figure import Figure
from signalbench.harness.installation import IMPORT_ROOT
from signalbench.harness.paper.sampling import sample_instances
from signalbench.harness.paper.workers import processes
from signalbench.scheduler import solver
from signalbench.scheduler.instance import Instance

INSTANCES, INTERPRETED_BUDGET, ROUNDS = 215, 200, 3
DECISION_TARGETS_MS = {"pdwspt": 20, "lookahead": 1}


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
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(IMPORT_ROOT)},
        capture_output=True,
        text=True,
        check=True,
    )
    ratio = float(interpreted.stdout) / compiled_s
    yield Figure(
        "Compiled search against NUMBA_DISABLE_JIT=1", f"{ratio:.0f} times", "50 times or more"
    )
    seconds, updates = time_searches(instances, solver.DEFAULT_BUDGET)
    yield Figure(
        "State updates a second, PDWSPT with all checks",
        f"{updates / seconds:,.0f}",
        "1,000,000 or more",
    )


def _decision_figures() -> Iterator[Figure]:
    peak_mb = 0.0
    for controller, most_ms in DECISION_TARGETS_MS.items():
        # Compiles whatever is not compiled yet.
        api.run("marshall", controller=controller, duration=30)
        rows = [api.run("st_albert", controller=controller, demand="high") for _ in range(ROUNDS)]
        p99_ms = median(row["decision_ms_p99"] for row in rows)
        yield Figure(
            f"99th percentile of a {controller} decision", f"{p99_ms:.2f} ms", f"under {most_ms} ms"
        )
        peak_mb = max(peak_mb, *(row["memory_mb"] for row in rows))
    yield Figure("Peak memory of one run", f"{peak_mb:.0f} MB", "under 500 MB")


def figures() -> Iterator[Figure]:
    yield from _search_figures()
    yield bare_loop.figure()
    yield detection_cost.figure()
    yield from _decision_figures()


if __name__ == "__main__":
    print(time_searches(sys.stdin.readlines(), INTERPRETED_BUDGET)[0])
