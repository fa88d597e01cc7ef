"""Packs Python objects for another process, with the user's own files that they need there."""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from signalbench.harness.experiment.loading.code import Sources, is_users, local_modules
from signalbench.harness.experiment.loading.pickling import pickled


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


@contextmanager
def copying(module_name: str | None) -> Iterator[None]:
    """Meanwhile, what comes from this module is pickled with its code, as a notebook's always is."""
    module = sys.modules.get(module_name or "")
    if module:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        if module:
            cloudpickle.unregister_pickle_by_value(module)


def pack(value: Any) -> Packed:
    data, modules = pickled(value)
    copied = cloudpickle.list_registry_pickle_by_value()
    found: dict[Path, dict[str, bytes]] = {}
    for name in sorted(modules - {"__main__", None, "", *copied}):
        if path := _users_file(name):
            home = path.parents[name.count(".") + (path.name == "__init__.py")]
            found.setdefault(home, {}).update(local_modules(path, home))
    return Packed(data, tuple(Sources(*entry) for entry in found.items()))


def _users_file(module: str) -> Path | None:
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(module)
        if spec and (spec.origin or "").endswith(".py"):
            path = Path(str(spec.origin)).resolve()
            return path if is_users(path) else None
    return None
