"""Reads a corridor file: any case in its keys, either system of units, and its count sheets."""

from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.scenario.corridor.compass import DIRECTIONS, TURNS
from harness.scenario.corridor.file import Corridor, SignalSpec
from harness.scenario.corridor.phasing import complete_phasing
from harness.scenario.counts.sheets import Profile, apply_counts
from harness.textfile import validated

FOOT_M, MPH_MPS = 0.3048, 0.44704
UNITS = {"_ft": ("_m", FOOT_M), "_mph": ("_mps", MPH_MPS), "_kmh": ("_mps", 1 / 3.6)}
KEYED_BY_NAME = ("signals", "phases")


def load_corridor(
    data: dict[str, Any], path: Path, period: str | None, warnings: list[str]
) -> tuple[Corridor, Profile]:
    corridor = validated(Corridor, tidy_keys(data, path), path)
    profile = apply_counts(corridor, path, period or corridor.period, warnings)
    for name, signal in corridor.signals.items():
        try:
            check_signal(corridor, name, signal)
        except InputError as error:
            raise InputError(f"{path}: signal '{name}': {error}") from None
    return corridor, profile


def tidy_keys(data: Any, path: Path, are_names: bool = False) -> Any:
    """Keys may be typed in any case, and in feet or mph; names stay as typed."""
    if isinstance(data, list):
        return [tidy_keys(item, path) for item in data]
    if not isinstance(data, dict):
        return data
    tidied: dict[str, Any] = {}
    for key, value in data.items():
        tidy = key if are_names else key.upper() if key.upper() in DIRECTIONS else key.lower()
        for suffix, (metric, factor) in () if are_names else UNITS.items():
            if tidy.endswith(suffix):
                tidy, value = tidy.removesuffix(suffix) + metric, _scaled(value, factor)
        if tidy in tidied:
            raise InputError(f"{path}: {key} repeats another key for {tidy}. Keep one.")
        tidied[tidy] = tidy_keys(value, path, tidy in KEYED_BY_NAME and not are_names)
    return tidied


def is_in_feet(data: Any) -> bool:
    """Whether the file gives any length in feet, so that its report should."""
    return isinstance(data, dict) and any(
        is_in_feet(value) if isinstance(value, dict) else key.lower().endswith("_ft")
        for key, value in data.items()
    )


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, list):
        return [_scaled(item, factor) for item in value]
    try:
        return round(float(value) * factor, 3)
    except (TypeError, ValueError):
        return value


def check_signal(corridor: Corridor, name: str, signal: SignalSpec) -> None:
    """Also fills in what the file leaves to defaults."""
    if len(signal.approaches) < 2:
        raise InputError("give at least two approaches, such as NB and EB.")
    for direction, approach in signal.approaches.items():
        if approach.comes_from:
            upstream = corridor.find_signal(approach.comes_from)
            if upstream is None or upstream == name:
                raise InputError(
                    f"{direction} comes_from '{approach.comes_from}', which is no other signal."
                )
            approach.comes_from = upstream
        if not approach.has_counts:
            raise InputError(f"{direction} has no counts. Give left, through or right (0 will do).")
        if approach.comes_from and not sum(approach.counts.values()):
            raise InputError(f"{direction} needs a count above 0 to split the traffic it receives.")
        for turn, word in TURNS.items():
            if getattr(approach, word) and turn not in approach.turns:
                raise InputError(f"{direction} has a {word} count but no lane with {turn}.")
        exits = [signal.exit_of(direction, turn) for turn in approach.turns]
        if len(set(exits)) < len(exits):
            raise InputError(f"two turns of {direction} lead to one road. Say which in exits.")
        if approach.right_on_red is None:
            approach.right_on_red = corridor.right_on_red
        if approach.heavy_share is None:
            approach.heavy_share = corridor.heavy_share
    complete_phasing(signal, corridor.cycle_s)
