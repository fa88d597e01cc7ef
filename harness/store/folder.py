"""Reads the JSON of a results folder. docs/results-format.md describes it."""

import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from harness.errors import InputError

FORMAT = 1
INDEX, RUNS, DERIVED = "index.json", "runs", ".derived"
RUN_FILES = ("trips.csv.gz", "passages.csv.gz", "signals.csv.gz", "queues.npz", "network.json")


class Damaged(InputError):
    """Unlike a file of a newer format, this one may be set aside and made again."""


def _read(path: Path, needed: tuple[str, ...]) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
        is_newer = data["format"] > FORMAT
        if not is_newer and all(key in data for key in needed):
            return data
    except (OSError, ValueError, KeyError, TypeError):
        is_newer = False
    if is_newer:
        raise InputError(f"{path} is in format {data['format']}. Upgrade signalbench to use it.")
    raise Damaged(f"{path} is missing or damaged.")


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


def read_run(folder: Path) -> dict[str, Any]:
    run = _read(folder / "run.json", ("key", "identity", "measures", "timings", "counts"))
    for name in RUN_FILES:
        if not (folder / name).is_file() or not (folder / name).stat().st_size:
            raise Damaged(f"{folder / name} is missing or damaged.")
    return run


def refuse_other_formats(folder: Path) -> None:
    """To be called before anything in the folder changes."""
    if (folder / INDEX).exists():
        read_index(folder)


def remove_derived(folder: Path, keep: Collection[str] = ()) -> None:
    """Deletes the tables, figures and pages that the last report listed, and no other file."""
    listing = folder / DERIVED
    for name in listing.read_text("utf-8").split() if listing.exists() else ():
        if name not in keep and re.fullmatch(
            r"(report|replay)\.html|(tables|figures)/[\w-]+\.\w+", name
        ):
            (folder / name).unlink(missing_ok=True)
