"""Finds a controller by name, checks its parameters, and fingerprints its code."""

import ast
import importlib
import importlib.util
import inspect
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from harness.controllers.inside_sumo import InsideSumo
from harness.errors import InputError, unknown
from harness.experiment.loading.code import OWN_PACKAGES, Sources, fingerprint, own_modules
from harness.experiment.loading.content import by_content, named_files
from harness.experiment.loading.packing import Packed, pack
from harness.experiment.loading.user_code import find_user_class, import_user
from harness.model.plans.timings import Timings
from harness.simulation.drivers import asks_for_seed

BUILT_IN = {
    "pdwspt": "connection_based:Pdwspt",
    "eris": "connection_based:Eris",
    "dijkstra": "connection_based:Dijkstra",
    "dp": "approach_based:ApproachBased",
    "actuated": "actuated:Actuated",
    "lookahead": "lookahead:Lookahead",
    "max-pressure": "max_pressure:MaxPressure",
    "fixed": "inside_sumo:Fixed",
    "coordinated": "coordinated:Coordinated",
    "sumo-actuated": "inside_sumo:SumoActuated",
    "sumo-delay-based": "inside_sumo:SumoDelayBased",
}
PAPER_CONTROLLERS = ("pdwspt", "eris", "dijkstra", "dp", "actuated")


class Labelled(NamedTuple):
    label: str
    wanted: Any


@dataclass(frozen=True)
class ControllerSpec:
    """All that another process, or machine, needs to build the controller."""

    label: str
    text: str
    """How `--controllers` would name it, with its label if it has one of its own."""
    target: str
    """`module:Class`, with no module for a class that travels in `packed`."""
    code: str
    parameters: dict[str, str]
    """The content of each, as text."""
    files: dict[str, str]
    """A digest of each file that a parameter names."""
    inside_sumo: bool
    sources: Sources | None
    packed: Packed | None
    """The class, if need be, and the parameters."""
    live: tuple[type, dict[str, Any]] | None
    """The same as they are in the user's process. They never leave it."""

    @property
    def is_fixed(self) -> bool:
        return self.target == f"harness.controllers.{BUILT_IN['fixed']}"

    @property
    def is_coordinated(self) -> bool:
        return self.target == f"harness.controllers.{BUILT_IN['coordinated']}"

    @property
    def timings(self) -> Timings | None:
        """The plan that `fixed` or `coordinated` was given."""
        return (
            self.live[1].get("plan")
            if self.live and (self.is_fixed or self.is_coordinated)
            else None
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"live": None}

    def load(self, scratch: Path) -> tuple[type, dict[str, Any]]:
        if self.live:
            return self.live
        assert self.packed
        controller, parameters = self.packed.unpack(scratch)
        module, _, name = self.target.rpartition(":")
        if self.sources:
            controller = getattr(import_user(module, self.sources.folder(scratch / "own")), name)
        return controller, parameters


def built_in(name: str) -> type:
    module, _, attribute = BUILT_IN[name].partition(":")
    return getattr(importlib.import_module(f"harness.controllers.{module}"), attribute)


def defaults(controller: type) -> dict[str, Any]:
    parameters = list(inspect.signature(controller).parameters.values())[1:]
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def resolve(wanted: Any, stays_here: bool = False) -> ControllerSpec:
    """Takes a name, `file.py:Class`, `module:Class` or a class, each with or without parameters.

    `stays_here`: it will run in this process, so it need not be fit to send.
    """
    label, wanted = wanted if isinstance(wanted, Labelled) else (None, wanted)
    is_pair = isinstance(wanted, tuple) and len(wanted) == 2 and isinstance(wanted[1], Mapping)
    which, given = wanted if is_pair else (wanted, {})
    if not isinstance(which, str | type):
        raise InputError(f"{which!r} is no controller. Give a name, file.py:Class or a class.")
    if isinstance(which, str):
        written_label, which = split_label(which.strip())
        which, written = split_parameters(which)
        label, given = label or written_label, written | dict(given)
    text, controller, target, sources = _find(which)
    inside_sumo = issubclass(controller, InsideSumo)
    if not (
        inside_sumo
        or controller is built_in("coordinated")
        or callable(getattr(controller, "choose", None))
    ):
        raise InputError(f"Controller {text} has no method choose(observation). Add one.")
    parameters = _checked(text, controller, dict(given))
    is_ours = controller.__module__.partition(".")[0] in OWN_PACKAGES
    by_value = None if sources or is_ours else controller.__module__
    packed = _packed(text, (None if sources else controller, parameters), by_value, stays_here)
    code = dict(own_modules(controller.__module__) if is_ours else sources.files if sources else {})
    if by_value:
        code["class"] = by_content(controller).encode()
    for helper in packed.helpers if packed else ():
        code |= helper.files
    if given:
        text += f"({','.join(f'{key}={_shown(value)}' for key, value in given.items())})"
    folders = dict.fromkeys([Path.cwd(), *([sources.home] if sources else [])])
    values = parameters if is_ours else defaults(controller) | parameters
    return ControllerSpec(
        label=label or text,
        text=f"{label}={text}" if label else text,
        target=target,
        code=fingerprint(code),
        parameters={key: by_content(value) for key, value in sorted(parameters.items())},
        files=named_files(values.values(), folders),
        inside_sumo=inside_sumo,
        sources=sources,
        packed=packed,
        live=(controller, parameters),
    )


def _find(which: str | type) -> tuple[str, type, str, Sources | None]:
    """Its name in tables, its class, its `target`, and a user's files."""
    if isinstance(which, type):
        return which.__name__, which, f":{which.__name__}", None
    if (name := which.lower()) in BUILT_IN:
        return name, built_in(name), f"harness.controllers.{BUILT_IN[name]}", None
    if ":" in which:
        return which, *find_user_class(which)
    if which.endswith(".py"):
        raise InputError(f"Name the controller's class too, as in {which}:MyClass.")
    raise unknown("controller", which, BUILT_IN, ", or file.py:Class")


def _packed(name: str, content: object, by_value: str | None, stays_here: bool) -> Packed | None:
    try:
        return None if stays_here else pack(content, by_value)
    except Exception as error:
        raise InputError(
            f"{name} or a parameter of it cannot be sent to other processes ({error}). Save the "
            "model to a file and load it in __init__, or run in this process with debug=True."
        ) from None


def _shown(value: Any) -> str:
    """An object's own text may hold an address, or pages of weights."""
    text = str(value)
    if isinstance(value, str | PurePath) or not re.search(r" at 0x|\n|^<|.{200}", text):
        return text
    return getattr(value, "__name__", type(value).__name__).strip("<>")


def split_label(text: str) -> tuple[str | None, str]:
    """`label=controller`, unless the equals sign belongs to a path or a parameter."""
    match = re.fullmatch(r"([^=()/\\:]+)=(.+)", text)
    if not match or os.path.isfile(text.partition(".py:")[0] + ".py"):
        return None, text
    return match[1].strip(), match[2].strip()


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


def split_parameters(text: str) -> tuple[str, dict[str, Any]]:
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
        if controller.__module__.startswith("harness.controllers."):
            try:
                given[key] = TypeAdapter(known[key].annotation).validate_python(value)
            except ValidationError as error:
                problem = error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".")
                raise InputError(f"{label}({key}={value}): {problem}.") from None
    try:
        signature.bind(None, **({"seed": 0} if asks_for_seed(controller) else {}) | given)
    except TypeError as error:
        fix = "Give it __init__(self, junction, ...), and set each parameter that has no default"
        raise InputError(f"Controller {label} cannot be built ({error}). {fix}.") from None
    return given
