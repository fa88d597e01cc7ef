"""How an option is declared.

An option is a field of a subclass of `Options`, in the file whose code reads it. The commands, study
files and the Python API all take its name, type, default, limits and help from that one line.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Self, TypeVar, cast

from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from signalbench.harness.errors import InputError
from signalbench.harness.parameters import split_list
from signalbench.harness.textfile import Strict

Group = TypeVar("Group", bound="Options")


class Options(Strict):
    """A group of options. experiment/study.py joins the groups into what each command takes."""

    @classmethod
    def declared(cls) -> dict[str, FieldInfo]:
        """Every option. A class's own come before those of its bases, as they matter more."""
        names = (name for base in cls.__mro__ for name in vars(base).get("__annotations__", ()))
        return {name: cls.model_fields[name] for name in names if name in cls.model_fields}

    @classmethod
    def as_given(cls, subject: str, given: Mapping[str, Any]) -> Self:
        """Refuses a name that does not apply, and takes None for not given. No value is checked yet."""
        for name in given:
            if name not in cls.model_fields:
                close = get_close_matches(name, list(cls.model_fields), n=1)
                fix = f"Did you mean '{close[0]}'?" if close else "Leave it out."
                raise InputError(f"{subject} has no option '{name}'. {fix}")
        values = {name: value for name, value in given.items() if value is not None}
        return cast(Self, cls.model_construct(**values))

    def given(self, group: "type[Options] | None" = None) -> dict[str, Any]:
        """The options that were given; with a `group`, only those that it has too."""
        names = (group or type(self)).model_fields
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}

    def part(self, group: type[Group]) -> Group:
        """The same values, for one of the groups that this class is made of."""
        values = {name: getattr(self, name) for name in group.model_fields}
        return cast(Group, group.model_construct(**values))


@dataclass(frozen=True)
class Help:
    """Goes into an option's `Annotated` type."""

    text: str
    """Full sentences. The default is added to them, unless it is None, False or empty."""
    metavar: str | None = None
    """What stands for the value in `--help`, such as SECONDS."""
    in_python: str = ""
    """More sentences, for the API's docstrings alone."""


def help_of(field: FieldInfo) -> Help:
    """An option's help, with its default."""
    declared = next(item for item in field.metadata if isinstance(item, Help))
    default = field.default
    if isinstance(default, bool) or not isinstance(default, str | int | float) or default == "":
        return declared
    shown = default if isinstance(default, str) else f"{default:g}"
    return replace(declared, text=f"{declared.text} Default: {shown}.")


def read_by(reader: Callable[[Any], Any]) -> PlainValidator:
    """For an option that can be written in several ways. `reader` raises ValueError for a bad one."""
    return PlainValidator(reader)


def as_list(value: Any) -> list[Any]:
    """The items of a text with commas, of any collection, or the one item that was given alone."""
    if isinstance(value, str):
        return split_list(value)
    if isinstance(value, Iterable) and not isinstance(value, type):
        return list(value)
    return [value]
