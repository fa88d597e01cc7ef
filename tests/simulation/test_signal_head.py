"""Safety is read from SUMO's own signal-state output, against the figures in the TOML file."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from support import TESTS, audit_links, light_recorder, own, recorded_lights, spells

import signalbench
from signalbench.harness.model.observation import MOVEMENT
from signalbench.harness.options.run import Settings
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.simulation.assignment import junctions_of
from signalbench.harness.simulation.head import SignalHead

pytestmark = pytest.mark.quick

TIMINGS = tomllib.loads((TESTS.parent / "networks" / "marshall.toml").read_text())["signals"]


@pytest.fixture(scope="module")
def signals():
    """With their junctions as a run has them, in which any stage may be skipped."""
    network = load_scenario("marshall").network
    pairs = zip(network.signals, junctions_of(network, Settings()), strict=True)
    return {signal.id: replace(signal, junction=junction) for signal, junction in pairs}


def lights_of(tmp_path, controller, **options):
    arguments = f"-a '{light_recorder(tmp_path)}'"
    row = signalbench.run(
        "marshall", controller=controller, out=tmp_path, sumo_args=arguments, **options
    )
    return row, recorded_lights(tmp_path / "runs" / row["run"])


@pytest.mark.parametrize("sequence", ["cyclic", "free"])
def test_a_random_controller_cannot_cut_a_green_or_skip_a_clearance(tmp_path, signals, sequence):
    row, lights = lights_of(tmp_path, own("Erratic"), demand="low", duration=900, sequence=sequence)
    assert row["collisions"] == 0 and "short" not in row["flags"] and set(lights) == set(TIMINGS)
    for name, samples in lights.items():
        timing = dict(zip(signals[name].lights.states, TIMINGS[name]["stages"], strict=True))
        shown = spells(samples)
        greens = [i for i, (state, _, _) in enumerate(shown) if state in timing and i % 3 == 0]
        assert len(greens) > 20
        for index in greens[:-1]:
            (green, start, end), (yellow, _, red_start), (red, _, red_end) = shown[
                index : index + 3
            ]
            assert end - start >= timing[green]["min_green_s"]
            assert "y" in yellow and red_start - end == timing[green]["yellow_s"]
            assert "y" not in red and red_end - red_start == timing[green]["all_red_s"]
            assert all(now in ("r", before) for before, now in zip(green, red, strict=True))
        assert audit_links(samples, 4, 3) > 40


def test_a_green_ends_at_its_maximum_once_others_wait(tmp_path, signals):
    _, lights = lights_of(tmp_path, own("Stubborn"), demand="high", duration=600)
    first = signals["i79_sb"].lights.states[0]
    lengths = [end - start for state, start, end in spells(lights["i79_sb"]) if state == first]
    assert len(lengths) >= 3 and set(lengths) == {TIMINGS["i79_sb"]["stages"][0]["max_green_s"]}


def test_nobody_starves_in_free_order(tmp_path, signals):
    _, lights = lights_of(tmp_path, own("Stubborn(count=2)"), duration=600, sequence="free")
    ramp = signals["i79_sb"].lights.states[2]
    starts = [0] + [start for state, start, _ in spells(lights["i79_sb"]) if state == ramp]
    assert len(starts) >= 4 and max(np.diff(starts)) < 180


def next_stage(signal, current, wanted, waiting, now=26.0, recalls=False):
    junction = signal.junction
    stages = {stage.name: stage for stage in junction.stages}
    head = SignalHead(junction, signal.lights, 0.0, recalls)
    head.stage = stages[current]
    movements = np.zeros(len(junction.movements), MOVEMENT)
    for movement in junction.movements:
        movements["queued"][movement.index] = (
            junction.lanes[movement.lane].approach[-2:] + movement.turn in waiting
        )
    head.step(now, stages[wanted], movements)
    return head.stage.name


@pytest.mark.parametrize(
    ("current", "wanted", "waiting", "entered"),
    [
        ("4+8", "2+6", [], "2+6"),
        ("4+8", "2+6", ["EBT", "WBT"], "2+6"),
        ("4+8", "1+6", ["EBL", "EBT"], "1+6"),
        ("4+8", "2+6", ["EBL", "WBL"], "1+5"),
        ("1+5", "2+6", ["EBL", "WBL"], "2+6"),
        ("1+6", "2+5", ["WBT", "EBT"], "2+6"),
        ("2+6", "1+5", ["EBL", "NBT"], "4+8"),
        ("2+6", "1+5", ["EBL"], "1+5"),
    ],
)
def test_a_stage_is_skipped_only_if_its_waiters_are_served(
    signals, current, wanted, waiting, entered
):
    assert next_stage(signals["brandt_school"], current, wanted, waiting) == entered


def test_an_idle_green_rests_unless_detectors_may_miss_vehicles(signals):
    assert next_stage(signals["franklin"], "2+6", "2+6", [], now=500) == "2+6"
    assert next_stage(signals["franklin"], "2+6", "2+6", [], now=500, recalls=True) == "4+8"
