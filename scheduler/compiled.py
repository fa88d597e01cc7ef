"""How the search is compiled. `NUMBA_DISABLE_JIT=1` runs the same code in the interpreter."""

import hashlib
import importlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Versions = dict[tuple[str, str], list[Any]]
"""The argument types of compiled functions, by each one's module and name."""

ROOT = Path(__file__).resolve().parents[1]
_FUNCTIONS: list[Any] = []


@cache
def _source(module: str) -> bytes:
    path = ROOT / f"{module.replace('.', '/')}.py"
    return path.read_bytes() if path.is_file() else b""


@cache
def _cache_folder(module: str) -> str:
    """Numba misses edits to a callee in another file, so the folder depends on all imports."""
    modules = [module]
    for name in modules:
        imported = re.findall(r"^from ([\w.]+) import", _source(name).decode(), re.MULTILINE)
        modules += [other for other in dict.fromkeys(imported) if other not in modules]
    digest = hashlib.sha256(b"".join(map(_source, modules))).hexdigest()[:16]
    root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(root) / "signalbench" / digest)


def _compile(function: Function, **options: bool) -> Function:
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function.__module__)
    try:
        _FUNCTIONS.append(numba.njit(cache=True, error_model="numpy", **options)(function))
        return _FUNCTIONS[-1]
    finally:
        numba.config.CACHE_DIR = configured


def compiled(function: Function) -> Function:
    """For code that allocates nothing. Counting references to its arrays would cost the most."""
    return _compile(function, _nrt=False)


def compiled_inline(function: Function) -> Function:
    """The same, for small functions in the innermost loop."""
    return _compile(function, _nrt=False, forceinline=True)


def compiled_allocating(function: Function) -> Function:
    return _compile(function, _nrt=True)


@compiled
def _start_numba() -> None:
    """The first call of any compiled function sets Numba up, which takes longer than the rest."""


def loaded_versions() -> Versions:
    return {(f.__module__, f.__name__): getattr(f, "signatures", []) for f in _FUNCTIONS}


def load_versions(versions: Versions) -> None:
    """Loads what another process has compiled, without calling it."""
    _start_numba()
    for (module, name), signatures in versions.items():
        function = getattr(importlib.import_module(module), name)
        for signature in signatures:
            function.compile(signature)
