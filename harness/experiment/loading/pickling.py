"""Pickles objects for a worker, and digests what is pickled."""

import dis
import io
import random
import re
from contextlib import suppress
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from signalbench.harness.digests import digest
from signalbench.harness.paths import FOLDERS

# cloudpickle and Numba give each class and function that they copy a new random id.
RANDOM_ID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}")


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # `from random import choice` would carry a copy of this process's generator along.
        if isinstance(value, MethodType | BuiltinMethodType):
            name = value.__name__
            for module in (random, np.random):
                if getattr(module, name, None) is value:
                    return getattr, (module, name)
        return super().reducer_override(value)


class _NotingModules(_Pickler):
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


class _ForDigest(_Pickler):
    """Writes the same pickle, less the parts that differ between processes and decide nothing.

    Those are random ids, the order of sets of plain values, and the places where code was written.
    Whatever else differs only makes a run again.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._random_ids: set[str] = set()

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:
            # As bytes, since a pickle also shows which equal texts are one object.
            return b"id" if value in self._random_ids else value.encode(errors="surrogatepass")
        if type(value) in (set, frozenset) and all(map(_is_plain, value)):
            return [type(value), *sorted(map(repr, value))]
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            placeless = value.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
            return self.dispatch_table[CodeType](placeless)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple):
            self._note_ids(reduced[1])
        elif type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            self._note_ids([value._uuid])
        return reduced

    def _note_ids(self, values: Any) -> None:
        self._random_ids |= {v for v in values if type(v) is str and RANDOM_ID.fullmatch(v)}


def _is_plain(value: Any) -> bool:
    """Whether its repr says all about it."""
    if type(value) is tuple:
        return all(map(_is_plain, value))
    return type(value) in (str, bytes, int, float, bool, type(None))


def pickled(value: Any) -> tuple[bytes, set[str]]:
    """The value's pickle, and the names of the modules that it needs."""
    file = io.BytesIO()
    pickler = _NotingModules(file)
    pickler.dump(value)
    return file.getvalue(), pickler.modules


class _Counter:
    """A file that keeps nothing, and stops its writer beyond a size."""

    def __init__(self, most_bytes: int) -> None:
        self.room = most_bytes

    def write(self, data: bytes) -> None:
        self.room -= memoryview(data).nbytes
        if self.room < 0:
            raise OverflowError


def is_larger(value: Any, most_bytes: int) -> bool:
    """Whether its pickle would be. This makes no copy of a large array."""
    counter = _Counter(most_bytes)
    with suppress(Exception):
        _Pickler(counter).dump(value)
    return counter.room < 0


def pickle_digest(value: Any) -> str:
    """It changes with anything that a worker would get. Call `pickled` first, which fills caches."""
    file = io.BytesIO()
    _ForDigest(file).dump(value)
    return digest(file.getvalue())


def as_text(value: Any) -> str:
    """A plain value as it is written, and any other, or one with an absolute path, as its digest."""
    is_shown = _is_plain(value) and not FOLDERS.search(repr(value))
    return repr(value) if is_shown else pickle_digest(value)
