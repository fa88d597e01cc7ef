"""Finds a controller by its name, checks its parameters, and says what its runs depend on."""

import importlib
import inspect
import re
import sys
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from signalbench.harness.controllers.kinds import (
    BuiltIn,
    InsideSumo,
    PicksAnyStage,
    RunsPlan,
    SetsLights,
    is_joint,
)
from signalbench.harness.controllers.pacing import bound_to, own_interval_s
from signalbench.harness.digests import digest
from signalbench.harness.errors import InputError, unknown
from signalbench.harness.experiment.choices import (
    Labelled,
    has_parameters,
    split_detection,
    split_label,
)
from signalbench.harness.experiment.loading.code import (
    OUR_PACKAGE,
    Sources,
    fingerprint,
    is_users,
    users_file_of,
)
from signalbench.harness.experiment.loading.module_values import (
    ModuleValues,
    module_values,
    set_on_import,
)
from signalbench.harness.experiment.loading.named_files import named_files
from signalbench.harness.experiment.loading.packing import Packed, copying, pack
from signalbench.harness.experiment.loading.pickling import as_text, pickle_digest
from signalbench.harness.experiment.loading.user_code import find_user_class, import_user
from signalbench.harness.model.plans.timings import Timings
from signalbench.harness.parameters import (
    asks_for_seed,
    check_names,
    checked_values,
    defaults,
    split_parameters,
)
from signalbench.harness.sensing.detectors.sensor import is_by_loops

# Each one's file in harness/controllers/, and its class.
BUILT_IN = {
    "pdwspt": "connection_based:Pdwspt",
    "eris": "connection_based:Eris",
    "dijkstra": "connection_based:Dijkstra",
    "dp": "approach_based:ApproachBased",
    "actuated": "actuated:Actuated",
    "lookahead": "lookahead:Lookahead",
    "max-pressure": "max_pressure:MaxPressure",
    "sotl": "sotl:Sotl",
    "classic-pressure": "published_pressure:ClassicPressure",
    "advanced-pressure": "published_pressure:AdvancedPressure",
    "fixed": "inside_sumo:Fixed",
    "coordinated": "coordinated:Coordinated",
    "sumo-actuated": "inside_sumo:SumoActuated",
    "sumo-delay-based": "inside_sumo:SumoDelayBased",
}
# An object's text that holds an address, or pages of weights, is no use in a label.
UNFIT_FOR_A_LABEL = re.compile(r" at 0x|\n|^<|.{200}")


@dataclass(frozen=True, kw_only=True)
class ControllerSpec:
    """All that another process, or machine, needs to build the controller."""

    label: str
    text: str
    """How `--controllers` would name it, without a label."""
    detection: str | None
    """The one that it was given with `@`, if any."""
    target: str
    """`module:Class`, with no module for a class that travels in `packed`."""
    version: int | None
    """Its behaviour version, if it is one of ours or derives from one."""
    code_identity: str
    """That version, and a digest of the user's code that it has."""
    parameters: dict[str, str]
    """Each one's value as text, for the key."""
    files: dict[str, str]
    """A digest of each file that a parameter names."""
    is_built_in: bool
    """Whether it runs none of the user's code."""
    module_values: dict[str, ModuleValues]
    working_folder: Path
    places: str
    """A digest of where the user's files are looked for: the working folder and the search path."""
    inside_sumo: bool
    runs_plan: bool
    picks_any_stage: bool
    is_joint: bool
    own_interval_s: float | None
    """The time between its decisions, if it keeps one of its own."""
    reads_occupancy: bool
    sources: Sources | None
    packed: Packed | None
    """The class, if need be, and the parameters."""
    live: tuple[type, dict[str, Any]] | None
    """The class and the parameters as they are in the user's process. They never leave it."""

    @property
    def is_fixed(self) -> bool:
        return self.runs_plan and self.inside_sumo

    @property
    def is_coordinated(self) -> bool:
        return self.runs_plan and not self.inside_sumo

    @property
    def timings(self) -> Timings | None:
        """The plan that `fixed` or `coordinated` was given."""
        if self.runs_plan and self.live:
            return self.live[1].get("plan")
        return None

    def sent_files(self) -> dict[Path, bytes]:
        """The user's source files that travel with it, and are part of the key."""
        every = [*filter(None, [self.sources]), *(self.packed.helpers if self.packed else ())]
        return {s.home / name: text for s in every for name, text in s.files.items()}

    @property
    def warnings(self) -> list[str]:
        return [
            f"The module {name} has changed since it was imported. Runs use its new code with the "
            "values that this process still holds. Reload it."
            for name, values in self.module_values.items()
            if values.is_outdated
        ]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"live": None}

    def load(self, scratch: Path) -> tuple[type, dict[str, Any]]:
        """The class and its parameters, in whichever process this is."""
        if self.live:
            controller, parameters = self.live
        else:
            assert self.packed
            if self.module_values:
                set_on_import(self.module_values)
            controller, parameters = self.packed.unpack(scratch)
        if self.sources:
            module, _, name = self.target.rpartition(":")
            controller = getattr(import_user(module, self.sources.folder(scratch / "own")), name)
        return controller, parameters


