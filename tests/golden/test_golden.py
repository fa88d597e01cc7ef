import json

import pytest
from golden_runs import NAMES, digests
from renew_golden import GOLDEN, PLATFORM


@pytest.mark.parametrize("name", NAMES)
def test_a_golden_run_is_unchanged(name, tmp_path):
    golden = json.loads(GOLDEN.read_text())
    found, expected = digests(name, tmp_path), golden["runs"][name]["digests"]
    if found != expected and golden["platform"] != PLATFORM:
        pytest.skip(f"SUMO rounds differently here than on {golden['platform']}.")
    assert found == expected
