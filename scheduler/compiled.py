"""How the search is compiled. `NUMBA_DISABLE_JIT=1` runs the same code in the interpreter."""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder(package: Path) -> str:
    """Numba misses edits to a callee in another file, so each version of the code gets a folder."""
    sources = [path.read_bytes() for path in sorted(package.glob("*.py"))]
    digest = hashlib.sha256(b"".join(text for text in sources if b"\n@compiled" in text))
    root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(numba.config.CACHE_DIR or root) / "signalbench" / digest.hexdigest()[:16])


def _compile(function: Function, **options: bool) -> Function:
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(Path(inspect.getfile(function)).parent)
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)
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
