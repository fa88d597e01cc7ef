"""Reads a sheet's tables cell by cell, and files each count under what it is for."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from harness.errors import InputError
from harness.scenario.counts.cells import (
    NO_DATA,
    NOTHING,
    When,
    count_in,
    is_number,
    on_a_12_hour_clock,
    unwrapped,
    when_in,
)
from harness.scenario.counts.headers import AMBIGUOUS_POINT, TIME_ROLES, CountTable, find_tables
from harness.scenario.counts.words import (
    DAY_MINUTES,
    NOT_VEHICLES,
    TOTAL,
    Meaning,
    is_bare_point,
    meaning_of,
    period_key,
    plain,
    role_of,
)
from harness.scenario.grids import Row, read_grids

SUMMARY = re.compile(
    r"(?:(?:\d+ ?h(?:ou)?rs?|grand|hourly|hour|sub|daily|[ap]m|peak|approach|intersection|int) ?)*(?:totals?|sum)\b.*"
    r"|all(?: approaches| signals| movements)?|phf|average|daily|aa?dt|notes?\b.*"
)
UNTIMED = When(-1)

Finder = Callable[[str], str | None]
"""Gives the signal that a text names."""


class Count(NamedTuple):
    vehicles: float
    table: CountTable
    line: int
    column: int

    @property
    def place(self) -> str:
        return self.table.grid.place(self.line, self.column)


@dataclass
class Tally:
    """All that one file says."""

    path: Path
    series: dict[tuple[str, Meaning], dict[When, Count]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """By signal and what is counted."""
    strangers: dict[str, str] = field(default_factory=dict)
    """Signals that the corridor lacks, and where each first stands."""
    unused: dict[str, None] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    said: dict[str, None] = field(default_factory=dict)
    """What was assumed."""
    marks_ends: bool | None = None
    """Whether its times are the ends of their intervals, if it says."""


def read_tally(path: Path, find_signal: Finder, owner: str | None) -> Tally:
    """`owner` is the signal that has the counts which name none."""
    grids = read_grids(
        path, lambda cell: bool(is_number(cell) or role_of(cell) or meaning_of(cell))
    )
    tables = [table for grid in grids for table in find_tables(grid)]
    if not tables:
        raise InputError(
            f"{path}: found no header row. It needs columns such as signal, approach, left, through "
            "and right, or NBL, NBT and NBR."
        )
    tally, summaries = Tally(path), Tally(path)
    has_bins, find_signal = any(table.is_timed for table in tables), lru_cache(None)(find_signal)
    readers: list[_Reader] = []
    for table in tables:
        readers.append(_Reader(table, find_signal, owner, readers[-1] if readers else None))
    # Where one sheet is named for the signal, a sheet with another name is another junction's.
    named = {reader.table.grid.sheet for reader in readers if reader.signal}
    for reader in readers:
        if named and (sheet := reader.table.grid.sheet) not in named and not meaning_of(sheet):
            reader.owner = None
        if reader.table.is_timed or not has_bins:
            reader.read_into(tally)
        else:
            # Beside counts by the clock, a table without times is their sum or a drawing.
            with suppress(InputError):
                reader.read_into(summaries)
    timed = {signal for signal, _ in tally.series}
    if others := sorted({signal for signal, _ in summaries.series} - timed):
        tally.skipped.append(f"the table without times for '{others[0]}'")
    return tally


class _Reader:
    def __init__(
        self, table: CountTable, find_signal: Finder, owner: str | None, before: "_Reader | None"
    ) -> None:
        self.table, self.find_signal, self.owner = table, find_signal, owner
        self.signal: str | None = None
        self.titled = Meaning()
        headings = (plain(table.heading(column)) for column in table.columns("start", "end"))
        self.is_rolling = any(heading.startswith("hour") for heading in headings)
        """Whether each row is an hour's total, however near the rows are."""
        self.above: dict[int, str] = {}
        """The last label in each column, for the rows that leave it blank."""
        if before and before.table.grid is table.grid:
            self.signal, self.titled = None if table.titles else before.signal, before.titled
        for text in (table.grid.sheet, *(cell for row in table.titles for cell in row.cells)):
            self._heed_title(text)
        self._last_minute: dict[tuple, int] = {}
        self._combined = lru_cache(None)(self._combine)

    def _heed_title(self, text: str) -> None:
        parts = [text, text.partition(":")[2].strip(), *re.split(r" - |[:,] ", text[:200])]
        kinds = {meaning.kind for part in parts if (meaning := meaning_of(part))}
        if re.search(r"\brolling\b", plain(text)):
            self.is_rolling = True
        for part in filter(None, parts):
            if signal := not is_number(part) and self.find_signal(part):
                self.signal = signal
            elif (meaning := meaning_of(part)) and not meaning.turn:
                # A street's name may hold what looks like a direction.
                is_street = len(plain(part).split()) > 2
                self.titled |= meaning._replace(direction="" if is_street else meaning.direction)
                self.titled = self.titled._replace(
                    part=meaning.part if meaning.kind else self.titled.part
                )
        if len(kinds - {""}) > 1 or (" - " in text and "groups printed" in plain(text)):
            self.titled = self.titled._replace(kind=TOTAL, part="")

    def read_into(self, tally: Tally) -> None:
        table, is_used = self.table, False
        naming = table.columns("signal")
        for row in table.rows:
            # Most of a city's sheet is for other signals.
            if len(naming) == 1 and row.cell(naming[0]) in tally.strangers:
                self.above[naming[0]] = row.cell(naming[0])
            elif self._is_comment(row):
                continue
            elif not self._has_figures(row):
                self._heed_heading(row)
            elif not self._is_summary(row):
                self._check_width(row)
                is_used |= self._read_row(row, tally)
        for column, name in table.unused.items() if is_used else ():
            if any(is_number(row.cell(column)) for row in table.rows):
                tally.unused[name] = None

    def _has_figures(self, row: Row) -> bool:
        cells = map(row.cell, self.table.counts)
        return any(is_number(cell) or cell == NO_DATA for cell in cells) or self._is_bare_row(row)

    def _heed_heading(self, row: Row) -> None:
        """A row of text among the figures may say whom the next rows are for."""
        self.above |= {
            c: row.cell(c) for c in self.table.columns("signal", "period") if row.cell(c)
        }
        for cell in row.cells if len(row.cells) <= 2 else ():
            self._heed_title(cell)

    def _is_summary(self, row: Row) -> bool:
        labels = map(row.cell, {0, *self.table.labels} - self.table.counts.keys())
        return any(SUMMARY.fullmatch(plain(text)) and not self.find_signal(text) for text in labels)

    def _check_width(self, row: Row) -> None:
        """A comma for thousands would shift every later figure."""
        table = self.table
        is_plain = len(table.header) == 1 and not (table.grid.sheet or table.is_timed)
        if is_plain and any(map(is_number, row.cells[len(table.header[0].cells) :])):
            place = table.grid.place(row.line)
            raise InputError(
                f"{place}: more cells than the header has. Look for a stray separator."
            )

    def _is_comment(self, row: Row) -> bool:
        """`#1` is an id, and `#First Avenue` a row that is switched off."""
        first = row.cells[0]
        return first.startswith("#") and not (
            first[1:].strip().isdecimal() or self.find_signal(first)
        )

    def _is_bare_row(self, row: Row) -> bool:
        """Whether it is an approach's row, although it has no figure."""
        named = any(meaning_of(row.cell(c)) for c in self.table.columns("approach", "movement"))
        has_signal = any(self.find_signal(row.cell(c)) for c in self.table.columns("signal"))
        is_filled = any(row.cell(column).lower() not in NOTHING for column in self.table.counts)
        return named and has_signal and is_filled

    def _read_row(self, row: Row, tally: Tally) -> bool:
        table = self.table
        own = {column: cell for column in table.labels if (cell := row.cell(column))}
        clocks = [own[column] for column in table.columns(*TIME_ROLES) if column in own]
        if not own or any(not cell.lstrip("='\"")[:1].isdigit() for cell in clocks):
            if not re.search("peak|factor|percent|phf", plain(" ".join(own.values()))):
                tally.skipped.append(table.grid.place(row.line).removeprefix(f"{tally.path}, "))
            return False
        self.above |= own
        if (signal := self._signal(row, tally)) is None:
            return False
        labels = tuple(
            self.above.get(c, "")
            for c in table.columns("approach", "leg", "movement", "class", "period")
        )
        try:
            meanings = self._combined(labels, self.titled)
        except ValueError as error:
            raise InputError(f"{table.grid.place(row.line)}: {error}") from None
        when = self._when(row, tally)
        if when.minute >= 0:
            when = self._in_order(when, (signal, labels, when.day), tally)
        for column, meaning in meanings:
            cell = row.cell(column)
            try:
                count = Count(count_in(cell), table, row.line, column)
            except ValueError as error:
                raise InputError(f"{table.grid.place(row.line, column)}: {error}") from None
            if cell.endswith("%"):
                meaning = meaning._replace(is_share=True)
            at = table.times[column]._replace(day=when.day) if table.times else when
            _file(tally.series[signal, meaning], at, count, signal, meaning)
        return True

    def _signal(self, row: Row, tally: Tally) -> str | None:
        columns = sorted(
            self.table.columns("signal"), key=lambda c: plain(self.table.heading(c)).endswith("id")
        )
        names = [self.above[column] for column in columns if column in self.above]
        if found := next(
            filter(None, map(self.find_signal, [*names, *map(unwrapped, names)])), None
        ):
            return found
        if not names and (self.owner or self.signal):
            if not self.signal and self.table.grid.sheet and not meaning_of(self.table.grid.sheet):
                tally.said[
                    f"Sheet '{self.table.grid.sheet}' is taken as the counts of '{self.owner}'"
                ] = None
            return self.signal or self.owner
        titles = (title.cells[-1] for title in self.table.titles[::-1])
        name = names[0] if names else self.table.grid.sheet or next(titles, "")
        if not name:
            raise InputError(
                f"{self.table.grid.place(row.line)}: which signal is this for? Add a column "
                "'signal', or name the file in that signal's own counts."
            )
        tally.strangers.setdefault(name, self.table.grid.place(row.line))
        return None

    def _combine(self, labels: tuple[str, ...], titled: Meaning) -> list[tuple[int, Meaning]]:
        """What each column counts, in a row with these labels."""
        table, said = self.table, titled
        columns = table.columns("approach", "leg", "movement", "class", "period")
        doubts = []
        for column, text in zip(columns, labels, strict=True):
            role = table.labels[column]
            found = meaning_of(f"from {text}" if role == "leg" and is_bare_point(text) else text)
            if role == "period":
                said |= Meaning(period=period_key(text))
            elif found:
                said |= found
            elif text:
                doubts.append(
                    f"'{text:.40}' "
                    + (
                        AMBIGUOUS_POINT
                        if is_bare_point(text)
                        else f"is no {role} that is known. Write {_EXAMPLES[role]}."
                    )
                )
                if role in ("class", "movement"):
                    raise ValueError(doubts[-1])
        meanings = [(column, said | meaning) for column, meaning in table.counts.items()]
        return list(_checked(meanings, doubts))

    def _in_order(self, when: When, series: tuple, tally: Tally) -> When:
        text = self.above[self.table.columns(*TIME_ROLES)[0]]
        minute = on_a_12_hour_clock(text, when.minute, self._last_minute.get(series))
        if minute != when.minute:
            tally.said[
                "Times without AM or PM are put in the afternoon where their order suggests it"
            ] = None
        self._last_minute[series] = minute
        if self.is_rolling and not when.minutes:
            return When((minute - 60 * bool(tally.marks_ends)) % DAY_MINUTES, 60, when.day)
        return when._replace(minute=minute)

    def _when(self, row: Row, tally: Tally) -> When:
        table, found = self.table, {}
        for column in table.columns(*TIME_ROLES):
            text = self.above.get(column, "")
            is_hour = text.isdecimal() and len(text) < 3 and "hour" in plain(table.heading(column))
            if not (when := when_in(f"{text}:00" if is_hour else text)):
                place = table.grid.place(row.line, column)
                raise InputError(f"{place}: '{text:.40}' is no time. Write 07:15 or 7:15 AM.")
            found[table.labels[column]] = when
        begin, end = found.get("start") or found.get("time"), found.get("end")
        when = begin or end or UNTIMED
        if begin and end:
            when = begin._replace(minutes=(end.minute - begin.minute) % DAY_MINUTES)
        elif end or "start" in found:
            tally.marks_ends = bool(end)
        days = (unwrapped(self.above.get(column, "")).lower() for column in table.columns("date"))
        return when._replace(day=when.day or next(days, ""))


