"""Packs Python objects for another process, with the user's own files that they need there."""

import dis
import importlib
import importlib.util
import io
import random
import site
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from harness.experiment.loading.code import OUR_PACKAGES, Sources, local_modules

INSTALLED = [
    Path(folder).resolve()
    for folder in (
        sysconfig.get_path("stdlib"),
        site.getusersitepackages(),
        *site.getsitepackages(),
    )
]


class Packed(NamedTuple):
    data: bytes
    helpers: tuple[Sources, ...]

    def unpack(self, scratch: Path) -> Any:
        for number, sources in enumerate(self.helpers):
            sys.path.insert(1, str(sources.folder(scratch / f"helpers-{number}")))
        # A cache of byte code would be a write into the user's folder.
        before, sys.dont_write_bytecode = sys.dont_write_bytecode, bool(self.helpers)
        try:
            return cloudpickle.loads(self.data)
        finally:
            sys.dont_write_bytecode = before


class _Packer(cloudpickle.Pickler):
    """Notes each module that the pickled objects come from or import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def persistent_id(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type | FunctionType):
            self.modules.add(value.__module__)
        elif isinstance(value, CodeType):
            steps = dis.get_instructions(value)
            self.modules |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}

    def reducer_override(self, value: Any) -> Any:
        # `from random import choice` would carry a copy of this process's generator along.
        if isinstance(value, MethodType | BuiltinMethodType):
            name = value.__name__
            for module in (random, np.random):
                if getattr(module, name, None) is value:
                    return getattr, (module, name)
        return super().reducer_override(value)


def pack(value: Any, module_to_copy: str | None = None) -> Packed:
    """What comes from the module `module_to_copy`, a script or a notebook travels with its code."""
    module, file = sys.modules.get(module_to_copy or ""), io.BytesIO()
    packer = _Packer(file)
    if module:
        cloudpickle.register_pickle_by_value(module)
    try:
        packer.dump(value)
    finally:
        if module:
            cloudpickle.unregister_pickle_by_value(module)
    found: dict[Path, dict[str, bytes]] = {}
    for name in sorted(packer.modules - {"__main__", module_to_copy, None, ""}):
        if path := _users_file(name):
            home = path.parents[name.count(".") + (path.name == "__init__.py")]
            found.setdefault(home, {}).update(local_modules(path, home))
    return Packed(file.getvalue(), tuple(Sources(*entry) for entry in found.items()))


def _users_file(module: str) -> Path | None:
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(module)
        if (
            spec
            and (spec.origin or "").endswith(".py")
            and module.split(".")[0] not in OUR_PACKAGES
        ):
            path = Path(str(spec.origin)).resolve()
            return None if any(map(path.is_relative_to, INSTALLED)) else path
    return None
