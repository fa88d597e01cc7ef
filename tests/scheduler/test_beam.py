"""Lookahead's search against a plain enumeration of every sequence of stages and end times."""

import random

import numpy as np
import pytest
from pytest import approx

from signalbench.scheduler import beam, greens
from signalbench.scheduler.problem import stage_rows

pytestmark = pytest.mark.quick

HORIZON, LOSS, YELLOW = 30, 1.0, 0.5


def random_case(seed):
    draw = random.Random(seed)
    count = draw.randint(2, 3)
    stages = [
        (draw.randint(2, 4), draw.choice([6, 50]), draw.randint(3, 4), 1 << (s + 1) % count)
        for s in range(count)
    ]
    lanes = []
    for stage in range(count):
        green = {stage} | ({draw.randrange(count)} if draw.random() < 0.3 else set())
        arrivals = sorted(max(0, draw.randint(-4, 24) / 2) for _ in range(draw.randint(1, 3)))
        lanes.append((green, [(a, draw.choice([1, 2]), draw.choice([0, 4])) for a in arrivals]))
    return stages, lanes, draw.random() < 0.5, -float(draw.randint(0, 5))


def charge(vehicle, start):
    arrival, weight, stop_cost = vehicle
    return weight * (start - arrival) + stop_cost * min((start - arrival) / 4, 1)


def brute_force(stages, lanes, cyclic, first_start, may_idle):
    """Without `may_idle`, a green ends at its minimum or just after a vehicle, as in the search."""

    def green(stage, previous, start, end, queues):
        cost, after = 0, []
        for (lights, vehicles), (served, ready) in zip(lanes, queues, strict=True):
            while end > 0 and stage in lights and served < len(vehicles):
                begins = max(ready, vehicles[served][0], 0 if previous in lights else start + LOSS)
                if begins > end + YELLOW:
                    break
                cost, served, ready = (
                    cost + charge(vehicles[served], begins),
                    served + 1,
                    begins + 2,
                )
            after.append((served, ready))
        return cost, after

    def heads(queues):
        return [
            (lights, v[n][0])
            for (lights, v), (n, _) in zip(lanes, queues, strict=True)
            if n < len(v)
        ]

    def least(stage, previous, start, queues, bound):
        shortest, longest, intergreen, _ = stages[stage]
        call = min(
            (arrival for lights, arrival in heads(queues) if stage not in lights), default=HORIZON
        )
        earliest = int(max(0, start + shortest))
        for end in range(earliest, int(min(max(start + longest, call, earliest), HORIZON)) + 1):
            cost, after = green(stage, previous, start, end, queues)
            idles = end > earliest and after == green(stage, previous, start, end - 1, queues)[1]
            if idles and not may_idle:
                continue
            if not heads(after):
                return min(bound, cost)
            for step in range(1, len(stages)):
                following = (stage + step) % len(stages)
                skipped = {(stage + k) % len(stages) for k in range(1, step)}
                passed_over = any(
                    lights & skipped and following not in lights and a <= end
                    for lights, a in heads(after)
                )
                if (
                    cost < bound
                    and any(following in lights for lights, _ in heads(after))
                    and not (cyclic and passed_over)
                ):
                    bound = min(
                        bound, cost + least(following, stage, end + intergreen, after, bound - cost)
                    )
        return bound

    return least(0, None, first_start, [(0, 0)] * len(lanes), 1e9)


def searched(stages, lanes, cyclic, first_start, width):
    rows = [
        (0, arrival, 1, weight, stop_cost, 2, 2, sum(1 << s for s in lights), 0, 0, 0)
        for lights, vehicles in lanes
        for arrival, weight, stop_cost in vehicles
    ]
    parcels, starts = np.array(rows, greens.PARCEL), np.cumsum([0] + [len(v) for _, v in lanes])
    model = greens.BeamProblem(
        stage_rows(stages), parcels, starts, cyclic, 1000.0, LOSS, YELLOW, 1.5
    )
    cost, _ = beam.search(model, 0, first_start, width, 6)
    vehicles = [vehicle for _, own in lanes for vehicle in own]
    assert sum(map(charge, vehicles, parcels["start"])) == approx(cost)
    return cost


def test_a_wide_beam_finds_the_optimum_and_a_narrow_one_nothing_better():
    idling_helps = 0
    for seed in range(150):
        case = random_case(seed)
        optimum = brute_force(*case, may_idle=False)
        assert searched(*case, width=1000) == approx(optimum), seed
        assert searched(*case, width=2) >= optimum - 1e-9, seed
        idling_helps += brute_force(*case, may_idle=True) < optimum - 1e-9
    assert idling_helps <= 5


def turners_against_a_side_street(sneakers, permitted_in=0b01, permitted_headway=20):
    """Three turners wait for gaps in stage 0, which must end at 4 s. One car waits for stage 1."""
    turner = (0, 0, 1, 1, 0, 2, permitted_headway, 0b01 | permitted_in, permitted_in, 0, 0)
    parcels = np.array([turner] * 3 + [(1, 0, 1, 1, 0, 2, 2, 0b10, 0, 0, 0)], greens.PARCEL)
    stages = stage_rows([(4, 4, 5, 0b10), (4, 4, 5, 0b01)])
    model = greens.BeamProblem(
        stages, parcels, np.array([0, 3, 4]), True, 1000.0, LOSS, YELLOW, 1.5, 1.0, sneakers
    )
    cost, _ = beam.search(model, 0, 0.0, 1000, 6)
    assert cost == approx(parcels["start"].sum())
    return list(parcels["start"])


def test_turners_who_found_no_gap_leave_as_their_green_ends():
    # The first finds a gap after the start-up loss. Stage 0 comes again at 18 s.
    assert turners_against_a_side_street(sneakers=2.0) == [1, 7, 7, 10]
    assert turners_against_a_side_street(sneakers=1.0) == [1, 7, 19, 10]
    assert turners_against_a_side_street(sneakers=0.0)[:2] == [1, 19]


def test_nobody_sneaks_who_is_unopposed_or_goes_on_yielding():
    assert turners_against_a_side_street(2.0, permitted_headway=2) == [1, 3, 19, 10]
    assert turners_against_a_side_street(2.0, permitted_in=0b11)[:2] == [1, 9]
