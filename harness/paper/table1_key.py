"""What decides Table 1 and the study of the search's effort, so that stored searches can be reused."""

from functools import cache
from pathlib import Path

import pandas as pd

from signalbench.harness.controllers.actuated import Actuated
from signalbench.harness.controllers.connection_based import Pdwspt
from signalbench.harness.digests import digest
from signalbench.harness.paper import sampling
from signalbench.harness.parameters import defaults
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.sensing.kinds.perfect import Perfect
from signalbench.harness.simulation.run import ENGINE_VERSION
from signalbench.harness.sumo_tools import SUMO_VERSION
from signalbench.scheduler.solver import SEARCH_VERSION

# Raise this when the instances are sampled, or their searches measured, in another way.
TABLE_1_VERSION = 2


@cache
def _instances_and_search() -> list[object]:
    """Everything that decides the instances, and the version of the search.

    The instances are what `pdwspt` would be given in runs under `actuated`, so both of them count.
    """
    names = sorted({name for name, _ in sampling.RUNS})
    return [
        [(scenario.fingerprint, scenario.levels) for scenario in map(load_scenario, names)],
        (sampling.RUNS, sampling.RUN_S, sampling.EVERY_S, sampling.SEED),
        (SUMO_VERSION, ENGINE_VERSION, Perfect.behaviour_version),
        (Actuated.behaviour_version, defaults(Actuated), Pdwspt.behaviour_version),
        (SEARCH_VERSION, TABLE_1_VERSION),
    ]


def searches_key(method: object) -> str:
    """A digest that changes whenever the searches would. `method` has their budgets and variants."""
    return digest([_instances_and_search(), method])


def has_key(path: Path, key: str) -> bool:
    """Whether the CSV file exists and was made under this key, which it keeps in its column `code`."""
    if not path.exists():
        return False
    stored_keys = pd.read_csv(path, dtype=str).get("code", ())
    return set(stored_keys) == {key}
