"""Loads a user's own controller from a file or a module."""

import importlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from harness.errors import InputError, unknown
from harness.experiment.loading.code import Sources, local_modules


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


def find_user_class(text: str) -> tuple[type, str, Sources]:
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


def _refuse_namesakes(file: Path) -> None:
    """An import of the user's own `scheduler` or `harness` would silently get ours."""
    for name in local_modules(file, file.parent).keys() - {file.name}:
        if Path(name).parts[0].removesuffix(".py") in ("harness", "scheduler"):
            raise InputError(
                f"{file.parent / name} has the name of one of signalbench's own packages, "
                f"so {file.name} cannot import it. Rename it."
            )
