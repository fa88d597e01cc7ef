"""Finds and runs the programs in the eclipse-sumo wheel."""

import os
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

import sumo

from signalbench.harness.errors import InputError

SUMO_VERSION = version("eclipse-sumo")


def binary(name: str) -> str:
    return str(Path(sumo.SUMO_HOME) / "bin" / name)


def environment() -> dict[str, str]:
    # Another installation's SUMO_HOME would bring another version's schemas and defaults.
    return {**os.environ, "SUMO_HOME": sumo.SUMO_HOME}


def explain(output: str) -> str:
    """SUMO's complaint, on one line."""
    if missing := re.search(r"(lib[\w.+-]+): cannot open shared object", output):
        return (
            f"SUMO needs the system library {missing[1]}. On Debian or Ubuntu: "
            "apt-get install libx11-6 libxext6 libxrender1 libgl1 libatomic1"
        )
    errors = re.findall(r"^Error: (.*(?:\n .*)*)", output, re.MULTILINE)
    return " ".join(" ".join(errors[-3:] or output.strip().splitlines()[-1:]).split())


def run_tool(name: str, arguments: list[str], folder: Path, subject: str) -> bytes:
    """Runs one of SUMO's programs in `folder`, and returns what it printed.

    Its complaint, if it fails, is raised as an error about `subject`.
    """
    done = subprocess.run(
        [binary(name), *arguments],
        cwd=folder,
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if done.returncode:
        raise InputError(f"{subject}: {explain(done.stderr.decode(errors='replace'))}")
    return done.stdout
