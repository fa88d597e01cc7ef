"""The files that a controller's parameters name, whose contents are part of a run's key."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from signalbench.harness.digests import file_digest
from signalbench.harness.experiment.files_read import name_of

# Stable-Baselines3 and NumPy add these to a name that lacks them.
IMPLIED_ENDINGS = ("", ".zip", ".npy", ".npz")
DEEPEST_NESTING = 4


def named_files(values: Iterable[Any], folders: Iterable[Path]) -> dict[str, str]:
    """A digest of each file that one of the values names, from any of these folders."""
    folders = list(folders)
    digests = {}
    for name in _texts(list(values)):
        for path in _places_of(name, folders):
            if found := file_digest(path):
                digests[name_of(path)] = found
    return digests


def _places_of(name: str, folders: Iterable[Path]) -> list[Path]:
    """The paths that a name may stand for."""
    name = os.path.expanduser(name) if "\0" not in name else ""
    return [folder / (name + ending) for folder in folders for ending in IMPLIED_ENDINGS]


def _texts(value: Any, depth: int = 0) -> Iterator[str]:
    if isinstance(value, str | PurePath):
        yield str(value)
        return
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple | set) and depth < DEEPEST_NESTING:
        for item in value:
            yield from _texts(item, depth + 1)
