"""What a run of a user's controller read beside what it was sent, and whether that still holds.

A stored run is reused only if everything in its evidence is the same now.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from signalbench.harness.digests import digest, file_digest
from signalbench.harness.experiment.loading.registry import ControllerSpec
from signalbench.harness.store.run_info import RunInfo

ABSENT = "absent"
FOLDER = "folder"


@dataclass
class Evidence:
    """Paths count from the working folder, where they lie in it."""

    files: dict[str, str] = field(default_factory=dict)
    """The `state_of` each path that it opened, imported or looked for."""
    folders: dict[str, str] = field(default_factory=dict)
    """A digest of the names in each folder that it listed."""
    variables: dict[str, str] = field(default_factory=dict)
    """A digest of each environment variable that it read."""
    modules: dict[str, str] = field(default_factory=dict)
    """For each of the user's modules that it imported, a digest of the values that were set there."""
    places: str = ""
    """The controller's `places` if it read any files, as from elsewhere it would find others."""
    written: list[str] = field(default_factory=list)
    """Those of `files` that it also wrote."""
    doubts: list[str] = field(default_factory=list)
    """What it did whose outcome cannot be checked, such as starting a program."""

    @classmethod
    def of(cls, run: RunInfo) -> "Evidence":
        stored = run.evidence
        return cls(**{name: stored[name] for name in vars(cls()) if name in stored})

    def as_stored(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}


def state_of(path: Path) -> str:
    """A file's digest, or else what is there."""
    return file_digest(path) or (FOLDER if os.path.isdir(path) else ABSENT)


def listing_of(path: Path) -> str:
    try:
        return digest(sorted(set(os.listdir(path)) - {"__pycache__"}))
    except OSError:
        return ABSENT


def variable_digest(name: str) -> str:
    return digest(os.environ.get(name))


def values_digest(controller: ControllerSpec, module: str) -> str:
    values = controller.module_values.get(module)
    return values.digest if values else ABSENT


class Checker:
    """Compares evidence with things as they are. It reads each file once, however many runs name it."""

    def __init__(self) -> None:
        self._states: dict[str, str] = {}

    def objections(self, evidence: Evidence, controller: ControllerSpec) -> list[str]:
        """Why a run with this evidence cannot stand for a new one. Empty if it can."""
        changed = [name for name, state in evidence.files.items() if self._state(name) != state]
        for name, listing in evidence.folders.items():
            if listing_of(Path(name)) != listing:
                changed.append(f"the folder {name}")
        for name, value in evidence.variables.items():
            if variable_digest(name) != value:
                changed.append(f"the environment variable {name}")
        for name, values in evidence.modules.items():
            if values_digest(controller, name) != values:
                changed.append(f"values in the module {name}")
        if evidence.places not in ("", controller.places):
            changed.append("the folders in which it finds its files")
        doubts = [f"the controller {doubt}, so we cannot tell" for doubt in evidence.doubts]
        return [f"changed: {name}" for name in changed] + doubts

    def _state(self, name: str) -> str:
        if name not in self._states:
            self._states[name] = state_of(Path(name))
        return self._states[name]

    def foreign_files(self, evidence: Evidence) -> list[str]:
        """The files that are here, and that a run on another machine found different or missing."""
        return [
            name
            for name, state in evidence.files.items()
            if name not in evidence.written and self._state(name) not in (ABSENT, FOLDER, state)
        ]
