"""A new sensor is one file, as docs/architecture.md says."""

import re

import pytest
from support import STREET, TESTS

import signalbench
from signalbench.harness.sensing import kinds

pytestmark = pytest.mark.quick


@pytest.fixture
def kinds_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])
    return tmp_path


def test_the_docs_example_hides_slow_vehicles_and_takes_a_parameter(kinds_folder):
    page = (TESTS.parent / "docs" / "architecture.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (kinds_folder / "moving_only.py").write_text(next(e for e in examples if "MovingOnly" in e))

    def slowest_seen(detection):
        speeds = []

        class Watcher:
            def __init__(self, junction):
                pass

            def choose(self, observation):
                speeds.extend(observation.vehicles["speed_mps"])
                return observation.stage

        signalbench.run(STREET, controller=Watcher, detection=detection, duration=100, debug=True)
        return min(speeds)

    assert slowest_seen("perfect") == 0
    assert 3 <= slowest_seen("moving-only(slowest_mps=3)") < 4
    with pytest.raises(signalbench.InputError, match="greater than or equal to 0"):
        slowest_seen("moving-only(slowest_mps=-1)")


def test_a_file_without_the_class_is_refused_in_one_line(kinds_folder):
    (kinds_folder / "gps_probe.py").write_text("class GPSProbe: ...")
    with pytest.raises(
        signalbench.InputError, match=r"a class GpsProbe\(Sensor\) with behaviour_v"
    ):
        signalbench.run(STREET, detection="gps-probe")
