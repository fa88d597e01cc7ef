"""A results folder: its index, and the runs in it. docs/results-format.md describes the files."""

import gzip
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from signalbench.harness.digests import DIGITS
from signalbench.harness.errors import InputError
from signalbench.harness.files import move_whole, write_whole

FORMAT = 1
INDEX = "index.json"
# In the index, this stands among the varied options for the name of a named condition.
CONDITION_NAME = "condition_name"
RUNS = "runs"
# It lists the files that the last report wrote.
DERIVED = ".derived"
DERIVED_NAME = re.compile(r"(report|replay)\.html|(tables|figures)/[\w-]+\.\w+")
RUN_FILES = ("trips.csv.gz", "passages.csv.gz", "signals.csv.gz", "queues.npz", "network.json")
TRACE = "trace.npz"
EVENTS = "events.csv"
RECORDED = "recorded.json.gz"


class Damaged(InputError):
    """Unlike a file of a newer format, this one may be set aside and made again."""


def _read(path: Path, needed: tuple[str, ...]) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
        is_newer = data["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        raise Damaged(f"{path} is missing or damaged.") from None
    if is_newer:
        raise InputError(f"{path} is in format {data['format']}. Upgrade signalbench to use it.")
    if not all(key in data for key in needed):
        raise Damaged(f"{path} is missing or damaged.")
    return data


def read_index(folder: Path) -> dict[str, Any]:
    try:
        return _read(folder / INDEX, ("runs", "baseline", "warmup_s", "notes"))
    except Damaged:
        if (folder / INDEX).exists():
            fix = "Move it away and run compare again; stored runs are reused."
            raise InputError(f"{folder / INDEX} is damaged or not ours. {fix}") from None
        raise InputError(
            f"{folder} holds no results. Give the --out folder of a compare."
        ) from None


def write_index(folder: Path, content: dict[str, Any]) -> None:
    write_whole(folder / INDEX, json.dumps({"format": FORMAT} | content, indent=1))


def refuse_other_formats(folder: Path) -> None:
    """To be called before anything in the folder changes."""
    if (folder / INDEX).exists():
        read_index(folder)


def read_run(folder: Path) -> dict[str, Any]:
    """The run.json of a run whose files are all there, and none cut short."""
    description = _read(folder / "run.json", ("key", "identity", "measures", "timings", "counts"))
    sizes = description.get("file_sizes")
    for name in sizes or RUN_FILES:
        if not _is_whole(folder / name, sizes[name] if sizes else None):
            raise Damaged(f"{folder / name} is missing or damaged.")
    return description


def _is_whole(path: Path, size: int | None) -> bool:
    """A file of the size that was noted is taken to be. Earlier releases noted none, so theirs are read."""
    try:
        if size is not None and path.stat().st_size == size:
            return True
        if path.suffix == ".npz":
            return zipfile.is_zipfile(path)
        if path.suffix == ".gz":
            return bool(gzip.decompress(path.read_bytes()))
        return bool(json.loads(path.read_bytes()))
    except (OSError, ValueError, EOFError, zlib.error):
        return False


def stored_runs(folder: Path, warn: Callable[[str], None]) -> dict[str, list[Path]]:
    """The whole runs, by their keys. Damaged ones are moved out of the way."""
    stored: dict[str, list[Path]] = {}
    for path in sorted((folder / RUNS).glob("*-" + "[0-9a-f]" * DIGITS)):
        try:
            stored.setdefault(read_run(path)["key"], []).append(path)
        except Damaged as error:
            warn(f"{error} Moved it to {set_aside(path, folder / 'damaged')}.")
    return stored


def set_aside(run: Path, place: Path) -> Path:
    """Moves a run to a folder of runs that are no longer used, as nothing is ever deleted."""
    aside = place / f"{run.name}.{len(list(place.glob('*')))}"
    move_whole(run, aside)
    return aside


def remove_derived(folder: Path, keep: Collection[str] = ()) -> None:
    """Deletes the tables, figures and pages that the last report listed, and no other file."""
    if not (folder / DERIVED).exists():
        return
    for name in (folder / DERIVED).read_text("utf-8").split():
        if name not in keep and DERIVED_NAME.fullmatch(name):
            (folder / name).unlink(missing_ok=True)
