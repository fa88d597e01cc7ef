"""The conditions of a study: each option that is given several values, and those that it names."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

from signalbench.harness.experiment.choices import read_sweep
from signalbench.harness.options import Options
from signalbench.harness.parameters import split_list

# These take a list of their own, so only a named condition can vary them.
LISTS_THEMSELVES = ("signals", "occupancy", "stages", "event")
# These hold commas or colons of their own.
NEVER_SPLIT = ("sumo_args",)
NO_SWEEP = ("period", "detection")
# Stands for None in a list, as in `--detection-range 50,100,none`.
NO_VALUE = "none"
MOST_CONDITIONS = 1000
# The names of the two conditions that events make of a study which names none.
DISTURBED, UNDISTURBED = "disturbed", "undisturbed"


class Condition(NamedTuple):
    label: str
    """Empty if the study has just one."""
    options: dict[str, Any]
    """The values that it sets."""
    name: str | None = None
    undisturbed: str | None = None
    """If it has events, the label of the condition that is the same but for those."""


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
    sweeps: Mapping[str, list[Any]],
    named: Mapping[str, Mapping[str, Any]],
    unless_set: Mapping[str, Any] | None = None,
) -> list[Condition]:
    """Each named condition with each combination of the swept values.

    With `unless_set`, which has the study's own value of each option, a condition that has events also
    gets one without.
    """
    twins: dict[str, str] = {}
    if unless_set is not None:
        named, twins = _with_undisturbed(named, unless_set)
    conditions = []
    for name, values in product(named or [None], product(*sweeps.values())):
        swept = dict(zip(sweeps, values, strict=True))
        parts = [f"{option}={_shown(value)}" for option, value in swept.items()]
        if name is None:
            conditions.append(Condition(", ".join(parts), swept))
            continue
        undisturbed = ", ".join([twins[name], *parts]) if name in twins else None
        label = ", ".join([name, *parts])
        conditions.append(Condition(label, {**named[name], **swept}, name, undisturbed))
    return conditions


def _with_undisturbed(
    named: Mapping[str, Mapping[str, Any]], unless_set: Mapping[str, Any]
) -> tuple[dict[str, Mapping[str, Any]], dict[str, str]]:
    """The named conditions with those that they lack, and by each with events the name of its twin."""

    def in_full(options: Mapping[str, Any]) -> dict[str, Any]:
        values = {**unless_set, **options}
        return values | {"event": tuple(values["event"])}

    every = dict(named)
    if unless_set["event"] and not named:
        every = {DISTURBED: {}}
    twins = {}
    for name, options in list(every.items()):
        if not in_full(options)["event"]:
            continue
        calm = {**options, "event": ()}
        twin = next((other for other in every if in_full(every[other]) == in_full(calm)), None)
        if twin is None:
            twin = UNDISTURBED if calm.keys() == {"event"} else f"{name}, {UNDISTURBED}"
            while twin in every:
                twin += " too"
            every[twin] = calm
        twins[name] = twin
    return every, twins


def _shown(value: Any) -> str:
    if isinstance(value, bool | None):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
