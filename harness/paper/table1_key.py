"""What decides Table 1 and the study of the search's effort, so that stored searches can be reused."""

from functools import cache
from pathlib import Path

import pandas as pd

from harness.controllers.actuated import Actuated
from harness.controllers.connection_based import Pdwspt
from harness.digests import digest
from harness.paper import sampling
from harness.parameters import defaults
from harness.scenario.load import load_scenario
from harness.sensing.kinds.perfect import Perfect
from harness.simulation.run import ENGINE_VERSION
from harness.sumo_tools import SUMO_VERSION
from scheduler.solver import SEARCH_VERSION

# Raise this when the instances are sampled, or their searches measured, in another way.
TABLE_1_VERSION = 1


@cache
def _instances_and_search() -> list[object]:
    """The instances are what `pdwspt` would be given, in runs under actuated control."""
    names = sorted({name for name, _ in sampling.RUNS})
    return [
        [(scenario.fingerprint, scenario.levels) for scenario in map(load_scenario, names)],
        (sampling.RUNS, sampling.RUN_S, sampling.EVERY_S, sampling.SEED),
        (SUMO_VERSION, ENGINE_VERSION, Perfect.behaviour_version),
        (Actuated.behaviour_version, defaults(Actuated), Pdwspt.behaviour_version),
        (SEARCH_VERSION, TABLE_1_VERSION),
    ]


def searches_key(method: object) -> str:
    """`method` has the budgets and the variants of the searches."""
    return digest([_instances_and_search(), method])


def has_key(path: Path, key: str) -> bool:
    """Whether the file is there, and was made under this key. It keeps that in its column `code`."""
    return path.exists() and set(pd.read_csv(path, dtype=str).get("code", ())) == {key}
