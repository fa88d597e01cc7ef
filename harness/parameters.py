"""Reads and writes `name(key=value,...)`, which is how users give a controller, a sensor or an event."""

import ast
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

from pydantic import TypeAdapter, ValidationError

from signalbench.harness.errors import InputError, unknown
from signalbench.harness.validation import first_problem

# A quote opens a text only at the start of a value, so O'Connor is a plain name.
QUOTED = r"""(?<=[=,:(\[{])\s*(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
TOKEN = re.compile(f"{QUOTED}|.", re.DOTALL)
KEY_AND_VALUE = re.compile(r"(\w+)\s*=(.*)", re.DOTALL)
# A text that needs no quotes, unless Python would read it as a value.
PLAIN_TEXT = re.compile(r"[\w./\\~:+-]+(?: [\w./\\~:+-]+)*")
# What stands in a study file for an object that has no text.
PLACEHOLDER = re.compile(r"<\w+>")


def _tokens(text: str) -> Iterator[tuple[str, bool]]:
    """Each letter or quoted text, and whether it stands outside all brackets."""
    depth = 0
    for token in TOKEN.findall(text):
        depth -= token in (")", "]", "}")
        yield token, depth == 0
        depth += token in ("(", "[", "{")


def _split_at_commas(text: str) -> list[str]:
    items: list[list[str]] = [[]]
    for token, is_outside in _tokens(text):
        if token == "," and is_outside:
            items.append([])
        else:
            items[-1].append(token)
    return ["".join(item) for item in items]


def _last_brackets(text: str) -> tuple[str, str]:
    """What stands before the brackets that end a text, and what inside them. A path may have others."""
    position, opening = 0, 0
    for token, is_outside in _tokens(text):
        if is_outside and token == "(":
            opening = position
        position += len(token)
        if is_outside and token == ")" and position == len(text) and opening:
            return text[:opening].rstrip(), text[opening + 1 : -1]
    return text, ""


def split_list(text: str) -> list[str]:
    """Splits at the commas that stand outside brackets and quotes."""
    return [item.strip() for item in _split_at_commas(text) if item.strip()]


def as_list(value: Any) -> list[Any]:
    """The items of a text with commas, of any collection, or the one item that was given alone."""
    if isinstance(value, str):
        return split_list(value)
    if isinstance(value, Iterable) and not isinstance(value, type):
        return list(value)
    return [value]


def written_parameters(text: str) -> tuple[str, dict[str, str]]:
    """The name, and each parameter's text. That ends where the next key begins, so it may hold commas."""
    name, inside = _last_brackets(text)
    values: dict[str, str] = {}
    for item in filter(str.strip, _split_at_commas(inside)):
        pair = KEY_AND_VALUE.fullmatch(item.lstrip())
        if pair and pair[1] in values:
            raise InputError(f"{text:.80} has {pair[1]} twice. Keep one.")
        if pair:
            values[pair[1]] = pair[2]
        elif values:
            values[next(reversed(values))] += f",{item}"
        else:
            raise _no_parameters(text)
    return name, {key: value.strip() for key, value in values.items()}


def _no_parameters(text: str) -> InputError:
    return InputError(f"'{text}': write parameters as name(key=value,key=value).")


def split_parameters(text: str) -> tuple[str, dict[str, Any]]:
    """The name, and the value of each parameter."""
    name, written = written_parameters(text)
    for key, value in written.items():
        if len(split_list(f"{key}={value}")) > 1:
            raise _no_parameters(text)
        if PLACEHOLDER.fullmatch(value):
            raise InputError(
                f"{name}: its {key} was a Python object, which no file holds. Give it from Python."
            )
    return name, {key: literal(value) for key, value in written.items()}


def literal(text: str) -> Any:
    """A number, list or the like as Python writes it; `true` and `false` too. All else stays text."""
    if text in ("true", "false"):
        return text == "true"
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


def value_text(value: Any) -> str | None:
    """A text that `literal` reads as this value. None for an object that has no such text."""
    if isinstance(value, PurePath):
        value = value.as_posix()
    if isinstance(value, str):
        is_plain = PLAIN_TEXT.fullmatch(value) and literal(value) == value
        return value if is_plain else repr(str(value))
    text = str(value)
    return None if isinstance(literal(text), str) else text


def with_parameters(name: str, parameters: Mapping[str, Any]) -> str:
    """What `split_parameters` reads back. It refuses the placeholder of an object that has no text."""
    texts = (
        f"{key}={value_text(value) or f'<{type(value).__name__}>'}"
        for key, value in parameters.items()
    )
    return f"{name}({','.join(texts)})" if parameters else name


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
            raise InputError(f"{subject}({key}={value}): {first_problem(error).text}.") from None
    return checked


def asks_for_seed(controller: type) -> bool:
    """Whether it has a parameter `seed` with no value of its own."""
    parameter = inspect.signature(controller).parameters.get("seed")
    return parameter is not None and parameter.default in (None, parameter.empty)


def parameter_names(function: Callable[..., Any]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:
        # Some functions that are written in C have no signature.
        return set()
