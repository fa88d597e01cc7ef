"""What several test files need: the command, SUMO's tools, and an audit of the lights."""

import math
import os
import shutil
import subprocess
import sys
from itertools import groupby, pairwise, product
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import sumo
from forked_command import run_forked

from signalbench.harness.sumo_tools import run_tool

TESTS = Path(__file__).parent
EXAMPLES = TESTS.parent / "docs" / "examples"
STREET = EXAMPLES / "main_street.toml"
MILL_ROAD = EXAMPLES / "mill_road.toml"
COMMAND = [sys.executable, "-m", "signalbench.harness.cli.main"]
GAMES = Path(sumo.SUMO_HOME) / "tools" / "game"


def warnings_of(scenario):
    return [str(note) for note in scenario.notes if note.is_warning]


def copy_of_the_source(folder):
    """Returns the environment in which it is imported. It has no links, as a clone on Windows."""
    for name in ("harness", "scheduler", "networks", "scenarios"):
        shutil.copytree(TESTS.parent / name, folder / name, ignore=shutil.ignore_patterns("*.pyc"))
    (folder / "signalbench").mkdir()
    shutil.copy(TESTS.parent / "signalbench" / "__init__.py", folder / "signalbench")
    return os.environ | {"PYTHONPATH": str(folder)}


def own(name):
    return f"{TESTS / 'user_controllers.py'}:{name}"


def cli(*arguments, status=0, cold=False, **options):
    """`cold` starts a new Python, as any option of the process but `cwd` does."""
    words = list(map(str, arguments))
    if cold or options.keys() - {"cwd"} or sys.platform != "linux":
        done = subprocess.run([*COMMAND, *words], capture_output=True, text=True, **options)
    else:
        done = run_forked(words, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def rows(source):
    """runs.csv without what depends on the clock."""
    frame = pd.read_csv(source / "runs.csv", dtype={"demand": str})
    return frame.drop(columns=frame.filter(regex="wall_s|decision_ms|memory_mb").columns)


def tool(name, arguments, folder):
    run_tool(name, arguments.split(), folder, name)


def write_config(folder, **options):
    lines = [f'<{name.replace("_", "-")} value="{value}"/>' for name, value in options.items()]
    (folder / "city.sumocfg").write_text(f"<configuration>{''.join(lines)}</configuration>")
    return folder / "city.sumocfg"


def light_recorder(folder):
    """An additional file that makes SUMO itself write every signal's state at every step."""
    path = folder / "lights.add.xml"
    path.write_text('<additional><timedEvent type="SaveTLSStates" dest="lights.xml"/></additional>')
    return path


def recorded_lights(run_folder):
    """By signal, the (time, state) of each step."""
    lights = {}
    for element in ElementTree.parse(next(run_folder.glob("outputs/*lights.xml"))).getroot():
        lights.setdefault(element.get("id"), []).append(
            (float(element.get("time")), element.get("state"))
        )
    return lights


def spells(samples):
    """(value, start, end) of each unbroken spell, less the last, which the run's end cuts short."""
    starts = [(value, next(group)[0]) for value, group in groupby(samples, key=lambda s: s[1])]
    return [(value, start, starts[i + 1][1]) for i, (value, start) in enumerate(starts[:-1])]


def audit_links(samples, shortest_green, shortest_yellow, walkways=()):
    """No link's green is short, and none loses its right of way without a full yellow."""
    changes = 0
    for link in range(len(samples[0][1])):
        letters = [(time, state[link].replace("Y", "y")) for time, state in samples]
        for value, start, end in spells([(time, letter in "Gg") for time, letter in letters]):
            assert not value or end - start >= shortest_green - 1e-6, (link, start)
        own_spells = spells(letters)
        for (letter, start, end), following in zip(
            own_spells, [s[0] for s in own_spells[1:]], strict=False
        ):
            if link not in walkways:
                assert letter + following not in ("Gr", "Gg", "Gs", "gr", "gs"), (link, end)
            assert letter != "y" or end - start >= shortest_yellow - 1e-6, (link, start)
            changes += 1
    return changes


def shortest_gaps_s(samples, is_direct=False):
    """For each two links, the least time from the end of the one's green to the other's start.

    With `is_direct`, only where no other green starts in between.
    """
    ended_s, gaps_s = {}, {}
    for (_, before), (now, after) in pairwise(samples):
        changes = list(enumerate(zip(before, after, strict=True)))
        ended_s |= {link: now for link, (old, new) in changes if old in "Gg" and new not in "Gg"}
        starting = [link for link, (old, new) in changes if old not in "Gg" and new in "Gg"]
        for link, (other, end_s) in product(starting, ended_s.items()):
            gaps_s[other, link] = min(now - end_s, gaps_s.get((other, link), math.inf))
        if starting and is_direct:
            ended_s = {}
    return gaps_s
