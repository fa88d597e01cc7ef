"""Reads `name(key=value,...)`, which is how users choose a controller or a sensor."""

import ast
import inspect
import re
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter, ValidationError

from signalbench.harness.errors import InputError, unknown

# A name, then brackets whose values may hold one more level of brackets.
WITH_PARAMETERS = re.compile(r"(.*?[\w-])\s*\(([^()]*(?:\([^()]*\)[^()]*)*)\)")


def split_list(text: str) -> list[str]:
    """Splits at the commas that stand outside brackets."""
    items = [""]
    depth = 0
    for character in text:
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def split_parameters(text: str) -> tuple[str, dict[str, Any]]:
    """The name, and the value of each parameter."""
    match = WITH_PARAMETERS.fullmatch(text)
    if not match:
        return text, {}
    parameters = {}
    for item in split_list(match[2]):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"'{text}': write parameters as name(key=value,key=value).")
        parameters[key] = literal(value)
    return match[1], parameters


def literal(text: str) -> Any:
    """A number, list or the like as Python writes it; `true` and `false` too. All else stays text."""
    if text in ("true", "false"):
        return text == "true"
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


def parameters_of(kind: type) -> dict[str, inspect.Parameter]:
    """The arguments of a class after the first, which is the junction or the sensor's setup."""
    return dict(list(inspect.signature(kind).parameters.items())[1:])


def defaults(kind: type) -> dict[str, Any]:
    known = parameters_of(kind).values()
    return {p.name: p.default for p in known if p.default is not p.empty}


def check_names(subject: str, kind: type, given: Mapping[str, Any]) -> None:
    known = parameters_of(kind)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        return
    for key in given:
        if not known:
            raise InputError(f"{subject} takes no parameters. Remove '{key}'.")
        if key not in known:
            raise unknown(f"parameter of {subject}", key, known)


def checked_values(subject: str, kind: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """For our own classes, whose annotations hold each parameter's type and limits."""
    known = parameters_of(kind)
    checked = {}
    for key, value in given.items():
        try:
            checked[key] = TypeAdapter(known[key].annotation).validate_python(value)
        except ValidationError as error:
            problem = error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".")
            raise InputError(f"{subject}({key}={value}): {problem}.") from None
    return checked


def asks_for_seed(controller: type) -> bool:
    """Whether it has a parameter `seed` with no value of its own."""
    parameter = inspect.signature(controller).parameters.get("seed")
    return parameter is not None and parameter.default in (None, parameter.empty)
