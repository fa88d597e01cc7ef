"""The wheel, as a user who has no clone gets it."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder
from support import TESTS

from signalbench.harness.citation import PAPER

CLONE = TESTS.parent
SCRIPT = """
import harness, scheduler, signalbench

class Mine:
    def __init__(self, junction):
        self.stages = junction.stages
    def choose(self, observation):
        signalbench.record(whose=scheduler.WHOSE + harness.WHOSE)
        return max(self.stages, key=observation.queued)

if __name__ == "__main__":
    controllers = [Mine, "script.py:Mine"]
    results = signalbench.compare("crossroads", controllers=controllers, demand="low", seeds=1, duration=30)
    print(signalbench.__file__, len(results.runs), *set(results.recorded["whose"]))
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder with the unpacked wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(CLONE)).build(directory=str(folder), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


def test_it_installs_one_name_with_its_types(installed):
    assert [path.name for path in installed.iterdir() if path.suffix != ".dist-info"] == [
        "signalbench"
    ]
    assert (installed / "signalbench" / "py.typed").exists()


@pytest.mark.parametrize("source", ["wheel", "clone"])
def test_a_user_may_have_modules_with_the_names_of_our_folders(installed, tmp_path, source):
    for name in ("scheduler", "harness"):
        (tmp_path / f"{name}.py").write_text("WHOSE = 'mine'")
    (tmp_path / "script.py").write_text(SCRIPT)
    place = installed if source == "wheel" else CLONE
    # The wheel's copy would have to compile everything anew.
    environment = os.environ | {"PYTHONPATH": str(place), "NUMBA_DISABLE_JIT": "1"}
    said = subprocess.check_output(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, text=True
    )
    assert said.split() == [str(place / "signalbench" / "__init__.py"), "2", "minemine"]


@pytest.mark.quick
def test_the_version_and_the_citations_agree():
    version = tomllib.loads((CLONE / "pyproject.toml").read_text())["project"]["version"]
    citation = (CLONE / "CITATION.cff").read_text()
    assert f"\nversion: {version}\n" in citation and PAPER.url in citation
    assert re.search("^## (.*)", (CLONE / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == version
