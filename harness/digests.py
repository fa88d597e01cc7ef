"""A short digest of a value, the same in every process and on every machine."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

DIGITS = 16


def digest(value: Any) -> str:
    """Takes plain data, bytes, sets and dataclasses, nested in any way."""
    text = json.dumps(_as_json(value))
    return hashlib.sha256(text.encode()).hexdigest()[:DIGITS]


def _as_json(value: Any) -> Any:
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, set | frozenset):
        return [_as_json(item) for item in sorted(value)]
    if isinstance(value, Mapping):
        return [[_as_json(key), _as_json(value[key])] for key in sorted(value)]
    return [_as_json(getattr(value, field.name)) for field in dataclasses.fields(value)]


def file_digest(path: Path) -> str | None:
    """None if there is no such file, or it cannot be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:DIGITS]
    except (OSError, ValueError):
        return None
