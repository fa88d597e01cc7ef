"""What a class or a parameter holds, as text that is the same in every process.

A pickle will not do for code: it holds line numbers, file names and ids that vary.
"""

import hashlib
import inspect
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from harness.digests import DIGITS, digest

# Stable-Baselines3 and NumPy add these to a name that lacks them.
IMPLIED_ENDINGS = ("", ".zip", ".npy", ".npz")
DEEPEST_NESTING = 4
# These say where a class was written, and nothing of what it does.
PLACE_OF_A_CLASS = ("__module__", "__firstlineno__")


def named_files(values: Iterable[Any], folders: Iterable[Path]) -> dict[str, str]:
    """A digest of each file that one of the values names, from any of these folders."""
    folders = list(folders)
    digests = {}
    for name in _texts(list(values)):
        found = [_file_digest(folder, name + end) for folder in folders for end in IMPLIED_ENDINGS]
        if any(found):
            digests[name] = "".join(found)
    return digests


def _file_digest(folder: Path, name: str) -> str:
    """Empty if there is no such file."""
    try:
        path = folder / Path(name).expanduser()
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:DIGITS]
    except (OSError, ValueError, RuntimeError):
        # Most texts are no path, and some are none that the system could look up.
        return ""


def _texts(value: Any, depth: int = 0) -> Iterator[str]:
    if isinstance(value, str | PurePath):
        yield str(value)
        return
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple | set) and depth < DEEPEST_NESTING:
        for item in value:
            yield from _texts(item, depth + 1)


def by_content(value: Any) -> str:
    """The code and the data that the value reaches."""
    return _Describer().describe(value)


class _Describer:
    def __init__(self) -> None:
        self._visited: set[int] = set()
        """The ids of classes, functions and objects, which may refer to each other in a circle."""

    def describe(self, value: Any) -> str:
        if id(value) in self._visited or isinstance(value, ModuleType):
            return getattr(value, "__name__", "")
        if isinstance(value, str | bytes | int | float | complex | None):
            return repr(value)
        parts = self._parts(value)
        if parts is None:
            return _pickled(value)
        return f"({','.join(map(self.describe, parts))})"

    def _parts(self, value: Any) -> list[Any] | None:
        """What the value is made of; None for a library's object, which we do not take apart."""
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget]
        if inspect.ismethod(value) and type(value.__self__).__module__ != "random":
            return [value.__func__, value.__self__]
        # Numba keeps the function that it compiled under this name.
        if compiled := getattr(value, "py_func", None):
            return [compiled]
        if isinstance(value, type):
            self._visited.add(id(value))
            return _parts_of_class(value)
        if isinstance(value, FunctionType):
            self._visited.add(id(value))
            return _parts_of_function(value)
        if type(value).__module__ in ("__main__", "builtins"):
            self._visited.add(id(value))
            text = None if " at 0x" in repr(value) else repr(value)
            return [type(value), text, getattr(value, "__dict__", None)]
        return None


def _parts_of_class(kind: type) -> list[Any]:
    if kind.__module__ == "builtins":
        return []
    members = {name: item for name, item in vars(kind).items() if name not in PLACE_OF_A_CLASS}
    return [kind.__name__, *kind.__bases__, members]


def _parts_of_function(function: FunctionType) -> list[Any]:
    """Its code, defaults and closure, and the globals that it uses, but for other modules' code."""
    used_globals = {}
    for name in _names_in(function.__code__):
        if name in function.__globals__:
            item = function.__globals__[name]
            is_code = isinstance(item, FunctionType | type)
            if not is_code or item.__module__ == function.__module__:
                used_globals[name] = item
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return [
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        closure,
        used_globals,
    ]


def _names_in(code: CodeType) -> list[str]:
    """The names that the code uses, and the functions nested in it."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


def _pickled(value: Any) -> str:
    """A repr would leave out the middle of an array, or the state of a generator."""
    try:
        return digest(cloudpickle.dumps(value))
    except Exception:
        return type(value).__name__
