"""SUMO's own types are set up so that they are fair rivals."""

import pytest
from crossroads import crossroads, flow, walker
from support import light_recorder, recorded_lights, spells

import signalbench

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def greens_s(config, controller, is_shown):
    out = config.parent / "out"
    recorder = f"-a {light_recorder(config.parent)}"
    row = signalbench.run(config, controller=controller, sumo_args=recorder, out=out)
    samples = recorded_lights(out / "runs" / row["run"])["C"]
    shown = spells([(time, is_shown(state)) for time, state in samples])
    return [end - start for is_green, start, end in shown if is_green]


def test_a_waiting_pedestrian_does_not_end_a_busy_green(tmp_path):
    program = "30 WE WN:g, 3 WE:y WN:g, 6 WN, 3 WN:y, 20 SN xE, 3 SN:y"
    people = "".join(walker(f"p{second}", "E", second) for second in range(0, 300, 10))
    traffic = flow("WE", 1.5, 300) + flow("SN", 60, 300) + people
    config, index = crossroads(tmp_path, "WE WN SN xE", program, traffic, end=300)
    greens = greens_s(config, "sumo-actuated", lambda state: state[index["WE"]] == "G")
    assert len(greens) > 2 and max(greens) > 20


def test_through_traffic_at_red_does_not_extend_a_turn_from_its_lane(tmp_path):
    program = "30 WE WN:g, 3 WE:y WN:g, 6 WN, 3 WN:y, 20 SN, 3 SN:y"
    config, index = crossroads(tmp_path, "WE+WN SN", program, flow("WE", 5) + flow("SN", 20))
    greens = greens_s(config, "sumo-delay-based", lambda state: state[index["WN"]] == "G")
    assert len(greens) > 5 and max(greens) <= 6
