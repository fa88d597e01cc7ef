"""Gives a command its flags, from the options' own declarations."""

import inspect
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import typer

from signalbench.harness.options.commands import StudyOptions
from signalbench.harness.options.declaration import AsFlag, Options, Varies, flag_name

Command = Callable[..., None]
SEVERAL = {Varies.BY_LIST: " It may be a list.", Varies.BY_SWEEP: " It may be a list or a sweep."}


def with_flags(group: type[Options], *only: str) -> Callable[[Command], Command]:
    """Puts a flag for each of the group's options in the place of the command's argument `options`.

    `only` names the options to take, if not all. An argument of the command's own takes the place of an
    option with its name.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        arguments = {name: p for name, p in signature.parameters.items() if name != "options"}
        flags = {
            name: _flag(group, name)
            for name, option in group.declared().items()
            if (not only or name in only)
            and name not in arguments
            and option.flag is not AsFlag.NEVER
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


def _flag(group: type[Options], name: str) -> inspect.Parameter:
    """It is None unless it is given, so that a study file's value or the default holds."""
    declared, text = group.declared()[name], group.help_of(name)
    flag_type = _flag_type(group.model_fields[name].annotation)
    if declared.flag is AsFlag.REPEATED:
        flag_type = list[str]
    elif issubclass(group, StudyOptions) and declared.varies in SEVERAL and flag_type is not bool:
        text += SEVERAL[declared.varies]
        flag_type = str
    option = typer.Option(flag_name(name), help=text, metavar=declared.metavar)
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
