"""Loads a user's own controller from a file or a module."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType

from signalbench.harness.errors import InputError, unknown
from signalbench.harness.experiment.loading.code import (
    Sources,
    is_users,
    local_modules,
    users_file_of,
)


@contextmanager
def kept_apart(home: Path | None) -> Iterator[None]:
    """Undoes what a controller from this folder imports meanwhile, so the next gets its own modules."""
    if home is None:
        yield
        return
    modules, path = dict(sys.modules), list(sys.path)
    try:
        yield
    finally:
        folders = [home, *(Path(folder).resolve() for folder in sys.path if folder not in path)]
        for name, module in list(sys.modules.items()):
            place = _place_of(module) if name not in modules else None
            if place and any(map(place.is_relative_to, folders)):
                del sys.modules[name]
        sys.modules.update(modules)
        sys.path[:] = path


def _place_of(module: ModuleType) -> Path | None:
    """The file of a module of the user's, or the folder of a package that has no file."""
    if file := users_file_of(module):
        return file
    spec = getattr(module, "__spec__", None)
    if spec and spec.origin is None and spec.submodule_search_locations:
        # Its folders are looked up anew when asked for, which fails once its parent is gone.
        with suppress(KeyError):
            folder = Path(next(iter(spec.submodule_search_locations))).resolve()
            return folder if is_users(folder) else None
    return None


def _forget_namesakes(home: Path) -> None:
    """Takes out each module of the user's from elsewhere that has the name of one in `home`."""
    for name, module in list(sys.modules.items()):
        if "." in name or name == "__main__":
            continue
        candidates = (home / f"{name}.py", home / name / "__init__.py", home / name)
        own = next((path.resolve() for path in candidates if path.exists()), None)
        if (
            own
            and _place_of(module) not in (None, own)
            and (own.is_file() or any(own.glob("*.py")))
        ):
            for inner in [other for other in sys.modules if other.partition(".")[0] == name]:
                del sys.modules[inner]


def import_user(module: str, home: Path) -> ModuleType:
    """Its folder stays on the search path, after the installed packages and before the user's others."""
    _forget_namesakes(home)
    others = [folder for folder in sys.path if is_users(Path(folder))]
    sys.path.insert(0, str(home))
    # A cache of byte code would be a write into the user's folder.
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
        last = [str(home), *others]
        sys.path[:] = [folder for folder in sys.path if folder not in last] + last


def find_user_class(text: str) -> tuple[type, str, Sources]:
    module, _, name = text.rpartition(":")
    home = Path.cwd()
    if module.endswith(".py"):
        path = Path(module).expanduser().resolve()
        if not path.is_file():
            raise InputError(f"{module}: no such file. Check the controller's path.")
        home, module = path.parent, path.name
    try:
        with kept_apart(home):
            loaded = import_user(module, home)
    except (Exception, SystemExit) as error:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if str(home) in frame.filename and frame.filename != __file__
        ]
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
    return controller, f"{module}:{name}", Sources(home, local_modules(file, home))