class _Found(NamedTuple):
    name: str
    """For tables and messages."""
    controller: type
    target: str
    sources: Sources | None = None
    """The user's files, if it was named as `file.py:Class` or `module:Class`."""

    @property
    def is_ours(self) -> bool:
        return self.controller.__module__.partition(".")[0] == OUR_PACKAGE

    @property
    def is_built_in(self) -> bool:
        return self.controller.__module__.startswith("signalbench.harness.controllers.")

    @property
    def travels_by_value(self) -> bool:
        """Whether it is a class from a script or a notebook, which no other process can import."""
        return not (self.is_ours or self.sources)


class _Sent(NamedTuple):
    """What goes to a worker, and what of it goes into the key."""

    packed: Packed | None
    module_values: dict[str, ModuleValues]
    code_identity: str
    parameters: dict[str, str]


def built_in(name: str) -> type:
    module, _, attribute = BUILT_IN[name].partition(":")
    return getattr(importlib.import_module(f"signalbench.harness.controllers.{module}"), attribute)


def behaviour_version(controller: type) -> int | None:
    return controller.behaviour_version if issubclass(controller, BuiltIn) else None


def resolve(
    wanted: Any,
    stays_here: bool = False,
    detection: str = "perfect",
    decision_s: float | None = None,
) -> ControllerSpec:
    """Takes a name, `file.py:Class`, `module:Class` or a class, each with or without parameters.

    With `stays_here` it will run in this process, so it need not be fit to send. The last two are
    the study's options, and `@` after the controller overrides the first.
    """
    label, which, given, own_detection = _split(wanted)
    found = _find(which)
    controller = found.controller
    parameters = bound_to(decision_s, controller, _checked_parameters(found, given))
    if found.is_built_in and is_by_loops(own_detection or detection):
        parameters = {**getattr(controller, "for_loops", {}), **parameters}
    text = found.name
    if given:
        text += f"({','.join(f'{key}={_shown(value)}' for key, value in given.items())})"
    if own_detection:
        text += f"@{own_detection}"
    with_defaults = defaults(controller) | parameters
    # A user's defaults are part of their code. Ours are not, as our code counts by its version.
    in_key = with_defaults if found.is_ours else parameters
    sent = (
        _kept_here(found, label or text, in_key) if stays_here else _sent(found, parameters, in_key)
    )
    folders = [Path.cwd(), found.sources.home] if found.sources else [Path.cwd()]
    # A user's default may name a file, such as weights.npy. None of ours does.
    may_name_files = parameters if found.is_ours else with_defaults
    return ControllerSpec(
        label=label or text,
        text=text,
        detection=own_detection,
        target=found.target,
        version=behaviour_version(controller),
        code_identity=sent.code_identity,
        parameters=sent.parameters,
        files=named_files(may_name_files.values(), dict.fromkeys(folders)),
        is_built_in=found.is_built_in,
        module_values=sent.module_values,
        working_folder=Path.cwd(),
        places=_places(folders),
        inside_sumo=issubclass(controller, InsideSumo),
        runs_plan=issubclass(controller, RunsPlan),
        picks_any_stage=issubclass(controller, PicksAnyStage),
        is_joint=is_joint(controller),
        own_interval_s=own_interval_s(controller, parameters),
        reads_occupancy=_reads_occupancy(found, with_defaults),
        sources=found.sources,
        packed=sent.packed,
        live=(controller, parameters),
    )


def _split(wanted: Any) -> tuple[str | None, str | type, dict[str, Any], str | None]:
    """Its label if it has one, its name or class, its parameters, and its detection if it has one."""
    label = None
    if isinstance(wanted, Labelled):
        label, wanted = wanted
    which, given = wanted if has_parameters(wanted) else (wanted, {})
    if isinstance(which, type):
        return label, which, dict(given), None
    if not isinstance(which, str):
        raise InputError(f"{which!r} is no controller. Give a name, file.py:Class or a class.")
    written_label, text = split_label(which.strip())
    text, detection = split_detection(text)
    name, written = split_parameters(text)
    return label or written_label, name, written | dict(given), detection


