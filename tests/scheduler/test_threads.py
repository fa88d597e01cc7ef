import subprocess
import sys

from support import TESTS

# In a process of its own, as the fault that it guards against is a crash.
SCRIPT = """
import random, sys
from concurrent.futures import ThreadPoolExecutor
import signalbench
from golden_runs import drawn_instance

def solve(instance):
    schedule = signalbench.solve(instance, heuristic="dijkstra", budget=20000)
    return schedule.delay_s, schedule.updates, schedule.greens, schedule.crossings

draw = random.Random(1)
instances = [drawn_instance(draw) for _ in range(300)]
sys.setswitchinterval(1e-6)
with ThreadPoolExecutor(4) as threads:
    together = list(threads.map(solve, instances))
print(sum(found == solve(instance) for found, instance in zip(together, instances)))
"""


def test_solve_gives_the_same_schedules_from_four_threads():
    script = f"import sys; sys.path += {[str(TESTS), str(TESTS / 'golden')]}" + SCRIPT
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "300"
