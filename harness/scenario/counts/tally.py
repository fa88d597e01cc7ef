"""The counts of one file, each filed under what it is for."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from signalbench.harness.model.junction import CROSSING
from signalbench.harness.scenario.counts.cells import When
from signalbench.harness.scenario.counts.legend import Legend
from signalbench.harness.scenario.counts.table import CountTable, LayoutError
from signalbench.harness.scenario.counts.words import Meaning
from signalbench.harness.scenario.grids import Grid


class Count(NamedTuple):
    """One figure, and the cell that it came from."""

    vehicles: float
    table: CountTable
    line: int
    column: int
    is_blank: bool = False
    """Whether its cell has no figure, and was taken as 0."""

    @property
    def place(self) -> str:
        return self.table.grid.place(self.line, self.column)


Series = dict[Meaning, dict[When, Count]]
"""The counts of one approach, by what is counted and when."""


@dataclass
class Tally:
    """The counts of one file, and what the user should be told about how it was read."""

    path: Path
    grids: list[Grid] = field(default_factory=list)
    """The file as it came."""
    legend: Legend = field(default_factory=lambda: Legend({}, {}))
    series: dict[tuple[str, Meaning], dict[When, Count]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """The counts, by signal and what is counted, and then by time."""
    crossings: dict[tuple[str, Meaning], dict[When, Count]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """The same for the people who cross each leg."""
    unknown_signals: dict[str, str] = field(default_factory=dict)
    """The signals that the corridor lacks, each with the place where it first appears."""
    unused_headings: dict[str, None] = field(default_factory=dict)
    """The headings of columns whose figures were not read, as an ordered set."""
    unknown_classes: dict[str, None] = field(default_factory=dict)
    """The titles and sheets whose counts were filed as light vehicles, as an ordered set."""
    skipped: list[str] = field(default_factory=list)
    """The rows and tables whose figures were not read."""
    assumptions: dict[str, None] = field(default_factory=dict)
    """Sentences that say what was assumed, as an ordered set."""
    marks_ends: bool | None = None
    """Whether the times are the ends of their bins. It is None if the file does not say."""

    @property
    def signals(self) -> set[str]:
        return {signal for signal, _ in self.series}

    @property
    def days(self) -> set[str]:
        return {when.day for counts in self.series.values() for when in counts} - {""}

    def assume(self, sentence: str) -> None:
        self.assumptions[sentence] = None

    def add(self, signal: str, meaning: Meaning, when: When, count: Count) -> None:
        """Files a count. Raises InputError if it clashes with an earlier one."""
        if meaning.turn == CROSSING:
            self.crossings[signal, meaning].setdefault(when, count)
            return
        counts = self.series[signal, meaning]
        if when not in counts:
            counts[when] = count
            return
        first = counts[when]
        if first.line == count.line and first.table is count.table:
            raise LayoutError(
                f"{count.place}: two columns stand for {meaning.direction} {meaning.turn}. Keep one."
            )
        # Vendors repeat the peak hour's rows under the table.
        is_repeat = when.is_timed and (
            first.vehicles == count.vehicles or math.isnan(count.vehicles)
        )
        if not is_repeat:
            raise LayoutError(
                f"{count.place}: '{signal}' {meaning.direction} is counted twice, first in line "
                f"{first.line}. Tell them apart with a column of times, dates, periods or classes."
            )