def _find(which: str | type) -> _Found:
    if isinstance(which, type):
        return _Found(which.__name__, which, f":{which.__name__}")
    if (name := which.lower()) in BUILT_IN:
        return _Found(name, built_in(name), f"signalbench.harness.controllers.{BUILT_IN[name]}")
    if ":" in which:
        return _Found(which, *find_user_class(which))
    if which.endswith(".py"):
        raise InputError(f"Name the controller's class too, as in {which}:MyClass.")
    raise unknown("controller", which, BUILT_IN, ", or file.py:Class")


def _checked_parameters(found: _Found, given: dict[str, Any]) -> dict[str, Any]:
    name, controller = found.name, found.controller
    needs_choose = not (issubclass(controller, InsideSumo | SetsLights) or is_joint(controller))
    if needs_choose and not callable(getattr(controller, "choose", None)):
        raise InputError(
            f"Controller {name} has no method choose(observation). "
            "Add one, or choose_all(observations) to run all signals at once."
        )
    check_names(name, controller, given)
    if found.is_built_in:
        given = checked_values(name, controller, given)
    seed = {"seed": 0} if asks_for_seed(controller) else {}
    try:
        inspect.signature(controller).bind(None, **seed | given)
    except TypeError as error:
        fix = "Give it __init__(self, junction, ...), and set each parameter that has no default"
        raise InputError(f"Controller {name} cannot be built ({error}). {fix}.") from None
    return given


def _sent(found: _Found, parameters: dict[str, Any], in_key: dict[str, Any]) -> _Sent:
    # A class from a file is imported from that file again.
    controller = None if found.sources else found.controller
    users_code = dict(found.sources.files) if found.sources else {}
    try:
        with copying(found.controller.__module__ if found.travels_by_value else None):
            packed = pack((controller, parameters))
            texts = {name: as_text(in_key[name]) for name in sorted(in_key)}
            if found.travels_by_value:
                users_code["class"] = pickle_digest(controller).encode()
    except Exception as error:
        raise InputError(
            f"{found.name} or a parameter of it cannot be sent to other processes ({error}). Save "
            "the model to a file and load it in __init__, or run in this process with debug=True."
        ) from None
    for number, helper in enumerate(packed.helpers):
        users_code |= {f"{number}/{name}": text for name, text in helper.files.items()}
    values = {} if found.is_built_in else module_values(_users_folders(found, packed))
    return _Sent(packed, values, _code_identity(found, users_code), texts)


def _kept_here(found: _Found, label: str, in_key: dict[str, Any]) -> _Sent:
    """Such a run is never reused, so its key need only tell it from the others of its command."""
    texts = {name: _shown(in_key[name]) for name in sorted(in_key)}
    return _Sent(None, {}, _code_identity(found, {"label": label.encode()}), texts)


def _users_folders(found: _Found, packed: Packed) -> list[Path]:
    """The working folder, the script's, and those of the modules that the controller needs."""
    folders = [Path.cwd(), *(helper.home for helper in packed.helpers)]
    if found.sources:
        folders.append(found.sources.home)
    for name in ("__main__", found.controller.__module__):
        if file := users_file_of(sys.modules.get(name)):
            folders.append(file.parent)
    return folders


def _places(folders: list[Path]) -> str:
    search_path = [Path(folder).resolve() for folder in sys.path if is_users(Path(folder))]
    # The script that starts a command adds its own folder, which may be one of the others.
    return digest([str(folder) for folder in dict.fromkeys(folders + search_path)])


def _code_identity(found: _Found, users_code: dict[str, bytes]) -> str:
    parts = []
    if version := behaviour_version(found.controller):
        parts.append(f"version {version}")
    if users_code:
        parts.append(fingerprint(users_code))
    return ", ".join(parts)


def _reads_occupancy(found: _Found, parameters: dict[str, Any]) -> bool:
    """There is no telling what a user's controller reads, so it is taken to read everything."""
    if found.is_ours and issubclass(found.controller, BuiltIn):
        return found.controller.reads_occupancy(parameters)
    return True


def _shown(value: Any) -> str:
    text = str(value)
    if isinstance(value, str | PurePath) or not UNFIT_FOR_A_LABEL.search(text):
        return text
    return getattr(value, "__name__", type(value).__name__).strip("<>")
