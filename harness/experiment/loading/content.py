"""What a class or a parameter holds, as text that is the same in every process."""

import hashlib
import inspect
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any

import cloudpickle

# Stable-Baselines3 and NumPy add these to a name that lacks them.
IMPLIED_ENDINGS = ("", ".zip", ".npy", ".npz")


def named_files(values: Iterable[Any], folders: Iterable[Path]) -> dict[str, str]:
    """A digest of each file that one of the values names, from any of these folders."""
    digests, places = dict[str, str](), list(folders)
    for name in _texts(list(values)):
        for folder in places:
            for ending in IMPLIED_ENDINGS:
                # Most texts are no path, and some are none that the system could look up.
                with suppress(OSError, ValueError, RuntimeError):
                    path = folder / Path(name + ending).expanduser()
                    if path.is_file():
                        with path.open("rb") as file:
                            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
                        digests[name] = digests.get(name, "") + digest
    return digests


def _texts(value: Any, depth: int = 0) -> Iterator[str]:
    if isinstance(value, str | PurePath):
        yield str(value)
    elif isinstance(value, Mapping | list | tuple | set) and depth < 4:
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item, depth + 1)


def by_content(value: Any, seen: set[int] | None = None) -> str:
    """The code and data that a class reaches, without the names and ids that vary by process."""
    seen = set() if seen is None else seen
    if id(value) in seen or isinstance(value, ModuleType):
        return getattr(value, "__name__", "")
    parts: list[Any]
    if isinstance(value, type):
        seen.add(id(value))
        members = {
            k: v for k, v in vars(value).items() if k not in ("__module__", "__firstlineno__")
        }
        parts = (
            [value.__name__, *value.__bases__, members] if value.__module__ != "builtins" else []
        )
    elif inspect.isfunction(value):
        seen.add(id(value))
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = {n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__}
        own = {
            n: v
            for n, v in used.items()
            if not (inspect.isfunction(v) or inspect.isclass(v)) or v.__module__ == value.__module__
        }
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, cells, own]
    elif inspect.iscode(value):
        parts = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, staticmethod | classmethod | property):
        parts = [getattr(value, "__func__", None) or getattr(value, "fget", None)]
    elif isinstance(value, dict):
        parts = list(value.items())
    elif isinstance(value, list | tuple):
        parts = list(value)
    elif isinstance(value, set | frozenset):
        parts = sorted(map(repr, value))
    elif isinstance(value, str | bytes | int | float | complex | None):
        return repr(value)
    elif inspect.ismethod(value) and type(value.__self__).__module__ != "random":
        parts = [value.__func__, value.__self__]
    elif type(value).__module__ in ("__main__", "builtins") or hasattr(value, "py_func"):
        seen.add(id(value))
        plain = None if " at 0x" in repr(value) else repr(value)
        parts = [
            getattr(value, "py_func", None)
            or [type(value), plain, getattr(value, "__dict__", None)]
        ]
    else:
        # A repr may leave out the middle of an array, or the state of a generator.
        try:
            return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()[:16]
        except Exception:
            return type(value).__name__
    return f"({','.join(by_content(part, seen) for part in parts)})"


def _names(code: Any) -> list[str]:
    inner = [name for const in code.co_consts if inspect.iscode(const) for name in _names(const)]
    return [*code.co_names, *inner]
