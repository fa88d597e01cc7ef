"""The conditions of a study: each option that is given several values, and those that it names."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic import ValidationError

from signalbench.harness.model.cases import CONDITION_NAME, condition_label
from signalbench.harness.options.commands import ConditionOptions
from signalbench.harness.options.declaration import Varies
from signalbench.harness.options.readers import read_sweep
from signalbench.harness.parameters import split_list
from signalbench.harness.validation import Problem, first_problem

# Stands for None in a list or a file, as in `--detection-range 50,100,none`.
NO_VALUE = "none"
MOST_CONDITIONS = 1000
# The names of the two conditions that events make of a study which names none.
DISTURBED, UNDISTURBED = "disturbed", "undisturbed"

Values = dict[str, Any]
"""By the option's name."""


class BadOption(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


@contextmanager
def blaming(*place: str) -> Iterator[None]:
    """Raises any complaint as a `BadOption`, with the keys that lead to the bad value."""
    try:
        yield
    except BadOption as error:
        raise BadOption(Problem([*place, *error.problem.place], error.problem.text)) from None
    except ValidationError as error:
        problem = first_problem(error)
        raise BadOption(Problem([*place, *problem.place[:1]], problem.text)) from None
    except ValueError as error:
        raise BadOption(Problem(place, str(error).rstrip("."))) from None


@dataclass(frozen=True)
class Condition:
    values: Values
    """Those in which it differs from the study's others, its name among them."""
    options: ConditionOptions
    """All of its options, which were checked together."""
    undisturbed: str | None = None
    """If it has events, the label of the condition that is the same but for those."""

    @property
    def label(self) -> str:
        """Empty if the study has just one."""
        return condition_label(self.values)


@dataclass(frozen=True)
class ConditionGrid:
    """The options that decide a run, as a study gives them. Each value has been checked alone."""

    shared: Values
    """Every option that has one value."""
    sweeps: dict[str, list[Any]]
    named: dict[str, Values]

    @classmethod
    def read(cls, given: Values, named: Mapping[str, Mapping[str, Any]]) -> "ConditionGrid":
        values = {name: [default] for name, default in ConditionOptions() if name not in given}
        for name, written in given.items():
            with blaming(name):
                items = _items(name, written)
            values[name] = _distinct(_checked(name, item) for item in items)
        sweeps = {name: items for name, items in values.items() if len(items) > 1}
        if max(len(named), 1) * math.prod(map(len, sweeps.values())) > MOST_CONDITIONS:
            text = f"that is over {MOST_CONDITIONS:,} conditions; give fewer values"
            raise BadOption(Problem((), text))
        shared = {name: items[0] for name, items in values.items() if name not in sweeps}
        return cls(shared, sweeps, {name: _named(name, own, sweeps) for name, own in named.items()})

    def as_written(self) -> Values:
        """What `read` reads back, in values that a TOML file can hold."""
        shared = {
            # In a list of its own, a text with commas stays whole.
            name: value if _items(name, value) == [value] else [value]
            for name, value in self.shared.items()
            if value is not None
        }
        sweeps = {name: list(map(_written, values)) for name, values in self.sweeps.items()}
        named = {
            name: {option: _written(value) for option, value in values.items()}
            for name, values in self.named.items()
        }
        return shared | sweeps | ({"conditions": named} if named else {})

    def conditions(self, adds_undisturbed: bool = True) -> tuple[Condition, ...]:
        """Each named condition with each combination of the swept values.

        With `adds_undisturbed`, a condition that has events also gets one without.
        """
        named, twins = self._with_undisturbed() if adds_undisturbed else (self.named, {})
        conditions = []
        for name, combination in product(named or [""], product(*self.sweeps.values())):
            swept = dict(zip(self.sweeps, combination, strict=True))
            values = ({CONDITION_NAME: name} if name else {}) | swept
            with blaming(condition_label(values)):
                options = ConditionOptions.model_validate(self.shared | named.get(name, {}) | swept)
            twin = condition_label({CONDITION_NAME: twins[name]} | swept) if name in twins else None
            conditions.append(Condition(values, options, twin))
        return tuple(conditions)

    def _with_undisturbed(self) -> tuple[dict[str, Values], dict[str, str]]:
        """The named conditions with those that they lack, and by each with events the name of its twin."""
        every = dict(self.named)
        if self.shared["event"] and not every:
            every = {DISTURBED: {}}
        twins = {}
        for name, values in list(every.items()):
            if not (self.shared | values)["event"]:
                continue
            calm = values | {"event": ()}
            same = (other for other in every if self.shared | every[other] == self.shared | calm)
            twin = next(same, None)
            if twin is None:
                twin = UNDISTURBED if calm.keys() == {"event"} else f"{name}, {UNDISTURBED}"
                while twin in every:
                    twin += " too"
                every[twin] = calm
            twins[name] = twin
        return every, twins


def _items(name: str, value: Any) -> list[Any]:
    """The values of an option that is written as a list or a sweep, or else its one value."""
    varies = ConditionOptions.declared()[name].varies
    is_one_text = ConditionOptions.model_fields[name].annotation is str
    if isinstance(value, str):
        if varies in (Varies.NEVER, Varies.BY_CONDITION) or not value.strip():
            return [value]
        items = split_list(value)
        if varies is Varies.BY_SWEEP:
            items = [level for item in items for level in read_sweep(item)]
    elif not isinstance(value, Iterable) or isinstance(value, Mapping):
        return [value]
    elif varies in (Varies.BY_LIST, Varies.BY_SWEEP) or is_one_text:
        items = list(value)
    else:
        # The collection is the option's one value.
        return [value]
    if not items:
        raise ValueError("give at least one value")
    return items


def _checked(name: str, value: Any) -> Any:
    if (
        isinstance(value, str)
        and value.lower() == NO_VALUE
        and ConditionOptions.default(name) is None
    ):
        value = None
    with blaming():
        return getattr(ConditionOptions.model_validate({name: value}), name)


def _distinct(values: Iterable[Any]) -> list[Any]:
    """Two values that would get the same label count as one."""
    return list({condition_label({"": value}): value for value in values}.values())


def _named(name: str, values: Mapping[str, Any], sweeps: Mapping[str, Any]) -> Values:
    with blaming("conditions", name):
        if not name:
            raise ValueError("give it a name")
        for option in values:
            declared = ConditionOptions.declared().get(option)
            if not declared or declared.varies is Varies.NEVER:
                text = "no option that decides a run has this name; check its spelling"
                raise BadOption(Problem([option], text))
            if option in sweeps:
                raise ValueError(f"it sets {option}, which has several values; keep one")
        return {option: _checked(option, value) for option, value in values.items()}


def _written(value: Any) -> Any:
    return NO_VALUE if value is None else value
