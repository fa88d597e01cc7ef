"""Gives a command its flags, from the options' own declarations."""

import inspect
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from typer import Option

from signalbench.harness.experiment.conditions import LISTS_THEMSELVES, NEVER_SPLIT
from signalbench.harness.experiment.study import ConditionOptions, StudyOptions
from signalbench.harness.options import Options, help_of

Command = Callable[..., None]
# A study file's version is no choice of the user's, and its named conditions are tables.
NOT_FLAGS = ("format", "conditions")
# These flags may be given several times.
REPEATED = ("event",)


def with_flags(group: type[Options], *only: str) -> Callable[[Command], Command]:
    """Puts a flag for each of the group's options in the place of the command's argument `options`.

    `only` names the options to take, if not all. An argument of the command's own takes the place of an
    option with its name.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        arguments = {name: p for name, p in signature.parameters.items() if name != "options"}
        flags = {
            name: _flag(name, field, takes_lists=issubclass(group, StudyOptions))
            for name, field in group.declared().items()
            if (not only or name in only) and name not in arguments and name not in NOT_FLAGS
        }

        def call(**values: Any) -> None:
            given = {name: values.pop(name) for name in flags}
            command(**values, options=group.as_given(command.__name__, given))

        parameters = [*arguments.values(), *flags.values()]
        # Typer reads all of these.
        call.__name__, call.__doc__ = command.__name__, command.__doc__
        call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return call

    return decorate


def _flag(name: str, field: FieldInfo, takes_lists: bool) -> inspect.Parameter:
    """It is None unless it is given, so that a study file's value or the default holds."""
    help_ = help_of(field)
    flag_type, text = _flag_type(field.annotation), help_.text
    may_vary = name in ConditionOptions.model_fields and name not in (
        *LISTS_THEMSELVES,
        *NEVER_SPLIT,
    )
    if name in REPEATED:
        flag_type = list[str]
    elif takes_lists and may_vary and flag_type is not bool:
        text += " It may be a list." if flag_type is str else " It may be a list or a sweep."
        flag_type = str
    option = Option(f"--{name.replace('_', '-')}", help=text, metavar=help_.metavar)
    annotation = Annotated[flag_type | None, option]  # type: ignore[valid-type]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=None, annotation=annotation)


def _flag_type(annotation: Any) -> type:
    """bool, int or float if the option can only be that. Any other option reads its own text."""
    is_union = get_origin(annotation) in (Union, UnionType)
    types = [t for t in (get_args(annotation) if is_union else [annotation]) if t is not NoneType]
    if len(types) == 1 and types[0] in (bool, int, float):
        return types[0]
    return str