_EXAMPLES = {
    "approach": "NB, EB, SB or WB",
    "leg": "north, east, south or west",
    "movement": "left, through, right or U-turn",
    "class": "light, heavy or total",
}


def _checked(
    meanings: list[tuple[int, Meaning]], doubts: list[str]
) -> Iterator[tuple[int, Meaning]]:
    for column, meaning in meanings:
        if meaning.kind == NOT_VEHICLES:
            continue
        if not meaning.direction:
            raise ValueError(doubts[0] if doubts else "it names no approach. Add one, such as NB.")
        if not meaning.turn:
            raise ValueError(
                "it names no turn. Add a column 'movement', with left, through or right."
            )
        if meaning.minutes >= DAY_MINUTES:
            raise ValueError(
                "these are daily volumes. Give the counts of an hour, or by the clock."
            )
        yield (
            column,
            meaning._replace(is_amount=False, kind="" if meaning.turn == TOTAL else meaning.kind),
        )


def _file(
    series: dict[When, Count], when: When, count: Count, signal: str, meaning: Meaning
) -> None:
    first = series.setdefault(when, count)
    if first is count:
        return
    if first.line == count.line and first.table is count.table:
        raise InputError(
            f"{count.place}: two columns stand for {meaning.direction} {meaning.turn}. Keep one."
        )
    # Vendors repeat the peak hour's rows under the table.
    is_repeat = when.minute >= 0 and (
        first.vehicles == count.vehicles or math.isnan(count.vehicles)
    )
    if not is_repeat:
        raise InputError(
            f"{count.place}: '{signal}' {meaning.direction} is counted twice, first in line "
            f"{first.line}. Tell them apart with a column of times, dates, periods or classes."
        )
