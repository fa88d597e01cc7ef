"""One run to be made, and the key under which it is stored."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from signalbench.harness.analysis.measuring.sample import MeasuringOptions
from signalbench.harness.digests import digest
from signalbench.harness.experiment.conditions import Condition
from signalbench.harness.experiment.loading.registry import ControllerSpec
from signalbench.harness.scenario.load import Demand
from signalbench.harness.sensing.sensor import find_sensor
from signalbench.harness.simulation.run import ENGINE_VERSION
from signalbench.harness.simulation.settings import Settings
from signalbench.harness.store.keys import Identity, run_key
from signalbench.harness.sumo_tools import SUMO_VERSION

DEFAULT_SETTINGS = Settings().model_dump(mode="json")
LONGEST_LABEL_IN_NAME = 32


def sensor_identity(detection: str) -> dict[str, str]:
    kind, parameters = find_sensor(detection)
    identity = {name: repr(value) for name, value in parameters.items()}
    return identity | {"behaviour version": f"{kind.__name__} {kind.behaviour_version}"}


@dataclass(frozen=True, kw_only=True)
class Job:
    scenario: str
    inputs: str
    """The scenario's fingerprint."""
    plans: str | None
    """A digest of the timing plans, if any signal may run on one."""
    demand: Demand
    controller: ControllerSpec
    seed: int
    settings: Settings
    sensor: dict[str, str]
    debug: bool
    # These two are the client's. A worker refuses the job if its own differ.
    engine_version: int = ENGINE_VERSION
    sumo_version: str = SUMO_VERSION
    # The rest change nothing on the road, so they are no part of the key.
    condition: Condition
    asked: dict[str, Any]
    """The options that it was given. `settings` leaves out those that do not concern its controller."""
    event_log: bool
    backend: str
    trace: bool
    measuring: MeasuringOptions

    @cached_property
    def identity(self) -> Identity:
        """All that decides the run. Its names are shown to a user whose stored run is not reused."""
        identity = {
            "input files": self.inputs,
            "timing plans": self.plans,
            "demand": self.demand.amount,
            "controller": self.controller.target.rpartition(":")[2],
            "parameters": self.controller.parameters,
            "files that parameters name": self.controller.files,
            "controller's code": self.controller.code_identity,
            "seed": self.seed,
            "settings": self.settings.model_dump(mode="json") | {"trace": self.trace},
            "sensor": self.sensor,
            "simulation code": f"version {self.engine_version}",
            "SUMO version": self.sumo_version,
        }
        if self.debug:
            # In a debugger anything can be changed, so no other command may reuse such a run.
            identity["debug"] = True
        return identity

    @cached_property
    def key(self) -> str:
        return run_key(self.identity, DEFAULT_SETTINGS)

    @property
    def decision_interval_s(self) -> float | None:
        """None for a timing plan or a program inside SUMO, which are not behind the signal head."""
        if self.controller.runs_plan or self.controller.inside_sumo:
            return None
        return self.controller.own_interval_s or self.settings.decision_s or 1

    @property
    def labels(self) -> dict[str, Any]:
        condition = {"condition": self.condition.label} if self.condition.label else {}
        return {
            "scenario": self.scenario,
            "demand": self.demand.label,
            **condition,
            "controller": self.controller.label,
            "seed": self.seed,
        }

    @property
    def folder_name(self) -> str:
        """Its labels, in letters that every file system takes, and then its key."""
        return self.folder_name_with({})

    def folder_name_with(self, evidence: dict[str, Any]) -> str:
        """Runs that read different files have the same key, so what they read counts here too."""
        ending = digest([self.key, evidence]) if evidence else self.key
        parts = (re.sub(r"[^A-Za-z0-9_.]+", "_", str(label)) for label in self.labels.values())
        return "-".join([*(part[-LONGEST_LABEL_IN_NAME:].strip("._") for part in parts), ending])
