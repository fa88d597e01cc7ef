"""The dual-ring controller on drawn plans, in which each phase has a link of its own."""

import random
from itertools import groupby

import pytest

from signalbench.harness.model.plans.machine import Calls, RingMachine
from signalbench.harness.model.plans.plan import Phase, RingPlan
from signalbench.harness.model.plans.pretimed import static_program

pytestmark = pytest.mark.quick

LINKS = 40


def drawn_plan(draw, is_free=False):
    sides, names, ring_count = [], iter(range(LINKS // 2)), draw.choice([1, 2, 2, 2])
    for _ in range(draw.choice([2, 2, 3])):
        tenths, rings = draw.randrange(480, 700), []
        for number in range(ring_count):
            count = draw.choice([1, 2, 2, 3] + [0] * bool(number))
            cuts = [tenths * k // count + draw.randrange(-15, 15) for k in range(1, count)]
            splits = [(b - a) / 10 for a, b in zip([0, *cuts], [*cuts, tenths], strict=True)]
            rings.append(tuple(drawn_phase(draw, next(names), s) for s in splits[:count]))
        sides.append(tuple(rings))
    main = draw.choice(sides)
    return RingPlan(
        sides=tuple(sides),
        cycle_s=round(sum(phase.split_s for side in sides for phase in side[0]), 1),
        coordinated=tuple(draw.choice(ring).name for ring in main if ring),
        offset_s=draw.randrange(900) / 10,
        is_free=is_free,
        resting="r" * LINKS,
        source="given",
    )


def drawn_phase(draw, link, split_s):
    walks = split_s > 25 and draw.random() < 0.5
    return Phase(
        name=str(link),
        serves="",
        state="r" * link + "G" + "r" * (LINKS - link - 1),
        split_s=split_s,
        min_green_s=draw.randint(4, 6),
        max_green_s=20,
        yellow_s=draw.randint(3, 5),
        all_red_s=draw.randint(0, 3),
        crossings=(LINKS // 2 + link,) * walks,
        walk_s=7 * walks,
        walk_clearance_s=16,
        force_off=draw.choice(["fixed", "floating"]),
        dual_entry=draw.choice([None, True, False]),
        recall=draw.choice(["none"] * 6 + ["pedestrian"]) if walks else "none",
    )


def drive(plan, draw, seconds=1500):
    """Callers come at random and wait until served. Returns the lights and the longest wait."""
    machine, waiting, states, longest = RingMachine(plan, 0), {}, [], 0
    rate, holding = draw.choice([0.002, 0.02, 0.2]), draw.choice([0, 0.9, 1])
    links = [int(name) for name in plan.phases] + [
        k for p in plan.phases.values() for k in p.crossings
    ]
    for now in range(seconds):
        waiting = {k: now for k in links if draw.random() < rate} | waiting
        extending = {name for name in plan.phases if draw.random() < holding}
        walkers = {str(link - LINKS // 2) for link in waiting}
        states.append(machine.step(now, Calls(set(map(str, waiting)), extending, walkers)))
        longest = max([longest, *(now - since for since in waiting.values())])
        waiting = {link: since for link, since in waiting.items() if states[-1][link] != "G"}
    return states, longest


def spells(states, link):
    """Letter, start and end of each but the first and the last."""
    found = [
        (letter, list(own))
        for letter, own in groupby(range(len(states)), lambda t: states[t][link])
    ]
    return [(letter, own[0], own[-1] + 1) for letter, own in found[1:-1]]


def assert_safe(plan, states):
    place = {
        p.name: (s, r)
        for s, side in enumerate(plan.sides)
        for r, ring in enumerate(side)
        for p in ring
    }
    busy = [set() for _ in range(len(states) + 30)]
    for name, phase in plan.phases.items():
        for letter, start, end in spells(states, int(name)):
            assert letter != "G" or end - start >= min(phase.min_green_s, int(phase.green_s))
            assert letter != "Y" or end - start == phase.yellow_s
            for second in (
                range(start, end + phase.all_red_s * (letter == "Y")) if letter != "r" else ()
            ):
                busy[second].add(name)
        for letter, start, end in spells(states, LINKS // 2 + int(name)):
            for second in range(start, end + phase.walk_clearance_s) if letter == "G" else ():
                busy[second].add(name)
    for names in busy:
        assert len({place[name][0] for name in names}) <= 1
        assert len({place[name] for name in names}) == len(names)


@pytest.mark.parametrize("is_free", [False, True])
def test_any_calls_are_served_safely_and_the_main_road_keeps_its_band(is_free):
    for seed in range(120):
        draw = random.Random(seed)
        plan = drawn_plan(draw, is_free)
        states, longest_s = drive(plan, draw)
        assert_safe(plan, states)
        assert longest_s <= (400 if is_free else 1.6 * plan.cycle_s), seed
        for name in () if is_free else plan.coordinated:
            slot, phase = plan.slots[name], plan.phases[name]
            for cycle in range(int(1300 // plan.cycle_s) - 1):
                band = range(
                    plan.second(cycle, slot.start_s),
                    plan.second(cycle, slot.end_s) - phase.clearance_s,
                )
                assert all(states[second][int(name)] == "G" for second in band), (seed, cycle)


def test_a_static_program_keeps_a_decimal_cycle_for_a_day():
    for seed in range(25):
        plan = drawn_plan(random.Random(seed))
        program = static_program("signal", plan)
        lap = [phase.get("state") for phase in program for _ in range(int(phase.get("duration")))]
        assert_safe(plan, lap)
        for name, slot in plan.slots.items():
            for cycle in (1, 2, 3, 700):
                due_s = (
                    plan.zero_s + cycle * plan.cycle_s + slot.start_s - int(program.get("offset"))
                )
                near = [
                    lap[t % len(lap)][int(name)] for t in (round(due_s - 1.01), round(due_s + 0.51))
                ]
                assert near[0] != "G" == near[1], (seed, name)


def test_a_side_phase_that_gaps_out_gives_its_time_to_the_main_road():
    """By hand: a cycle of 60 s, in which the side road may have 20 s of green and needs 8."""
    common = {"serves": "", "min_green_s": 5, "max_green_s": 60, "yellow_s": 3, "all_red_s": 2}
    main = Phase(name="main", state="Gr", split_s=35, **common)
    side = Phase(name="side", state="rG", split_s=25, **common)
    plan = RingPlan(
        sides=(((main,),), ((side,),)), cycle_s=60, coordinated=("main",), resting="rr", source=""
    )
    machine, changes = RingMachine(plan, 0), {}
    for now in range(300):
        # It is busy for 8 s, then all the time, then absent, then late, and then too late.
        is_there = 10 <= now < 43 or 70 <= now < 120 or 220 <= now < 226 or now >= 287
        state = machine.step(
            now, Calls({"side"} if is_there else (), {"side"} if is_there else (), ())
        )
        changes[now] = state
    greens = [
        (start, end) for letter, start, end in spells(list(changes.values()), 1) if letter == "G"
    ]
    assert greens == [(35, 43), (95, 115), (225, 230)]
    assert changes[48] == changes[120] == changes[235] == changes[299] == "Gr"
