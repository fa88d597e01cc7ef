"""How figures are written in the tables of the paper and of the published pages."""

from collections.abc import Iterable

import pandas as pd

# The typographic minus sign, which is as wide as a plus.
MINUS = "\u2212"


def formatted(values: Iterable[float], form: str) -> list[str]:
    """Each value in this format, and an empty cell for each that is missing."""
    return ["" if pd.isna(value) else format(value, form) for value in values]


def from_to(low: str, high: str) -> str:
    """`5 to 8`, or just `5` if both ends read the same."""
    return low if low == high else f"{low} to {high}"


def as_change(ratio: float) -> str:
    """0.97 as a change of -3.0%, and 1.25 as +25%."""
    change = ratio - 1
    decimals = 1 if abs(change) < 0.1 else 0
    return f"{change:+.{decimals}%}".replace("-", MINUS)
