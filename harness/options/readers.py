"""Reads the ways in which users write their scenarios, demands and seeds.

Each reader returns a list, or raises ValueError.
"""

import math
import re
from decimal import Decimal
from typing import Any

from signalbench.harness.parameters import as_list

MOST_SEEDS = 10_000
MOST_DEMANDS = 1000
LARGEST_SEED = 2**31 - 1


def at_least_one(items: list[Any]) -> list[Any]:
    if not items:
        raise ValueError("give at least one")
    return items


def read_scenarios(value: Any) -> list[str]:
    # A path may hold a comma, so a text is one scenario.
    names = [value] if isinstance(value, str) else as_list(value)
    return at_least_one([str(name).strip() for name in names])


def read_demands(value: Any) -> list[str]:
    return [level for item in as_list(value) for level in _levels(str(item).strip())]


def _levels(text: str) -> list[str]:
    """One level, or those of a sweep `first:last:step`. Either may follow `scenario=`."""
    if ":" not in text:
        return [text]
    if "=" in text:
        name, _, sweep = text.rpartition("=")
        return [f"{name}={level}" for level in _levels(sweep)]
    return read_sweep(text)


def read_sweep(text: str) -> list[str]:
    """The values of `first:last:step`, or the text itself if it is no sweep."""
    if ":" not in text:
        return [text]
    try:
        first, last, step = (Decimal(part.lower().strip("x ")) for part in text.split(":"))
        is_sweep = step > 0 and 0 <= (last - first) / step < MOST_DEMANDS
    except (ValueError, ArithmeticError):
        is_sweep = False
    if not is_sweep:
        raise ValueError(
            f"'{text:.60}' is no sweep of up to {MOST_DEMANDS:,} levels; "
            "write first:last:step, such as 1000:6000:500"
        )
    unit = "x" if "x" in text.lower() else ""
    count = math.floor((last - first) / step) + 1
    return [f"{first + step * index}{unit}" for index in range(count)]


def read_seeds(value: Any) -> list[int]:
    """A lone number N means 1 to N. Anything else lists seeds, and ranges such as 11-15."""
    if isinstance(value, int | str) and str(value).strip().isdecimal():
        value = f"1-{str(value).strip()}"
    forms = f"write a count (5), a range (11-15) or a list (3,7), {MOST_SEEDS} at most"
    seeds: dict[int, None] = {}
    for item in as_list(value):
        match = re.fullmatch(r"(\d{1,10})(?:\s*-\s*(\d{1,10}))?", str(item))
        if not match:
            raise ValueError(forms)
        first, last = int(match[1]), int(match[2] or match[1])
        if not first <= last <= LARGEST_SEED or len(seeds) + last - first >= MOST_SEEDS:
            raise ValueError(forms)
        seeds |= dict.fromkeys(range(first, last + 1))
    return at_least_one(list(seeds))
