"""Follows the four recipes of docs/architecture.md in a copy of the source, and runs one study with all."""

import re
import subprocess

import pandas as pd
import pytest
from pytest import approx
from support import COMMAND, STREET, TESTS, copy_of_the_source

import signalbench

PAGE = (TESTS.parent / "docs" / "architecture.md").read_text()


def recipe(heading):
    """The files that a section names under harness/, and its blocks of code."""
    section = PAGE.partition(f"### {heading}\n")[2].partition("\n#")[0]
    files = list(dict.fromkeys(re.findall(r"`(harness/[\w/]+\.py)`", section)))
    return files, re.findall(r"```python\n(.*?)```", section, re.DOTALL)


def insert(path, code, before):
    text = path.read_text()
    assert text.count(before) == 1
    path.write_text(text.replace(before, code + before))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    copy = tmp_path_factory.mktemp("copy")
    environment = copy_of_the_source(copy) | {"NUMBA_DISABLE_JIT": "1"}

    (file, *_), (field, passing_on) = recipe("An option")
    insert(copy / file, field, before="    def sumo_options")
    insert(copy / file, passing_on, before="        return options")
    (file, *_), (sensor,) = recipe("A sensor")
    (copy / file).write_text(sensor)
    (file, ranking), (measure, ranked) = recipe("A measure")
    insert(copy / ranking, ranked, before='    "co2_g_mean"')
    insert(copy / file, measure, before="def _delays_by_class_s")
    (plot, report), (figure, importing, yielding) = recipe("A figure")
    (copy / plot).write_text(figure)
    insert(copy / report, importing, before="# A figure with a panel")
    insert(copy / report, yielding, before='    if results.runs["decision_ms_p50"]')

    options = "--controllers actuated --detection moving-only --teleport-after none,5 --seeds 1"
    options += " --rank-by stopped_share"
    command = [*COMMAND, "compare", STREET, *options.split(), "--duration", "60", "--out", "out"]
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return copy / "out"


def test_all_four_reach_the_rows_and_the_report(study):
    runs, page = pd.read_csv(study / "runs.csv"), (study / "report.html").read_text()
    assert runs["teleports"][0] == 0 < runs["teleports"][1] and runs["teleport_after"][1] == 5
    assert "had a radar that loses standing vehicles" in page
    trips = signalbench.load(study, rank_by="delay").trips.groupby("condition", sort=False)["stops"]
    assert list(runs["stopped_share"]) == approx(list(trips.agg(lambda stops: (stops > 0).mean())))
    assert "Share that stops" in page and "has a share that stops of 0." in page
    assert "Delay by seed" in page and (study / "figures" / "by-seed.png").stat().st_size > 5000
