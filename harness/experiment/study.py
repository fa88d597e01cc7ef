"""A study: every option of `compare`, as given on the command line, in Python or in a file."""

import math
import os
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import tomli_w
from pydantic import Field, field_validator

from harness.errors import InputError
from harness.experiment.loading.registry import PAPER_CONTROLLERS, Labelled, split_label, split_list
from harness.simulation.settings import Settings
from harness.textfile import read_toml, validated

MOST_SEEDS, MOST_DEMANDS, LARGEST_SEED = 10_000, 1000, 2**31 - 1
# How the runs are made decides nothing, and would not hold on another day or machine.
ONE_COMMAND_ONLY = ("jobs", "cluster", "rerun", "debug", "max_seeds")
MARGIN = 0.02


class Study(Settings):
    format: Literal[1] = 1
    scenarios: list[str] = Field(["marshall", "st_albert"], min_length=1)
    controllers: list[Any] = Field(list(PAPER_CONTROLLERS), min_length=1)
    demand: list[str] = []
    period: str | None = None
    seeds: list[int] = Field([1, 2, 3, 4, 5], min_length=1)
    sumo_args: str = ""
    baseline: str | None = None
    warmup: float = Field(0, ge=0)
    margin: float = MARGIN
    precision: float | None = None
    max_seeds: int = Field(50, ge=2, le=MOST_SEEDS)
    backend: Literal["libsumo", "traci"] = "libsumo"
    jobs: int | None = Field(None, ge=1, le=1024)
    cluster: str | None = None
    hang_timeout: float = Field(120, gt=0)
    rerun: bool = False
    debug: bool = False

    @field_validator("scenarios", mode="before")
    @classmethod
    def _scenarios(cls, value: Any) -> Any:
        return [str(item) for item in _listed(value, split=False)]

    @field_validator("controllers", "signals", mode="before")
    @classmethod
    def _names(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return [Labelled(str(label), wanted) for label, wanted in value.items()]
        has_parameters = isinstance(value, tuple) and isinstance(value[-1:] and value[-1], Mapping)
        return [value] if has_parameters else _listed(value)

    @field_validator("demand", mode="before")
    @classmethod
    def _demand(cls, value: Any) -> Any:
        return [level for item in _listed(value) for level in _sweep(str(item))]

    @field_validator("seeds", mode="before")
    @classmethod
    def _seeds(cls, value: Any) -> Any:
        return parse_seeds(value)

    @field_validator("margin", "precision", mode="before")
    @classmethod
    def _shares(cls, value: Any) -> Any:
        return value if value is None else parse_share(value)

    @property
    def settings(self) -> Settings:
        return Settings(**{name: getattr(self, name) for name in Settings.model_fields})


def make_study(options: Mapping[str, Any]) -> Study:
    """Options that are None are left to the study file, if the one scenario is one, or to defaults."""
    given = {key: value for key, value in options.items() if value is not None}
    if "precision" in given and "seeds" in given:
        raise InputError("--precision picks the seeds. Drop --seeds, or cap them with --max-seeds.")
    if "seeds" in given:
        given["precision"] = None
    names = _listed(given.get("scenarios", []), split=False)
    path = Path(str(names[0])) if len(names) == 1 else Path()
    if path.suffix.lower() == ".toml" and "scenarios" in (data := read_toml(path)):
        stored = validated(Study, data, path).model_dump()
        stored["scenarios"] = [_moved(name, path.parent, Path()) for name in stored["scenarios"]]
        stored["controllers"] = [
            _moved(name, path.parent, Path()) for name in stored["controllers"]
        ]
        stored["baseline"] = _moved(stored["baseline"], path.parent, Path())
        given = stored | {key: value for key, value in given.items() if key != "scenarios"}
    return validated(Study, given, "Options")


def study_text(study: Study, controllers: list[str], folder: Path) -> str:
    """The file that remakes a results folder, with paths relative to that folder."""
    data = study.model_dump(exclude_none=True, exclude={"controllers", *ONE_COMMAND_ONLY})
    data["scenarios"] = [_moved(name, Path(), folder) for name in study.scenarios]
    data["controllers"] = [_moved(name, Path(), folder) for name in controllers]
    if study.baseline:
        data["baseline"] = _moved(study.baseline, Path(), folder)
    first = {
        key: data.pop(key) for key in ("format", "scenarios", "controllers", "demand", "seeds")
    }
    return "# Run again with: signalbench compare study.toml --out DIR\n" + tomli_w.dumps(
        first | data
    )


def _moved(name: Any, origin: Path, target: Path) -> Any:
    """A name whose path, if it has one, is relative to `target` instead of `origin`."""
    if isinstance(name, str) and ".py:" in name and (parts := split_label(name))[0]:
        return f"{parts[0]}={_moved(parts[1], origin, target)}"
    match = re.match(r"(.+?\.py(?=:)|.+\.(?:toml|sumocfg|cfg)$)", str(name), re.IGNORECASE)
    if not (isinstance(name, str) and match):
        return name
    path = (origin / Path(match[1]).expanduser()).resolve()
    try:
        return Path(os.path.relpath(path, target.resolve())).as_posix() + name[match.end() :]
    except ValueError:
        return str(path) + name[match.end() :]


def _listed(value: Any, split: bool = True) -> list[Any]:
    if isinstance(value, str):
        return split_list(value) if split else [value]
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, type) else [value]


def _sweep(text: str) -> list[str]:
    if ":" not in text:
        return [text]
    if "=" in text:
        name, _, levels = text.rpartition("=")
        return [f"{name}={level}" for level in _sweep(levels)]
    factor = "x" if "x" in text.lower() else ""
    try:
        first, last, step = (Decimal(part.lower().strip("x ")) for part in text.split(":"))
        steps = (last - first) / step if step > 0 else -1
        count = math.floor(steps) + 1 if 0 <= steps < MOST_DEMANDS else 0
    except (ValueError, ArithmeticError):
        count = 0
    if not count:
        raise ValueError(
            f"'{text:.60}' is no sweep of up to {MOST_DEMANDS:,} levels; "
            "write first:last:step, such as 1000:6000:500"
        )
    return [f"{first + step * index}{factor}" for index in range(count)]


def parse_seeds(value: Any) -> list[int]:
    """A lone number N means 1 to N; otherwise a list of seeds and ranges such as 11-15."""
    if isinstance(value, int | str) and str(value).strip().isdecimal():
        value = f"1-{str(value).strip()}"
    seeds: dict[int, None] = {}
    for item in _listed(value):
        match = re.fullmatch(r"(\d{1,10})(?:\s*-\s*(\d{1,10}))?", str(item))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not first <= last <= LARGEST_SEED or len(seeds) + last - first >= MOST_SEEDS:
            raise ValueError(
                f"write a count (5), a range (11-15) or a list (3,7), {MOST_SEEDS} at most"
            )
        seeds |= dict.fromkeys(range(first, last + 1))
    return list(seeds)


def parse_share(value: Any) -> float:
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0.0001 <= share < 1:
        raise ValueError("write a share from 0.01% to under 100%, such as 2% or 0.02")
    return share


def checked_margin(value: str | float | None) -> float | None:
    """For the commands that read a folder and have no study."""
    return None if value is None else validated(Study, {"margin": value}, "Options").margin


def check_unique(kind: str, labels: list[str]) -> None:
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"Two {kind}s are called '{label}'. Drop or rename one.")
