"""The files that a controller's parameters name.

They count even where a library opens them in compiled code, which no watch in Python can see.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from signalbench.harness.digests import file_digest

# Stable-Baselines3 and NumPy add these to a name that lacks them.
IMPLIED_ENDINGS = ("", ".zip", ".npy", ".npz")
DEEPEST_NESTING = 4


def named_files(values: Iterable[Any], folders: Iterable[Path]) -> dict[str, str]:
    """A digest of each file that one of the values names, from any of these folders."""
    folders = list(folders)
    digests = {}
    for name in _texts(list(values)):
        if found := "".join(filter(None, map(file_digest, places_of(name, folders)))):
            digests[name] = found
    return digests


def places_of(name: str, folders: Iterable[Path]) -> list[Path]:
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
