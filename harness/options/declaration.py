"""How an option is declared: as a field of an `Options` class, with an `Option` in its annotation."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from difflib import get_close_matches
from enum import Enum, Flag, auto
from typing import Any, Self, TypeVar, cast

from pydantic import ConfigDict, PlainValidator

from signalbench.harness.errors import InputError
from signalbench.harness.validation import Strict

Group = TypeVar("Group", bound="Options")


class Decides(Flag):
    """What changes when an option does."""

    RUN = auto()
    """What happens on the road. The option is part of the run's key."""
    MEASURE = auto()
    """The figures of a stored run, which is measured again and not made again."""
    REPORT = auto()
    """How the figures are compared."""
    STUDY = auto()
    """Which runs there are, and how they are made and kept."""
    COMMAND = auto()
    """Only how this one command goes, so a study file does not keep it."""


class Varies(Enum):
    """How a study may give an option several values. Each way includes those before it."""

    NEVER = auto()
    BY_CONDITION = auto()
    """In named conditions only, as one value may hold commas."""
    BY_LIST = auto()
    BY_SWEEP = auto()


class Control(Flag):
    """The kinds of control that an option may reach."""

    ADAPTIVE = auto()
    """A controller that picks stages, behind the signal head."""
    CORRIDOR_PLAN = auto()
    """`fixed` or `coordinated` on a corridor."""
    OWN_PROGRAM = auto()
    """`fixed` on a SUMO configuration."""
    SUMO_LOGIC = auto()
    """SUMO's actuated or delay-based type, on our stages."""
    READS_OCCUPANCY = auto()
    """An adaptive controller that may weigh vehicles by the people in them."""
    ANY = ADAPTIVE | CORRIDOR_PLAN | OWN_PROGRAM | SUMO_LOGIC


class Senses(Flag):
    """What a kind of detection tells of single vehicles."""

    NOTHING = 0
    TRACKS = auto()
    """Their positions and speeds."""
    TURNS = auto()
    """Which way each will go, and so at which signal it arrives next."""


class AsFlag(Enum):
    """How often the command line takes an option."""

    ONCE = auto()
    REPEATED = auto()
    NEVER = auto()


@dataclass(frozen=True)
class Option:
    """Goes into an option's `Annotated` type. tests/experiment/test_combinations.py checks all of it."""

    help: str
    """Full sentences. The default is added to them, unless it is None, False or empty."""
    metavar: str | None = None
    """What stands for the value in `--help`, such as SECONDS."""
    _: KW_ONLY
    decides: Decides
    example: Any = None
    """A value that has a clear effect on a busy corridor. Only `STUDY` and `COMMAND` may go without."""
    varies: Varies = Varies.NEVER
    reaches: Control = Control.ANY
    """Those that it binds. Unless it changes the scenario, the others run once for all its values."""
    needs: Senses = Senses.NOTHING
    """It is refused under a detection that lacks this."""
    hides_traffic: bool = False
    """Whether somebody may wait unseen once it is set. Every movement is then served in time."""
    term: str = ""
    """How the report states it once it is set, with `{}` for its value, after "Every signal had"."""
    sight: str = ""
    """The same, for the sentence that says what a controller could see."""
    flag: AsFlag = AsFlag.ONCE
    in_python: str = ""
    """More sentences of help, for the API's docstrings alone."""


class Options(Strict):
    """A group of options."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """Every option. A class's own come before those of its bases, as they matter more."""
        names = (name for base in cls.__mro__ for name in vars(base).get("__annotations__", ()))
        return {name: cls._declaration(name) for name in names if name in cls.model_fields}

    @classmethod
    def _declaration(cls, name: str) -> Option:
        for item in cls.model_fields[name].metadata:
            if isinstance(item, Option):
                return item
        raise TypeError(f"{cls.__name__}.{name} needs an Option(...) in its Annotated type.")

    @classmethod
    def default(cls, name: str) -> Any:
        return cls.model_fields[name].default

    @classmethod
    def help_of(cls, name: str) -> str:
        """An option's help, with its default."""
        text, default = cls._declaration(name).help, cls.default(name)
        if isinstance(default, bool) or not isinstance(default, str | int | float) or default == "":
            return text
        return f"{text} Default: {default if isinstance(default, str) else f'{default:g}'}."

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

    def changed(self) -> dict[str, Option]:
        """The options that differ from their defaults."""
        declared = self.declared().items()
        return {name: each for name, each in declared if getattr(self, name) != self.default(name)}

    def replaced(self, **values: Any) -> Self:
        """A copy with these values, which is checked as a whole."""
        return self.model_validate(dict(self) | values)

    def part(self, group: type[Group]) -> Group:
        """The same values, for one of the groups that this class is made of."""
        return group.model_validate({name: getattr(self, name) for name in group.model_fields})

    @classmethod
    def out_of_reach(cls, control: Control) -> list[str]:
        """The options that do not reach this kind of control."""
        return [name for name, option in cls.declared().items() if not option.reaches & control]

    def reaching(self, control: Control) -> Self:
        """The same, with the default of each option that does not reach this kind of control."""
        return self.replaced(**{name: self.default(name) for name in self.out_of_reach(control)})


def read_by(reader: Callable[[Any], Any]) -> PlainValidator:
    """For an option that can be written in several ways. `reader` raises ValueError for a bad one."""
    return PlainValidator(reader)


def flag_name(option: str) -> str:
    return f"--{option.replace('_', '-')}"
