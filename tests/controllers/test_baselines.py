"""The baselines that papers name, on cases worked by hand from their sources' rules."""

from dataclasses import replace

import numpy as np
import pytest

from signalbench.harness.controllers.max_pressure import MaxPressure
from signalbench.harness.controllers.published_pressure import AdvancedPressure, ClassicPressure
from signalbench.harness.controllers.sotl import Sotl
from signalbench.harness.model.junction import Exit, Junction, Lane, Movement, Stage
from signalbench.harness.model.observation import MOVEMENT, VEHICLE, Observation

pytestmark = pytest.mark.quick


def junction(name, ways, stages, exits):
    """`ways` has a lane for each (approach, exit), and `stages` the lanes of each stage."""
    times = {"min_green_s": 5, "max_green_s": 60, "yellow_s": 3, "all_red_s": 2}
    return Junction(
        name=name,
        lanes=tuple(
            Lane(index=n, id=f"{road}_{n}", approach=road, speed_mps=10)
            for n, (road, _) in enumerate(ways)
        ),
        movements=tuple(
            Movement(index=n, lane=n, turn="T", exit=to, yields_to=())
            for n, (_, to) in enumerate(ways)
        ),
        stages=tuple(
            Stage(
                index=n,
                name=str(n),
                movements=frozenset(lanes),
                permitted=frozenset(),
                successors=((n + 1) % len(stages),),
                **times,
            )
            for n, lanes in enumerate(stages)
        ),
        exits=tuple(exits),
    )


def open_road(name):
    return Exit(id=name, lanes=(f"{name}_0",), length_m=100)


# At A, two lanes from the west lead to B, one from the north leads out, and a right turn always has green.
A = junction(
    "A",
    [("west", "ab"), ("west", "ab"), ("north", "south"), ("west", "south")],
    [{0, 1, 3}, {2, 3}],
    [
        Exit(id="ab", lanes=("ab_0", "ab_1"), length_m=100, next_signal="B", next_approach="ab"),
        open_road("south"),
    ],
)
B = junction(
    "B", [("ab", "east"), ("ab", "left")], [{0}, {1}], [open_road("east"), open_road("left")]
)


def seen(signal, stage, queued, departed=0, running=(), green_s=10, time_s=0):
    """`running` has the lane and the distance of each moving vehicle."""
    movements = np.zeros(len(signal.movements), MOVEMENT)
    movements["queued"], movements["departed"] = queued, departed
    vehicles = np.zeros(len(running), VEHICLE)
    vehicles["lane"] = vehicles["movement"] = [lane for lane, _ in running]
    vehicles["distance_m"] = [distance_m for _, distance_m in running]
    return Observation(time_s, signal.stages[stage], green_s, vehicles, movements, np.zeros((0, 0)))


@pytest.mark.parametrize(
    ("queued", "green_s", "stage"),
    [
        ([2, 1, 7, 0], 5, 1),
        ([2, 1, 7, 0], 4, 0),
        ([2, 1, 6, 0], 5, 0),
        ([2, 1, 30, 1], 5, 0),
        ([0, 0, 1, 0], 5, 1),
        ([0, 0, 0, 0], 50, 0),
    ],
)
def test_sotl(queued, green_s, stage):
    assert Sotl(A).choose(seen(A, 0, queued, green_s=green_s)).index == stage


@pytest.mark.parametrize(
    ("north", "present", "stage"), [(5, 1, 0), (7, 0, 1), (6, 0, 0), (6, 1, 1)]
)
def test_classic_pressure(north, present, stage):
    # B's turns have 3/4 and 1/4 of its departures, so its queues weigh 3/4 * 4 + 1/4 * 16 = 7.
    # The two lanes from the west then have a pressure of 2 * (10 - 7) = 6 lanes' saturation flows.
    observations = {"A": seen(A, present, [6, 4, north, 50]), "B": seen(B, 0, [4, 16], [29, 9])}
    wanted = ClassicPressure({"A": A, "B": B}).choose_all(observations)
    assert (wanted["A"].index, wanted["B"].index) == (stage, 1)


def test_our_max_pressure_counts_nobody_behind_a_vehicle_that_the_stage_leaves_at_red():
    # Both of B's turns now share a lane. Five wait for the present stage, behind one who needs the other.
    shared = replace(B, movements=tuple(replace(movement, lane=0) for movement in B.movements))
    observation = seen(shared, 1, [1, 5], running=[(0, 7.5 * place) for place in range(6)])
    observation.vehicles["queued"] = True
    observation.vehicles["waits_for"] = [0, 1, 1, 1, 1, 1]
    assert MaxPressure(shared).choose(observation).index == 0


def test_a_pressure_rule_keeps_its_answer_for_a_period():
    rule = ClassicPressure({"B": B})
    answers = [
        rule.choose_all({"B": seen(B, 0, queued, time_s=time_s)})["B"].index
        for time_s, queued in ((0, [1, 0]), (9, [0, 1]), (10, [0, 1]))
    ]
    assert answers == [0, 0, 1]


@pytest.mark.parametrize(
    ("north", "running", "weight", "stage"),
    [
        (1, [], 1, 0),
        (3, [], 1, 1),
        (3, [(0, 20), (1, 90), (0, 167)], 1, 0),
        (3, [(0, 20), (1, 90), (0, 168), (2, 10), (3, 10)], 1, 1),
        (3, [(0, 20), (1, 90)], 1.5, 0),
    ],
)
def test_advanced_pressure(north, running, weight, stage):
    # Per lane 5 wait from the west, and 3 at B: a pressure of 2. Its range is 167 m.
    observations = {"A": seen(A, 0, [6, 4, north, 50], running=running), "B": seen(B, 0, [5, 1])}
    rule = AdvancedPressure({"A": A, "B": B}, running_weight=weight)
    assert rule.choose_all(observations)["A"].index == stage
