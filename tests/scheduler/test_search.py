from functools import cache
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from reference import brute_force, checked_delay, random_instance

from signalbench.scheduler import solver
from signalbench.scheduler.heuristics import JOB, combine_compatible, weighted_preemptive_delay
from signalbench.scheduler.instance import Instance, solve_instance
from signalbench.scheduler.pruning import CHECKS

SUBSETS = [subset for size in range(5) for subset in combinations(CHECKS, size)]


@cache
def cases():
    instances = [random_instance(seed) for seed in range(3000)]
    return [(instance, brute_force(instance)) for instance in instances]


def test_exact_variants_match_brute_force_under_every_set_of_checks():
    for seed, (instance, optimum) in enumerate(cases()):
        problem = instance.to_problem()
        for heuristic in ("dijkstra", "eris"):
            for checks in range(16):
                found = solver.search(problem, heuristic, checks, 10**6, upper_bound=seed % 2 == 0)
                assert not found.hit_budget
                assert found.delay == approx(optimum), (seed, heuristic, checks)


def test_dominance_keeps_the_optimum_of_larger_instances():
    for seed in range(3000, 9000):
        problem = random_instance(seed, most_vehicles=14).to_problem()
        plain = solver.search(problem, "eris", CHECKS["minimum"] | CHECKS["equivalence"], 10**6)
        assert not plain.hit_budget
        assert solver.search(problem, "eris", budget=10**6).delay == approx(plain.delay), seed


def test_eris_never_overestimates():
    informative = 0
    for instance, optimum in cases():
        estimate = solver.search(instance.to_problem(), "eris", budget=0).root_estimate
        assert estimate <= optimum + 1e-6
        informative += estimate > optimum / 2
    assert informative > len(cases()) / 2


def test_every_schedule_is_feasible_and_never_below_the_optimum():
    cut_off = 0
    for seed, (instance, optimum) in enumerate(cases()):
        for heuristic in ("pdwspt", "eris", "dijkstra"):
            for budget in (seed % 12, 10**6):
                schedule = solve_instance(instance, heuristic, SUBSETS[seed % 16], budget)
                assert checked_delay(instance, schedule) == approx(schedule.delay_s), seed
                assert schedule.delay_s >= optimum - 1e-6
                assert schedule.updates <= budget
                cut_off += schedule.hit_budget
    assert cut_off > 1000


@pytest.mark.parametrize("check", CHECKS)
def test_each_check_saves_updates(check):
    problems = [random_instance(seed).to_problem() for seed in range(300)]
    updates = [
        sum(solver.search(problem, "dijkstra", checks).updates for problem in problems)
        for checks in (0, CHECKS[check])
    ]
    assert updates[1] < updates[0]


def test_a_time_limit_returns_a_feasible_schedule():
    instance = random_instance(5, most_vehicles=60)
    schedule = solve_instance(instance, "dijkstra", (), time_limit_s=0)
    assert schedule.hit_budget
    assert checked_delay(instance, schedule) == approx(schedule.delay_s)


def jobs(*rows):
    return np.array(
        [(release, length, 0, weight, stages, 0, 0) for release, length, weight, stages in rows],
        JOB,
    )


def test_pdwspt_preempts_by_weight_over_duration():
    # The second job interrupts the first, whose last twentieth (weight 0.1) waits 2 s.
    assert weighted_preemptive_delay(jobs((0, 2, 2, 1), (1.9, 2, 3, 2))) == approx(0.2)
    assert weighted_preemptive_delay(jobs((0, 2, 3, 1), (1.9, 2, 2, 2))) == approx(0.2)


def test_pdwspt_combines_only_overlapping_vehicles_of_one_stage():
    queue = jobs((0, 2, 1, 0b01), (0.5, 2, 1, 0b10), (1, 2, 1, 0b01), (3, 2, 1, 0b01))
    assert combine_compatible(queue) == 3
    assert queue[["release", "duration", "weight"]][:3].tolist() == [
        (0, 3, 2),
        (0.5, 2, 1),
        (3, 2, 1),
    ]


