"""Finds a controller by name, checks its parameters, and fingerprints its code."""

import ast
import importlib
import importlib.util
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import TypeAdapter, ValidationError

from harness.errors import InputError, unknown
from harness.loading.code import fingerprint, own_modules
from harness.loading.user_code import describe_class, find_user_class, import_user

BUILT_IN = {
    "pdwspt": "connection_based:Pdwspt",
    "eris": "connection_based:Eris",
    "dijkstra": "connection_based:Dijkstra",
    "dp": "approach_based:ApproachBased",
    "actuated": "actuated:Actuated",
    "lookahead": "lookahead:Lookahead",
    "max-pressure": "max_pressure:MaxPressure",
    "fixed": "inside_sumo:Fixed",
    "sumo-actuated": "inside_sumo:SumoActuated",
    "sumo-delay-based": "inside_sumo:SumoDelayBased",
}
PAPER_CONTROLLERS = ("pdwspt", "eris", "dijkstra", "dp", "actuated")


@dataclass(frozen=True)
class ControllerSpec:
    """All that another process, or machine, needs to build the controller."""

    label: str
    target: str
    """`module:Class`."""
    parameters: dict[str, Any]
    code: str
    inside_sumo: bool = False
    sources: Mapping[str, bytes] | None = None
    """A user's file and the files beside it that it imports, as they were when the command began."""
    home: str | None = None
    pickled: bytes | None = None

    def load(self, scratch: Path) -> type:
        if self.pickled:
            return cloudpickle.loads(self.pickled)
        module, _, name = self.target.partition(":")
        if self.sources and self.home:
            home = Path(self.home)
            unchanged = all(
                (home / file).is_file() and (home / file).read_bytes() == text
                for file, text in self.sources.items()
            )
            # In its own folder it finds its data files; elsewhere, or once edited, the copy runs.
            if not unchanged:
                home = scratch / "controller"
                for file, text in self.sources.items():
                    (home / file).parent.mkdir(parents=True, exist_ok=True)
                    (home / file).write_bytes(text)
            return getattr(import_user(module, home), name)
        return getattr(importlib.import_module(module), name)


def built_in(name: str) -> type:
    module, _, attribute = BUILT_IN[name].partition(":")
    return getattr(importlib.import_module(f"harness.controllers.{module}"), attribute)


def defaults(controller: type) -> dict[str, Any]:
    parameters = list(inspect.signature(controller).parameters.values())[1:]
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def resolve(wanted: str | type | tuple[str | type, Mapping[str, Any]]) -> ControllerSpec:
    """Takes a name, `file.py:Class`, `module:Class` or a class, each with or without parameters."""
    which, given = wanted if isinstance(wanted, tuple) else (wanted, {})
    if not isinstance(which, str | type):
        raise InputError(f"{which!r} is no controller. Give a name, file.py:Class or a class.")
    if isinstance(which, str):
        which, written = _split_parameters(which.strip())
        given = written | dict(given)
    extra: dict[str, Any] = {}
    if isinstance(which, type):
        label, controller, target = which.__name__, which, f":{which.__name__}"
        code, extra = describe_class(which)
    elif which.lower() in BUILT_IN:
        label = which.lower()
        controller, target = built_in(label), f"harness.controllers.{BUILT_IN[label]}"
        code = fingerprint(own_modules(controller.__module__))
        extra = {"inside_sumo": hasattr(controller, "program")}
    elif ":" in which:
        label = which
        controller, target, extra = find_user_class(which)
        code = fingerprint(extra["sources"])
    elif which.endswith(".py"):
        raise InputError(f"Name the controller's class too, as in {which}:MyClass.")
    else:
        raise unknown("controller", which, BUILT_IN, ", or file.py:Class")
    if not (extra.get("inside_sumo") or callable(getattr(controller, "choose", None))):
        raise InputError(f"Controller {label} has no method choose(observation). Add one.")
    parameters = _checked(label, controller, dict(given))
    if given:
        label += f"({','.join(f'{key}={value}' for key, value in given.items())})"
    return ControllerSpec(label, target, parameters, code, **extra)


def split_list(text: str) -> list[str]:
    """Splits at the commas that stand outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def _split_parameters(text: str) -> tuple[str, dict[str, Any]]:
    match = re.fullmatch(r"(.*?[\w-])\s*\(([^()]*(?:\([^()]*\)[^()]*)*)\)", text)
    if not match:
        return text, {}
    parameters = {}
    for item in split_list(match[2]):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"Controller '{text}': write parameters as name(key=value,key=value).")
        try:
            parameters[key] = ast.literal_eval(
                value.title() if value in ("true", "false") else value
            )
        except (ValueError, SyntaxError, TypeError):
            parameters[key] = value
    return match[1], parameters


def _checked(label: str, controller: type, given: dict[str, Any]) -> dict[str, Any]:
    signature = inspect.signature(controller)
    known = dict(list(signature.parameters.items())[1:])
    takes_any = any(p.kind is p.VAR_KEYWORD for p in known.values())
    for key, value in given.items():
        if key not in known and not takes_any:
            if not known:
                raise InputError(f"Controller {label} takes no parameters. Remove '{key}'.")
            raise unknown(f"parameter of {label}", key, known)
        if controller.__module__.startswith("harness."):
            try:
                given[key] = TypeAdapter(known[key].annotation).validate_python(value)
            except ValidationError as error:
                raise InputError(f"{label}({key}={value}): {error.errors()[0]['msg']}.") from None
    try:
        signature.bind(None, **given)
    except TypeError as error:
        fix = "Give it __init__(self, junction, ...), and set each parameter that has no default"
        raise InputError(f"Controller {label} cannot be built ({error}). {fix}.") from None
    return given
