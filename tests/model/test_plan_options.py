"""Force-offs, dual entry, pedestrian recall and free running: by hand, and beside SUMO's NEMA controller."""

from xml.etree import ElementTree

import pytest
from support import spells, tool

from signalbench.harness.model.plans.machine import Calls, RingMachine
from signalbench.harness.scenario.load import load_scenario

WAYS = {1: "WB:L", 2: "EB:T", 3: "NB:L", 4: "SB:T", 5: "EB:L", 6: "WB:T", 7: "SB:L", 8: "NB:T"}
# With 3 s of yellow and 2 s of all-red. Phases 2 and 6 begin at 0, 3 and 7 at 40, 4 and 8 at 60, 1 and 5 at 85.
SPLITS_S = {1: 15, 2: 40, 3: 20, 4: 25, 5: 15, 6: 40, 7: 20, 8: 25}


def junction(folder, signal="", **keys):
    """`p4='recall = "max"'` adds that key to phase 4."""
    lines = ["[signals.c]", "x_m = 0", "y_m = 0", "offset_s = 0", signal]
    lines += [f'{way} = {{ lanes = "L|T", through = 1 }}' for way in ("NB", "EB", "SB", "WB")]
    for number, way in WAYS.items():
        more = f", {keys[f'p{number}']}" if f"p{number}" in keys else ""
        times = f"split_s = {SPLITS_S[number]}, min_green_s = 5, yellow_s = 3, all_red_s = 2"
        lines.append(f'phases.{number} = {{ green = "{way}", {times}{more} }}')
    (folder / "road.toml").write_text("\n".join(lines))
    scenario = load_scenario(str(folder / "road.toml"))
    (plan,) = scenario.site.plans(4).values()
    return scenario, plan


def greens_in(plan, states, first=200, last=300):
    """Each phase's greens that begin in these seconds, counted from the first."""
    found = {}
    for name, phase in plan.phases.items():
        link = phase.state.index("G")
        for is_green, start, end in spells([(t, s[link] == "G") for t, s in enumerate(states)]):
            if is_green and first - 45 <= start < last - 45:
                found.setdefault(int(name), []).append((start - first, end - first))
    return found


def shown(plan, calls=lambda now: ()):
    machine = RingMachine(plan, 0)
    return [machine.step(now, Calls(calls(now), calls(now), ())) for now in range(450)]


def nema(folder, scenario, plan, **parameters):
    """The lights of SUMO's own dual-ring controller, with the same times and no traffic."""
    settings = {
        "detector-length": 10,
        "total-cycle-length": 100,
        "ring1": "1,2,3,4",
        "ring2": "5,6,7,8",
        "barrierPhases": "4,8",
        "barrier2Phases": "2,6",
        "coordinate-mode": "true",
        "controllerType": "TS2",
    } | parameters
    parts = [f'<param key="{key}" value="{value}"/>' for key, value in settings.items()]
    parts += [
        f'<phase duration="99" minDur="5" maxDur="{phase.green_s}" vehext="3" yellow="3" red="2" '
        f'name="{name}" state="{phase.state}"/>'
        for name, phase in sorted(plan.phases.items())
    ]
    (folder / "net.xml").write_bytes(scenario.site.net_file)
    (folder / "nema.xml").write_text(
        f'<additional><tlLogic id="c" type="NEMA" programID="n" offset="0">{"".join(parts)}</tlLogic>'
        '<timedEvent type="SaveTLSStates" source="c" dest="lights.xml"/></additional>'
    )
    tool("sumo", "-n net.xml -a nema.xml --end 450", folder)
    return [each.get("state") for each in ElementTree.parse(folder / "lights.xml").getroot()]


MIN = 'recall = "min"'
MAX = 'recall = "max"'
FLOATS = f'{MAX}, force_off = "floating"'
ENTERS = "dual_entry = true"


