from functools import cache
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from reference import brute_force, checked_delay, random_instance

from scheduler import solver
from scheduler.heuristics import JOB, combine_compatible, weighted_preemptive_delay
from scheduler.instance import Instance, solve_instance
from scheduler.pruning import CHECKS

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
        [(release, length, 0, weight, stages) for release, length, weight, stages in rows], JOB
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


def test_pdwspt_can_overestimate():
    def lane(name, movement, arrival_s, headway_s):
        vehicle = {"movement": movement, "arrival_s": arrival_s, "headway_s": headway_s}
        return {"name": name, "vehicles": [vehicle]}

    timing = {"min_green_s": 0, "max_green_s": 60, "intergreen_s": 0}
    instance = Instance.model_validate(
        {
            "format": 1,
            "stages": [{"name": m, "protected": [m], **timing} for m in "ab"],
            "lanes": [lane("a1", "a", 0, 1), lane("a2", "a", 1, 1), lane("b", "b", 0, 1)],
            "current_stage": "a",
            "startup_loss_s": 0,
        }
    )
    # The rule serves a1 first and pays 2; serving b, then a1 beside a2, pays 1.
    assert solver.search(instance.to_problem(), "pdwspt").root_estimate == approx(2)
    assert solve_instance(instance, "eris").delay_s == approx(1)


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
