"""Pedestrians bind every controller alike. The lights are read from SUMO's own record of them."""

import tomllib
from itertools import pairwise

import pandas as pd
import pytest
from support import cli, light_recorder, recorded_lights, spells

import signalbench
from signalbench.harness.model.roads import Roads
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.simulation.audit.walks import WalkWatch

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROAD = """
[signals.A]
x_m = 0
y_m = 0
EB = {{ lanes = "T|T", through = 700{people} }}
WB = {{ lanes = "T|T", through = 700{people} }}
NB = {{ lanes = "T", through = {side_vph} }}
SB = {{ lanes = "T", through = {side_vph} }}
phases.2 = {{ green = "EB:T WB:T", split_s = {main_s} }}
phases.4 = {{ green = "NB:T SB:T", split_s = {side_s}, walk_s = 7, walk_clearance_s = 20{keys} }}
"""
RECALL = ', recall = "pedestrian"'
# The flashing don't walk, the yellow and the all-red.
CLEARANCE_S = 20 + 4 + 2


class Impatient:
    """Asks for the next stage every second."""

    def __init__(self, junction):
        self.junction = junction

    def choose(self, seen):
        return self.junction.stages_after(seen.stage)[0]


class MainRoadOnly(Impatient):
    def choose(self, seen):
        return self.junction.stages[0]


ALL = [
    *("fixed", "coordinated", "actuated", "lookahead@loops", "pdwspt", "dp", "classic-pressure"),
    *("sumo-actuated", "sumo-delay-based", Impatient, MainRoadOnly),
]


def road(folder, people=None, keys="", side_s=35, side_vph=0):
    people = "" if people is None else f", pedestrians = {people}"
    text = ROAD.format(
        people=people, keys=keys, main_s=90 - side_s, side_s=side_s, side_vph=side_vph
    )
    (folder / "road.toml").write_text(text)
    return folder / "road.toml"


def greens(path, controllers, **options):
    """The results, and by controller the (start, end) of the main road's greens and of one crossing's walks."""
    out = path.parent / "out"
    options |= {"seeds": 1, "duration": 400, "sumo_args": f"-a {light_recorder(path.parent)}"}
    results = signalbench.compare(path, controllers=controllers, out=out, **options)
    assert results.failures.empty and set(results.runs["flags"]) == {""}
    ways = [str(way) for way in load_scenario(str(path)).site.links["A"]]
    found = {}
    for row in results.runs.itertuples():
        (samples,) = recorded_lights(out / "runs" / row.run).values()
        found[row.controller] = [
            [
                (start, end)
                for is_green, start, end in spells(
                    [(t, s[ways.index(way)] == "G") for t, s in samples]
                )
                if is_green
            ]
            for way in ("EB:T", "EB:P")
        ]
    return results, found


def check_whole(main, walks):
    for start, end in walks:
        assert end - start == 7 or start == 0
        assert not any(start - 6 < green_s < end + CLEARANCE_S for green_s, _ in main if green_s)


def test_a_recalled_walk_comes_in_every_cycle_though_nobody_calls_its_phase(tmp_path):
    _, found = greens(road(tmp_path, people=0, keys=RECALL), ALL)
    for controller, (main, walks) in found.items():
        check_whole(main, walks)
        assert len(main) >= 3, controller
        for (_, end), (start, _) in pairwise(main):
            assert sum(end < walk_s < start for walk_s, _ in walks) == 1, controller


def test_a_called_walk_is_whole_even_where_it_outlasts_its_split(tmp_path):
    results, found = greens(road(tmp_path, people=36, side_s=20, side_vph=100), ALL)
    assert set(results.runs["pedestrian_count"]) == {8}
    assert results.runs["pedestrian_wait_max"].max() <= 100
    for controller, (main, walks) in found.items():
        check_whole(main, walks)
        has_buttons = controller not in ("fixed", "sumo-delay-based", "sumo-actuated")
        assert 1 <= len(walks) <= (5 if has_buttons else 9), controller
    # The plan gets back in step: its main road yields on the cycle's clock, or up to 7 s later for a late call.
    assert all(64 <= end % 90 <= 71 for _, end in found["coordinated"][0])


def test_an_agent_cannot_skip_a_recalled_walk(tmp_path):
    with signalbench.gym_env(road(tmp_path, people=0, keys=RECALL), duration=300) as env:
        env.reset(seed=1)
        on_side_road = [env.step(0)[0][1] for _ in range(59)]
    # Three times in 300 s it is held there for the 33 s of the walk and its clearance.
    assert 3 * 33 - 15 <= 5 * sum(on_side_road) <= 3 * 33 + 15


