"""Makes sure that the runs of one command read the same contents of a user's files.

The digests pass from the worker to the command, and are never stored.
"""

import json
import os
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from signalbench.harness.digests import file_digest
from signalbench.harness.experiment.loading.code import is_users

FILES_READ = "files-read.json"
SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
# Caches of compiled code, Python's and Numba's.
CACHE_ENDINGS = (".pyc", ".nbi", ".nbc")


def name_of(path: str | Path) -> str:
    """From the working folder if it lies there, as a cluster's worker has one of its own."""
    whole = Path(os.path.abspath(path))
    return str(whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole)


@contextmanager
def noting_reads(named: Collection[str], scratch: Path) -> Iterator[list[tuple[str, str]]]:
    """Yields a list that gets each file's name and digest. Python keeps the hook, so only a worker may use it.

    `named` are the files that parameters name, which compiled code may read unseen.
    """
    read: list[tuple[str, str]] = []
    met: set[str] = set()
    written: set[str] = set()

    def digests(names: Iterable[str]) -> list[tuple[str, str]]:
        return [(name, found) for name in names if (found := file_digest(Path(name)))]

    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int):
            return
        name = name_of(os.fsdecode(arguments[0]))
        if arguments[2] & (os.O_WRONLY | os.O_RDWR):
            written.add(name)
        elif name not in met and name not in written and _is_an_input(name, scratch):
            met.add(name)
            read.extend(digests([name]))

    at_the_start = digests(named)
    sys.addaudithook(on_event)
    yield read
    # A file that the run only writes, such as a log, is no input.
    met.update(named)
    read.extend(each for each in at_the_start + digests(named) if each[0] not in written)


def _is_an_input(name: str, scratch: Path) -> bool:
    if "\0" in name or name.startswith(SYSTEM_FOLDERS) or name.endswith(CACHE_ENDINGS):
        return False
    path = Path(name).resolve()
    return is_users(path) and not path.is_relative_to(scratch.resolve())


class FilesRead:
    """The digest of each file, as the command first met it."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}

    def expect(self, digests: Mapping[str, str]) -> None:
        self._digests = {**digests, **self._digests}

    def first_changed(self, record: Path, is_remote: bool) -> str | None:
        """Takes the list out of a new run. Returns a file that it found different, if any."""
        listing = record / FILES_READ
        if not listing.exists():
            return None
        read = json.loads(listing.read_bytes())
        listing.unlink()
        for name, found in read:
            if name not in self._digests:
                self._digests[name] = (is_remote and file_digest(Path(name))) or found
            if self._digests[name] != found:
                return name
        return None
