"""The conditions of a study: each option that is given several values, and those that it names."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

from harness.experiment.choices import read_sweep
from harness.options import Options
from harness.parameters import split_list

# These take a list of their own, so only a named condition can vary them.
LISTS_THEMSELVES = ("signals", "occupancy")
# These hold commas or colons of their own.
NEVER_SPLIT = ("sumo_args",)
NO_SWEEP = ("period", "detection")
# Stands for None in a list, as in `--detection-range 50,100,none`.
NO_VALUE = "none"
MOST_CONDITIONS = 1000


class Condition(NamedTuple):
    label: str
    """Empty if the study has just one."""
    options: dict[str, Any]
    """The values that it sets."""
    name: str | None = None


def several_values(name: str, value: Any) -> list[Any] | None:
    """The values of an option that is written as a list or a sweep; None if it is not."""
    if name in LISTS_THEMSELVES:
        return None
    if isinstance(value, str):
        if name in NEVER_SPLIT:
            return None
        items = split_list(value)
        if name not in NO_SWEEP:
            items = [level for item in items for level in read_sweep(item)]
        return None if items == [value.strip()] or not value.strip() else items
    if isinstance(value, Iterable) and not isinstance(value, Mapping):
        return list(value)
    return None


def checked(group: type[Options], values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as the options' own declarations read them. Raises pydantic's error for a bad one."""
    values = {name: None if value == NO_VALUE else value for name, value in values.items()}
    read = group.model_validate(values)
    return {name: getattr(read, name) for name in values}


def conditions_of(
    sweeps: Mapping[str, list[Any]], named: Mapping[str, Mapping[str, Any]]
) -> list[Condition]:
    """Each named condition with each combination of the swept values."""
    conditions = []
    for name, values in product(named or [None], product(*sweeps.values())):
        swept = dict(zip(sweeps, values, strict=True))
        parts = [f"{option}={_shown(value)}" for option, value in swept.items()]
        if name is None:
            conditions.append(Condition(", ".join(parts), swept))
        else:
            conditions.append(Condition(", ".join([name, *parts]), {**named[name], **swept}, name))
    return conditions


def _shown(value: Any) -> str:
    if isinstance(value, bool | None):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
