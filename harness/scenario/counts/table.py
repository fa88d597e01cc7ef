"""One table of a count sheet."""

from dataclasses import dataclass, field

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.cells import When
from signalbench.harness.scenario.counts.words import Meaning, meaning_of
from signalbench.harness.scenario.grids import Grid, Row

MOST_COLUMNS = 2000
TIME_ROLES = ("time", "start", "end")


class LayoutError(InputError):
    """What a sheet's columns or labels mean is not understood. The corridor file can say it."""


@dataclass
class CountTable:
    """A header, with the titles above it and the rows below it. The dicts are keyed by column."""

    grid: Grid
    titles: list[Row]
    header: list[Row]
    rows: list[Row]
    labels: dict[int, str] = field(default_factory=dict)
    """The role of each column that says what a row is for, such as `signal` or `time`."""
    counts: dict[int, Meaning] = field(default_factory=dict)
    """What the header says about each column of counts."""
    pedestrians: dict[int, Meaning] = field(default_factory=dict)
    """The same for each column of people who cross a leg."""
    times: dict[int, When] = field(default_factory=dict)
    """The time of each column, in a table whose times run across the header."""
    unused: dict[int, str] = field(default_factory=dict)
    """The heading of each column that is not read."""

    def columns(self, *roles: str) -> list[int]:
        """The label columns that have one of these roles."""
        return [column for column, role in self.labels.items() if role in roles]

    @property
    def is_timed(self) -> bool:
        return bool(self.times or self.columns(*TIME_ROLES))

    def heading(self, column: int) -> str:
        """The lowest header cell of the column that is not blank."""
        return next((row.cell(column) for row in self.header[::-1] if row.cell(column)), "")


def meanings_in(cells: list[str]) -> list[Meaning]:
    """The meanings of those cells that have one."""
    return [meaning for cell in cells[:MOST_COLUMNS] if cell and (meaning := meaning_of(cell))]
