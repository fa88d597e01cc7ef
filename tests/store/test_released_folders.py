"""Folders that earlier releases wrote. Each is named for the commit that made it."""

import shutil
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from support import cli, rows

import signalbench

RELEASED = [Path(__file__).with_name(f"released_{c}") for c in ("e819447", "53b6c9e", "8ddb460")]
_, SECOND, THIRD = RELEASED


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.name)
def test_it_gives_the_rows_that_it_gave_then_and_its_runs_stay_untouched(released, tmp_path):
    folder = shutil.copytree(released, tmp_path / "old")
    (folder / "runs.csv").unlink()
    cli("report", folder, cold=True)
    assert_frame_equal(rows(folder)[rows(released).columns], rows(released))
    for path in released.glob("runs/*/*"):
        assert (folder / path.relative_to(released)).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.name)
def test_it_can_be_measured_after_a_warm_up(released):
    results = signalbench.load(released, warmup=30)
    later = results.trips.query("due_s >= 30")
    assert 0 < len(later) < len(results.trips)
    rows = list(results.runs.filter(["condition", "controller"]))
    assert list(results.runs["delay_mean"]) == approx(
        list(later.groupby(rows, sort=False)["delay_s"].mean())
    )


def test_the_occupancy_that_it_was_made_with_holds_until_another_is_given():
    def per_person(**options):
        return signalbench.load(SECOND, **options).runs["person_delay_mean"].item()

    assert per_person(warmup=1) == per_person(warmup=1, occupancy="bus=35")
    assert per_person() == per_person(occupancy="bus=35") != per_person(occupancy="bus=1")


def test_its_conditions_are_told_apart_from_a_controllers_own_detection(tmp_path):
    folder = shutil.copytree(THIRD, tmp_path / "old")
    cli("report", folder)
    hours = pd.read_csv(folder / "tables" / "vehicle_hours.csv")
    hours = hours.set_index(["controller", "condition"])["vehicle_hours"]
    for controller, detection in product(("actuated", "actuated@loops"), ("perfect", "loops")):
        parts = [
            hours[controller, f"period={each}, detection={detection}"] for each in ("AM", "PM")
        ]
        assert hours[controller, f"AM + PM, detection={detection}"] == approx(sum(parts))
    assert "green of 30 s, which was not enforced on fixed" in (folder / "report.html").read_text()
