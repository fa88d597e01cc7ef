"""Loads a user's own controller from a file, a module or a class."""

import hashlib
import importlib
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from harness.errors import InputError, unknown
from harness.loading.code import fingerprint, local_modules


def import_user(module: str, home: Path) -> ModuleType:
    # A cache of byte code would be a write into the user's folder.
    sys.path.insert(0, str(home))
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        if not module.endswith(".py"):
            return importlib.import_module(module)
        name = f"_signalbench_user_{Path(module).stem}"
        loaded = sys.modules[name] = ModuleType(name)
        loaded.__file__ = str(home / module)
        exec(compile((home / module).read_bytes(), loaded.__file__, "exec"), loaded.__dict__)
        return loaded
    finally:
        sys.dont_write_bytecode = before
        sys.path.append(sys.path.pop(sys.path.index(str(home))))


def find_user_class(text: str) -> tuple[type, str, dict[str, Any]]:
    module, _, name = text.rpartition(":")
    home = Path.cwd()
    if module.endswith(".py"):
        path = Path(module).expanduser().resolve()
        if not path.is_file():
            raise InputError(f"{module}: no such file. Check the controller's path.")
        home, module = path.parent, path.name
        _refuse_namesakes(path)
    try:
        loaded = import_user(module, home)
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if str(home) in f.filename]
        place = f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
        raise InputError(
            f"Cannot import {module}{place}: {type(error).__name__}: {error}"
        ) from None
    controller = getattr(loaded, name, None)
    if not isinstance(controller, type):
        classes = [key for key, value in vars(loaded).items() if hasattr(value, "choose")]
        raise unknown("class", name, classes or ["(it has no class with choose)"])
    file = Path(getattr(loaded, "__file__", None) or "")
    if not file.is_file():
        raise InputError(f"{module} has no source file. Name your own, as file.py:Class.")
    if not module.endswith(".py"):
        home = file.parents[module.count(".") + (file.name == "__init__.py")]
    return controller, f"{module}:{name}", {"sources": local_modules(file, home), "home": str(home)}


def _refuse_namesakes(file: Path) -> None:
    """An import of the user's own `scheduler` or `harness` would silently get ours."""
    for name in local_modules(file, file.parent).keys() - {file.name}:
        if Path(name).parts[0].removesuffix(".py") in ("harness", "scheduler"):
            raise InputError(
                f"{file.parent / name} has the name of one of signalbench's own packages, "
                f"so {file.name} cannot import it. Rename it."
            )


def describe_class(controller: type) -> tuple[str, dict[str, Any]]:
    """A class given from Python travels by value, so it may come from a script or a notebook."""
    module = sys.modules.get(controller.__module__)
    by_value = module is not None and module.__name__ != "__main__"
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled = cloudpickle.dumps(controller)
    except Exception as error:
        raise InputError(
            f"{controller.__name__} cannot be sent to other processes ({error}). "
            "Put it in a file and name it as file.py:Class."
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
    file = Path(getattr(module, "__file__", None) or "")
    helpers = local_modules(file, file.parent) if file.is_file() else {}
    helpers.pop(file.name, None)
    content = hashlib.sha256(by_content(controller).encode()).digest()
    return fingerprint({"class": content, **helpers}), {"pickled": pickled}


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
