"""`rests=false`: a scheduler gives up a green that could be back before its next vehicle comes."""

import numpy as np
import pandas as pd
import pytest
from support import cli
from test_baselines import A

from signalbench.harness.controllers.resting import unless_idle


@pytest.mark.quick
@pytest.mark.parametrize(("arrival_s", "stage"), [(14, 0), (15, 0), (16, 1)])
def test_a_green_ends_if_its_next_vehicle_is_further_off_than_a_round(arrival_s, stage):
    # A round is two intergreens of 5 s and the other stage's minimum of 5 s.
    stages = np.array([(5, 5), (5, 5)], [("intergreen", "f8"), ("min_green", "f8")])
    vehicles = np.array([(0b01, arrival_s), (0b10, 3)], [("green_in", "i8"), ("arrival", "f8")])
    assert unless_idle(A, stages, vehicles, A.stages[0]).index == stage


@pytest.mark.parametrize("name", ["pdwspt", "dp"])
def test_on_a_nearly_empty_road_only_a_scheduler_that_does_not_rest_keeps_cycling(tmp_path, name):
    greens = []
    for controller in (name, f"{name}(rests=false)"):
        out = tmp_path / str(len(greens))
        options = ["--demand", 20, "--duration", 300, "--event-log", "--out", out]
        cli("run", "crossroads", "--controller", controller, *options)
        (log,) = out.glob("runs/*/events.csv")
        greens.append((pd.read_csv(log)["EventId"] == 1).sum())
    assert greens[1] > 2 * greens[0]
