"""The parts that a report is made of."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from harness.analysis.findings import Table


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure | None


class Folded(NamedTuple):
    title: str
    items: Sequence[Table]


class Verdicts(NamedTuple):
    """A table with the columns Claim, Verdict, Finding and Evidence, shown as a list."""

    items: tuple[Table]


class Chapter(NamedTuple):
    name: str
    title: str
    items: Sequence[Any]
    """Tables, pictures, the parts above, and the signals' sections."""
    lead: str = ""


def contents(parts: Iterable[Any]) -> Iterator[Any]:
    """The innermost parts, in order."""
    for part in parts:
        if isinstance(part, Chapter | Folded | Verdicts):
            yield from contents(part.items)
        else:
            yield part
