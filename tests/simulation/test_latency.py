"""Decisions that act late, and stages that may not be skipped, in SUMO's own record of the lights."""

from itertools import pairwise

import pytest
from crossroads import crossroads, flow
from support import light_recorder, recorded_lights

import signalbench
from signalbench.harness.scenario.load import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def changes_of_lights(scenario, folder, **options):
    folder.mkdir()
    recorder = f"-a {light_recorder(folder)}"
    row = signalbench.run(scenario, out=folder, sumo_args=recorder, debug=True, **options)
    return {
        signal: [later for earlier, later in pairwise(lights) if later[1] != earlier[1]]
        for signal, lights in recorded_lights(folder / "runs" / row["run"]).items()
    }


def test_every_decision_acts_as_late_as_the_controller_is_told(tmp_path):
    config, _ = crossroads(tmp_path, "WE NS", "20 WE, 3 WE:y, 20 NS, 3 NS:y", flow("WE", 20, 100))
    told = []

    class Clockwork:
        def __init__(self, junction):
            self.stages = junction.stages
            told.append(junction.latency_s)

        def choose(self, seen):
            return self.stages[int(seen.time_s // 20) % 2]

    prompt, late = (
        changes_of_lights(config, tmp_path / f"{s}", controller=Clockwork, latency=s, duration=90)
        for s in (0, 3)
    )
    assert told == [0, 3] and len(prompt["C"]) >= 8
    assert late["C"] == [(time_s + 3, state) for time_s, state in prompt["C"]]


def test_a_stage_that_is_marked_is_shown_in_every_cycle(tmp_path):
    signals = load_scenario("marshall").network.signals
    options = {"controller": "actuated", "demand": 600, "duration": 600}
    skips = {}
    for skipping in ("any", "marked"):
        changes = changes_of_lights("marshall", tmp_path / skipping, skipping=skipping, **options)
        skips[skipping] = 0
        for signal in signals:
            stages, states = signal.junction.stages, signal.lights.states
            shown = [stages[states.index(s)] for _, s in changes[signal.id] if s in states]
            for stage, following in pairwise(shown):
                order = signal.junction.stages_after(stage)
                passed = order[: order.index(following)] if following is not stage else []
                skips[skipping] += any(not other.is_skippable for other in passed)
    assert skips["any"] > 0 and skips["marked"] == 0


def test_actuated_ends_a_green_that_a_vehicle_at_red_blocks(tmp_path):
    """Turners in a shared lane stand behind one who goes straight on, and cannot use their arrow."""
    traffic = flow("WE", 12, 600) + flow("WN", 12, 600) + flow("NS", 15, 600)
    program = "20 WE, 3 WE:y, 10 WN, 3 WN:y, 20 NS, 3 NS:y"
    config, _ = crossroads(tmp_path, "WE+WN NS", program, traffic, end=600)
    changes = changes_of_lights(config, tmp_path / "out", controller="actuated")["C"]
    assert max(later[0] - earlier[0] for earlier, later in pairwise(changes[2:])) < 20
