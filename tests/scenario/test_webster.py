"""Webster's plan: by hand, against demand, and against a scan over cycles in SUMO."""

from itertools import pairwise

import pytest
from support import TESTS

import signalbench
from signalbench.harness.scenario.load import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Eastbound through traffic has green in two stages, of which the first may last 15 s at most.
LEADING_LEFT = """
[signals.T]
x_m = 0
y_m = 0
EB = { lanes = "L|T", left = 19, through = 950 }
WB = { lanes = "T|T", through = 380 }
SB = { lanes = "L|R", left = 361, right = 0 }
stages = [
  { name = "lead", green = "EB:LT", min_green_s = 5, max_green_s = 15 },
  { name = "main", green = "EB:T WB:T", min_green_s = 5, max_green_s = 120 },
  { name = "side", green = "SB:LR", min_green_s = 5, max_green_s = 60 },
]
"""


def cycle_s(scenario, vehicles_per_hour):
    return max(plan.cycle_s for plan in scenario.site.plans(vehicles_per_hour).values())


@pytest.mark.quick
def test_a_flow_that_two_stages_serve_worked_by_hand(tmp_path):
    """Y = (950 + 361 / 0.95) / 1900 = 0.7 and L = 18 s, so the formula gives 32 / 0.3 = 107 s.

    Its 89 s of green go 5 to 2 to the main road and the side street.
    """
    (tmp_path / "road.toml").write_text(LEADING_LEFT)
    scenario = load_scenario(str(tmp_path / "road.toml"))
    (plan,) = scenario.plans(scenario.demand("1x")).values()
    greens_s = {name: phase.green_s for name, phase in plan.phases.items()}
    assert plan.cycle_s == 107 and greens_s["lead"] <= 15
    assert (greens_s["lead"] + greens_s["main"], greens_s["side"]) in [(63, 26), (64, 25)]


@pytest.mark.parametrize(
    ("name", "demands"),
    [("marshall", range(1000, 6001, 250)), ("st_albert", range(2000, 10001, 400))],
)
def test_the_cycle_grows_steadily_with_demand(name, demands):
    scenario = load_scenario(name)
    cycles_s = [cycle_s(scenario, demand) for demand in demands]
    # A step may be larger than the formula's, where one signal's maximum has held the others back.
    assert all(before <= after <= 1.35 * before for before, after in pairwise(cycles_s))
    assert cycles_s[-1] > 1.5 * cycles_s[0]


def test_marshalls_plan_is_near_the_best_of_a_scan_over_cycles(tmp_path):
    network = (TESTS.parent / "networks" / "marshall.toml").read_text()
    for seconds in (95, 115, 150):
        (tmp_path / f"{seconds}.toml").write_text(f"cycle_s = {seconds}\n{network}")
    scenarios = ["marshall", *tmp_path.glob("*.toml")]
    options = {"controllers": "fixed", "demand": 3710, "seeds": [101], "duration": 1200}
    delays_s = signalbench.compare(scenarios, **options).runs.set_index("scenario")["delay_mean"]
    assert delays_s["marshall"] < 1.05 * delays_s.min() < delays_s["150"]
