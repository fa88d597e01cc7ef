"""Carries the values that a script has set in the user's own modules over to a worker.

The worker imports each module from its file, and then sets those of its globals, and of its classes'
attributes, that differ from the script's.
"""

import pickle
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from signalbench.harness.digests import file_digest
from signalbench.harness.experiment.loading.code import users_file_of
from signalbench.harness.experiment.loading.pickling import is_larger, pickle_digest, pickled

# A larger value is sent only if the controller is known to import its module.
MOST_SPARE_BYTES = 2**20
# For each module, its spec and its file's digest when we first met it. A reload makes a new spec.
_FIRST_MET: WeakKeyDictionary[ModuleType, tuple[object, str | None]] = WeakKeyDictionary()


class _Value(NamedTuple):
    data: bytes
    digest: str


class ModuleValues(NamedTuple):
    """What one module holds in the user's process."""

    source: str | None
    """The digest of its file, which tells it from another module of the same name."""
    values: dict[str, _Value]
    """By name, such as `MARGIN` or `Net.bias`."""
    is_outdated: bool
    """Whether its file has changed since it was imported."""
    left_out: tuple[str, ...] = ()
    """The names of its values that were too large to send in case they are needed."""


def module_values(folders: Iterable[Path], needed: Collection[Path]) -> dict[str, ModuleValues]:
    """By name, for each of the user's modules in these folders that has been imported.

    `needed` are the files that the controller is known to import. It may import others by name as it runs.
    """
    folders = list(folders)
    found = {}
    for name, module in list(sys.modules.items()):
        file = users_file_of(module)
        # The script may stand under other names too, as under multiprocessing's __mp_main__.
        is_script = module is sys.modules["__main__"]
        if not is_script and file and any(map(file.is_relative_to, folders)):
            source = file_digest(file)
            large = () if file in needed else _large_values(module)
            values = _values_of(module, leaving_out=large)
            found[name] = ModuleValues(source, values, _is_outdated(module, source), large)
    return found


def _is_outdated(module: ModuleType, source: str | None) -> bool:
    if module not in _FIRST_MET or _FIRST_MET[module][0] is not module.__spec__:
        _FIRST_MET[module] = (module.__spec__, source)
    return _FIRST_MET[module][1] != source


def _large_values(module: ModuleType) -> tuple[str, ...]:
    return tuple(name for name, value in _members(module) if is_larger(value, MOST_SPARE_BYTES))


def _values_of(module: ModuleType, leaving_out: Collection[str] = ()) -> dict[str, _Value]:
    values = {}
    for name, value in _members(module):
        if name in leaving_out:
            continue
        # What cannot be sent, such as a lock or an open file, the worker's import makes anew.
        with suppress(Exception):
            values[name] = _Value(pickled(value)[0], pickle_digest(value))
    return values


def _members(module: ModuleType) -> Iterator[tuple[str, Any]]:
    for name, value in list(vars(module).items()):
        if name.startswith("__") or isinstance(value, ModuleType):
            continue
        yield name, value
        if isinstance(value, type) and value.__module__ == module.__name__:
            for attribute, held in list(vars(value).items()):
                if not attribute.startswith("__"):
                    yield f"{name}.{attribute}", held


def set_on_import(modules: Mapping[str, ModuleValues]) -> None:
    """From now on, each of these modules gets its values as it is imported. For a worker only."""
    plain_import = SourceFileLoader.exec_module
    under_way: list[ModuleType] = []
    finished: list[ModuleType] = []

    def import_and_set(loader: SourceFileLoader, module: ModuleType) -> None:
        sent = modules.get(module.__name__)
        if sent is None or sent.source != file_digest(Path(loader.path)):
            plain_import(loader, module)
            return
        if sent.left_out:
            raise ImportError(
                f"{module.__name__}.{sent.left_out[0]} is too large to send to each run unless it is needed. "
                f"Import {module.__name__} with an import statement, so that it is known to be."
            )
        under_way.append(module)
        try:
            plain_import(loader, module)
        finally:
            under_way.pop()
        finished.append(module)
        # A value may need a class of a module that is still being imported.
        while finished and not under_way:
            ready = finished.pop(0)
            _set_values(ready, modules[ready.__name__])

    SourceFileLoader.exec_module = import_and_set  # type: ignore[assignment]


def _set_values(module: ModuleType, sent: ModuleValues) -> None:
    """A value that is the same already stays, as other objects may refer to it."""
    fresh = _values_of(module)
    for name, value in sent.values.items():
        if name in fresh and fresh[name].digest == value.digest:
            continue
        class_name, _, attribute = name.rpartition(".")
        try:
            holder = getattr(module, class_name) if class_name else module
            setattr(holder, attribute, pickle.loads(value.data))
        except AttributeError:
            # The edited file no longer has what the value refers to.
            if not sent.is_outdated:
                raise