def papers_example(cyclic=True):
    """After the paper's section on the heuristic: stage 3 is green, and stage 1 has to wait for stage 4.

    Every vehicle takes 2 s, and an intergreen 3 s. Connections 2 and 6 have green, 3 and 7 are of stage 4.
    """

    def lane(name, *arrivals_s):
        vehicles = [{"movement": name, "arrival_s": at_s, "headway_s": 2} for at_s in arrivals_s]
        return {"name": name, "vehicles": vehicles}

    timing = {"min_green_s": 0, "max_green_s": 60, "intergreen_s": 3}
    stages = {"3": ["2", "6"], "4": ["3", "7"], "1": ["1"]}
    return Instance.model_validate(
        {
            "format": 1,
            "stages": [{"name": name, "protected": own, **timing} for name, own in stages.items()],
            "lanes": [lane("2", 0, 2), lane("6", 0, 2), lane("1", 0), lane("3", 0), lane("7", 0)],
            "current_stage": "3",
            "startup_loss_s": 0,
            "cyclic": cyclic,
        }
    )


def test_pdwspt_on_the_papers_example():
    # Connections 1, 3 and 7 are shifted by the intergreen: 3 x 3 s. Stage 3's pairs cross by 4 s, and the pair of
    # stage 4 cannot preempt them: 2 x 1 s. Connection 1 comes after that pair, at 6 s: 3 s.
    assert solver.search(papers_example().to_problem(), "pdwspt").root_estimate == approx(9 + 2 + 3)


@pytest.mark.parametrize(("cyclic", "estimate_s"), [(True, 9 + 2 * 2), (False, 9 + 2)])
def test_pdwspt_charges_for_the_cycles_order(cyclic, estimate_s):
    """Two wait for stage 1, and one for stage 4. By weight the two would go first."""
    data = papers_example(cyclic).model_dump()
    data["lanes"] = data["lanes"][2:]
    data["stages"][1]["protected"], data["stages"][2]["protected"] = ["3"], ["1", "7"]
    problem = Instance.model_validate(data).to_problem()
    assert solver.search(problem, "pdwspt").root_estimate == approx(estimate_s)


@pytest.mark.parametrize("heuristic", ["pdwspt", "eris"])
def test_a_vehicle_is_shifted_by_the_least_time_to_switch_to_its_stage(heuristic):
    data = papers_example().model_dump()
    problem = Instance.model_validate(data | {"lanes": data["lanes"][2:3]}).to_problem()
    # Stage 4 may not be skipped, and takes 7 s with its intergreen.
    problem.stages["detour"][0, 2] = 7
    outcome = solver.search(problem, heuristic)
    assert outcome.root_estimate == outcome.delay == approx(3 + 7)


def test_pdwspt_can_overestimate():
    def lane(name, movement, arrival_s, headway_s):
        vehicle = {"movement": movement, "arrival_s": arrival_s, "headway_s": headway_s}
        return {"name": name, "vehicles": [vehicle]}

    timing = {"min_green_s": 0, "max_green_s": 60, "intergreen_s": 0}
    instance = Instance.model_validate(
        {
            "format": 1,
            "stages": [{"name": m, "protected": [m], **timing} for m in "ab"],
            "lanes": [lane("a1", "a", 0, 1), lane("a2", "a", 1, 1), lane("b", "b", 0.1, 1)],
            "current_stage": "a",
            "startup_loss_s": 0,
        }
    )
    # The rule serves a1 first and pays 1.9; serving b, then a1 beside a2, pays 1.2.
    assert solver.search(instance.to_problem(), "pdwspt").root_estimate == approx(1.9)
    assert solve_instance(instance, "eris").delay_s == approx(1.2)


def test_an_earlier_state_does_not_dominate_if_its_maximum_green_comes_too_soon():
    """Serving b before c costs less and opens d sooner, but then d ends before its platoon."""
    arrivals = {"a": [20], "b": [0], "c": [7], "d": [19, *[21.5] * 4]}
    timing = {"min_green_s": 0, "max_green_s": 5, "intergreen_s": 5}
    instance = Instance.model_validate(
        {
            "format": 1,
            "stages": [{"name": m, "protected": [m], **timing} for m in "abcd"],
            "lanes": [
                {
                    "name": m,
                    "vehicles": [{"movement": m, "arrival_s": t, "headway_s": 0.1} for t in times],
                }
                for m, times in arrivals.items()
            ],
            "current_stage": "a",
            "startup_loss_s": 0,
            "cyclic": False,
        }
    )
    schedule = solve_instance(instance, "dijkstra")
    assert schedule.delay_s == approx(brute_force(instance))
    assert [green.stage for green in schedule.greens] == list("acbda")
