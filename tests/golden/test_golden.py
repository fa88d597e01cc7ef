import json

import pytest
from golden_runs import NAMES, RUNS
from renew_golden import ENGINE, GOLDEN, MEASURES, PLATFORM, complaint, make

from signalbench.harness.experiment.loading.registry import BUILT_IN
from signalbench.harness.options.controller_choice import read_controller

pytestmark = pytest.mark.quick
STORED = json.loads(GOLDEN.read_text())


@pytest.mark.parametrize("name", NAMES)
def test_a_golden_run_is_unchanged(name, tmp_path):
    before, now = STORED["runs"][name], make(name, tmp_path)
    if now != before and STORED["platform"] != PLATFORM:
        pytest.skip(
            f"The digests are of {STORED['platform']}, and SUMO may round differently here."
        )
    if said := complaint(name, before, now):
        pytest.fail(said, pytrace=False)
    assert now == before, "This run has a new version, input or measure. Run `make golden`."


def test_every_built_in_controller_has_a_golden_run():
    assert set(BUILT_IN) <= {read_controller(run["controller"]).name for run in RUNS.values()}


def test_a_changed_run_names_the_version_to_raise_until_one_is():
    before = STORED["runs"]["dp"]

    def said(part, *raised):
        now = before | {
            "digests": before["digests"] | {part: "other"},
            "versions": before["versions"] | dict.fromkeys(raised, 999),
        }
        return complaint("dp", before, now) or ""

    assert ENGINE in said("lights") and "ApproachBased.behaviour_version" in said("lights")
    assert said("lights", MEASURES) and not said("lights", "ApproachBased.behaviour_version")
    assert MEASURES in said("measures") and not said("measures", MEASURES)
    assert not complaint("dp", before, before | {"figures": before["figures"] + " new=1"})
    assert MEASURES in complaint(
        "dp", before | {"figures": before["figures"] + " mended=1"}, before
    )
