"""Gives a function of the Python API its keyword arguments, from the options' own declarations."""

import inspect
import textwrap
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, Concatenate, ParamSpec, TypeVar

from signalbench.harness.options.declaration import Group, Options

Keywords = ParamSpec("Keywords")
First = TypeVar("First")
Result = TypeVar("Result")


def with_keywords(
    group: Callable[Keywords, Group],
) -> Callable[[Callable[[First, Group], Result]], Callable[Concatenate[First, Keywords], Result]]:
    """Turns `function(first, options)` into `function(first, *, option=..., ...)`.

    Type checkers, `inspect.signature` and `help` then know each option. The function's docstring has
    to end with the `Args:` entry of its first argument, as the options' entries are added to it.
    """
    assert isinstance(group, type) and issubclass(group, Options)
    options_class: type[Options] = group

    def decorate(function: Callable[..., Result]) -> Any:
        signature = inspect.signature(function)
        first = next(iter(signature.parameters.values()))
        subject = f"signalbench.{function.__name__}"

        def call(*arguments: Any, **keywords: Any) -> Result:
            if first.name in keywords:
                arguments = (*arguments, keywords.pop(first.name))
            if len(arguments) != 1:
                raise TypeError(f"{subject}() takes '{first.name}', and all else by keyword")
            return function(arguments[0], options_class.as_given(subject, keywords))

        update_wrapper(call, function)
        parameters = [first, *_parameters(options_class)]
        call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        call.__annotations__["return"] = signature.return_annotation
        call.__doc__ = "\n".join([inspect.getdoc(function) or "", *_entries(options_class)])
        return call

    return decorate


def _parameters(group: type[Options]) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=group.default(name),
            annotation=group.model_fields[name].annotation,
        )
        for name in group.declared()
    ]


def _entries(group: type[Options]) -> list[str]:
    entries = []
    for name, option in group.declared().items():
        unit = f" ({option.metavar.lower()})" if option.metavar else ""
        entry = f"{name}{unit}: {group.help_of(name)} {option.in_python}"
        entries.append(textwrap.fill(entry, 96, initial_indent=" " * 4, subsequent_indent=" " * 8))
    return entries
