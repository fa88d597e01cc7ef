"""One run to be made, and the key under which it is stored."""

import hashlib
import json
import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from harness.experiment.loading.code import ROOT, fingerprint, own_modules
from harness.experiment.loading.registry import ControllerSpec
from harness.scenario.load import Demand
from harness.simulation.settings import Settings
from harness.sumo_tools import SUMO_VERSION


@cache
def simulation_code() -> str:
    """Covers the code that simulates, and the code that measures and stores the result."""
    recording = [f"harness/analysis/{name}.py" for name in ("measures", "turn_measures", "people")]
    recording += [f"harness/experiment/{name}.py" for name in ("record", "description")]
    sources = {name: (ROOT / name).read_bytes() for name in recording}
    return fingerprint(own_modules("harness.simulation.simulate") | sources)


@dataclass(frozen=True)
class Job:
    scenario: str
    inputs: str
    """The scenario's fingerprint."""
    demand: Demand
    controller: ControllerSpec
    seed: int
    settings: Settings
    backend: str
    code: str
    sumo: str = SUMO_VERSION
    debug: bool = False

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides the run. The back end does not: both give the same trips."""
        return {
            "input files": self.inputs,
            "demand": self.demand.amount,
            "controller": self.controller.target.rpartition(":")[2],
            "parameters": self.controller.parameters,
            "files that parameters name": self.controller.files,
            "controller's code": self.controller.code,
            "seed": self.seed,
            "settings": self.settings.model_dump(mode="json"),
            "simulation code": self.code,
            "SUMO version": self.sumo,
            # In a debugger anything can be changed, so no other command may reuse such a run.
            **({"debug": True} if self.debug else {}),
        }

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def labels(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario,
            "demand": self.demand.label,
            "controller": self.controller.label,
            "seed": self.seed,
        }

    @property
    def folder_name(self) -> str:
        parts = (
            re.sub(r"[^A-Za-z0-9_.]+", "_", str(v))[-32:].strip("._") for v in self.labels.values()
        )
        return "-".join([*parts, self.key])