@pytest.mark.parametrize(
    ("keys", "end_s", "parameters"),
    [
        ({"p4": MAX, "p8": MAX}, 80, {"fixForceOff": "true", "maxRecall": "4,8"}),
        ({"p4": FLOATS, "p8": FLOATS}, 70, {"fixForceOff": "false", "maxRecall": "4,8"}),
        (
            {"p4": MAX, "p8": ENTERS, "p7": "dual_entry = false"},
            80,
            {"fixForceOff": "true", "maxRecall": "4"},
        ),
    ],
    ids=["fixed", "floating", "dual entry"],
)
def test_a_cycle_is_as_worked_by_hand_and_as_sumo_runs_it(tmp_path, keys, end_s, parameters):
    """3 and 7 end after their minimum, so 4 and 8 start 10 s early.

    With fixed force-offs those run on to their planned end. Floating, they end after their own 20 s.
    Where only the first ring is called, 8 shows beside 3 and 4.
    """
    scenario, plan = junction(tmp_path, **{"p3": MIN, "p7": MIN} | keys)
    main = (end_s + 5, 135)
    expected = {3: (40, 45), 4: (50, end_s), 2: main, 6: main}
    if keys["p8"] == ENTERS:
        expected |= {8: (40, end_s)}
        recalled = "2,3,6"
    else:
        expected |= {7: (40, 45), 8: (50, end_s)}
        recalled = "2,3,6,7"
    for states in (shown(plan), nema(tmp_path, scenario, plan, minRecall=recalled, **parameters)):
        greens = greens_in(plan, states, 200, 345)
        assert {phase: own[-1] for phase, own in greens.items()} == expected


def test_dual_entry_is_as_given_and_an_empty_ring_serves_a_late_call(tmp_path):
    _, plan = junction(tmp_path, p4=MAX, p7=ENTERS, p8="dual_entry = false")
    greens = greens_in(plan, shown(plan), 200, 345)
    assert greens[7] == [(40, 80)] and 8 not in greens

    _, plan = junction(tmp_path, p4=MAX, p8="dual_entry = false")
    assert greens_in(plan, shown(plan), 200, 345).keys() == {2, 4, 6}
    late = shown(plan, lambda now: {"8"} if 255 <= now < 258 else ())
    assert greens_in(plan, late, 200, 345)[8] == [(55, 80)]


def test_pedestrian_recall_holds_the_walk_and_its_clearance_in_every_cycle(tmp_path):
    walk = 'recall = "pedestrian", walk_s = 7, walk_clearance_s = 11'
    scenario, plan = junction(tmp_path, p4=walk)
    states = shown(plan)
    for first in (100, 200, 300):
        assert greens_in(plan, states, first, first + 145)[4] == [(40, 58)]
    (walk,) = scenario.network.signals[0].junction.walks
    assert (walk.walk_s, walk.clearance_s, walk.is_recalled) == (7, 11 + 5, True)


def test_a_free_green_gaps_out_only_on_a_conflicting_call(tmp_path):
    """One turner calls 1, which 6 can run beside. Then 2 and 6 have unbroken traffic, and 4 calls at 300."""
    _, plan = junction(tmp_path, "free = true", p2='recall = "min"', p6='recall = "min"')

    def calls(now):
        if 100 <= now < 105:
            return {"1"}
        return {"2", "6", "4"} if now >= 300 else {"2", "6"} if now >= 150 else ()

    greens = greens_in(plan, shown(plan, calls), 0, 385)
    assert greens[1][-1] == (105, 110)
    # Both get their whole maximum of 35 s from the call of phase 4.
    assert greens[2][-1] == (115, 335) and greens[6][-1][0] < 100 and greens[6][-1][1] == 335


@pytest.mark.parametrize(("moment", "green_s"), [("red", 62), ("end of red", 60), ("yellow", 65)])
def test_the_moments_of_an_offset(tmp_path, moment, green_s):
    _, plan = junction(tmp_path, f'offset_to = "{moment}"')
    assert plan.offset_s == green_s


def test_a_walk_that_outlasts_its_split_delays_the_main_road_and_skips_no_phase(tmp_path):
    """Phase 3 has the 40th to the 60th second, and phase 4 the rest up to the 85th."""
    walk = 'recall = "pedestrian", walk_s = 7, walk_clearance_s = 30'
    _, plan = junction(tmp_path, p1=MAX, p3=MAX, p4=walk)
    states = shown(plan)
    for first in (200, 300):
        greens = greens_in(plan, states, first, first + 145)
        assert (60, 60 + 7 + 30) in greens[4] and (40, 55) in greens[3]
        # The leading left turn starts 17 s late, and still gets its minimum.
        assert (2, 7) in greens[1]
