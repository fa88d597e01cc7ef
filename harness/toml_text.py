"""Writes values as people would type them into a TOML file."""

from typing import Any

import tomlkit
from tomlkit.items import Item


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def inline_toml(value: Any) -> str:
    """A value on one line, a table too."""
    return _item(value).as_string()


def _item(value: Any) -> Item:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({printable(key): _item(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    if isinstance(value, float):
        # Without the noise of converted units, and without a point if it is whole.
        return tomlkit.value(f"{value:.10g}")
    return tomlkit.item(printable(value) if isinstance(value, str) else value)