def test_the_planners_are_told_how_long_a_called_walk_takes(tmp_path):
    class Recording(MainRoadOnly):
        def choose(self, seen):
            side = self.junction.stages[1]
            signalbench.record(least_s=seen.min_green_s(side), waiting=seen.queued(side))
            return super().choose(seen)

    path = road(tmp_path, people=0, keys=RECALL)
    first = signalbench.compare(path, controllers=Recording, seeds=1, duration=10).recorded.iloc[0]
    assert (first["least_s"], first["waiting"]) == (7 + 20, 2)


def test_a_walk_without_a_count_gets_five_people_an_hour_and_the_report_says_so(tmp_path):
    options = ["--controllers", "actuated", "--seeds", 1, "--duration", 720, "--out", tmp_path]
    cli("compare", road(tmp_path), *options)
    assert pd.read_csv(tmp_path / "runs.csv")["pedestrian_count"].item() == 2
    assert "gets 5 pedestrians an hour" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("people", "least_s"), [(0, 7 + 6), (30, 7 + CLEARANCE_S)])
def test_a_retiming_keeps_room_for_a_walk_unless_nobody_crosses(tmp_path, people, least_s):
    path = road(tmp_path, people, side_s=31, side_vph=10)
    cli("tune", path, "--controller", "fixed", "--runs", 12, "--duration", 200, "--out", tmp_path)
    split_s = tomllib.loads((tmp_path / "plan.toml").read_text())["signals"]["A"]["splits_s"]["4"]
    assert least_s <= split_s < least_s + 15


@pytest.mark.parametrize(("walks_in", "flags"), [((0, 1, 2), []), ((0, 2), ["skipped walk"])])
def test_the_audit_flags_a_cycle_without_its_recalled_walk(tmp_path, walks_in, flags):
    network = load_scenario(str(road(tmp_path, people=0, keys=RECALL))).network
    lights, (main, side) = network.signals[0].lights, network.signals[0].junction.stages
    watch = WalkWatch(Roads(network), is_cyclic=True)
    states = []
    for cycle in range(3):
        walk = [lights.states[side.index]] if cycle in walks_in else []
        states += [lights.shown(main), *walk, lights.shown(side)]
    for second, state in enumerate(states):
        watch.update(10.0 * second, [state], [])
    assert [flag.kind for flag in watch.flags] == flags


SHEET = """\
,Northbound,,Southbound,,Eastbound,,,Westbound,
Start,Thru,Peds,Thru,Peds,Thru,Peds CW,Peds CCW,Thru,Peds
16:00,10,,10,,100,1,2,100,0
16:15,10,,10,,100,3,0,100,0
16:30,10,,10,,100,0,0,100,0
16:45,10,,10,,100,4,4,100,0
17:00,1,,1,,1,50,50,1,9
"""


CLASSES = "signal,approach,class,through,peds\n" + "".join(
    f"A,{way},Cars,100,\n" for way in ("NB", "SB", "WB")
)
PERIODS = "signal,approach,period,through,peds\n" + "".join(
    f"A,{way},{period},100,{'40' * (way + period == 'EBAM')}\n"
    for way in ("NB", "SB", "EB", "WB")
    for period in ("AM", "PM")
)
ASSUMED = {"EB": 5, "WB": 5}


@pytest.mark.parametrize(
    ("sheet", "period", "people"),
    [
        (SHEET, None, {"EB": 14}),
        (SHEET.replace("Peds CCW", "Total Peds").replace("100,3,0", "100,3,3"), None, {"EB": 9}),
        (CLASSES + "A,EB,Cars,100,0\nA,EB,Pedestrians,,40\n", None, {"EB": 40}),
        (CLASSES + "A,EB,Cars,100,40\nA,EB,Trucks,10,40\n", None, {"EB": 40}),
        (CLASSES + "A,EB,Cars,100,none\n", None, ASSUMED),
        (PERIODS, "AM", {"EB": 40}),
        (PERIODS, "PM", ASSUMED),
    ],
    ids=["peak hour", "total", "own class", "repeated", "no figure", "AM", "uncounted PM"],
)
def test_a_count_sheets_pedestrians_are_read(tmp_path, sheet, period, people):
    (tmp_path / "counts.csv").write_text(sheet)
    path = road(tmp_path)
    text = path.read_text().replace(", through = 700", "").replace(", through = 0", "")
    path.write_text(f'counts = "counts.csv"\n{text}')
    assert load_scenario(str(path), period=period).site.corridor.signals["A"].pedestrians == people


def test_a_cycle_that_cannot_hold_its_walks_starves_no_main_road(tmp_path):
    path = road(tmp_path, people=0, keys=RECALL, side_s=15)
    path.write_text(path.read_text().replace("split_s = 75", "split_s = 25"))
    with pytest.raises(signalbench.InputError, match="need a cycle of 46 s"):
        signalbench.compare(path, controllers="fixed")
    main, walks = greens(path, "coordinated")[1]["coordinated"]
    check_whole(main, walks)
    # It runs two cycles of 40 s as one, of which the walk takes 33 s and the main road's intergreen 6 s.
    assert [end - start for start, end in main[-2:]] == [41, 41]
