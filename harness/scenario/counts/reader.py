"""Reads a file's tables row by row into a tally."""

import math
from contextlib import suppress
from functools import cache
from pathlib import Path

from signalbench.harness.errors import InputError
from signalbench.harness.model.junction import CROSSING
from signalbench.harness.scenario.counts import rows
from signalbench.harness.scenario.counts.cells import (
    NOTHING,
    count_in,
    fault_in,
    is_faulty,
    is_number,
)
from signalbench.harness.scenario.counts.classes import settle_unknown_classes
from signalbench.harness.scenario.counts.headers import find_tables
from signalbench.harness.scenario.counts.legend import MOST_CELLS_OF_A_TITLE, Legend
from signalbench.harness.scenario.counts.row_meanings import RowMeanings
from signalbench.harness.scenario.counts.row_signals import RowSignals
from signalbench.harness.scenario.counts.row_times import RowTimes
from signalbench.harness.scenario.counts.table import CountTable, LayoutError
from signalbench.harness.scenario.counts.tally import Count, Tally
from signalbench.harness.scenario.counts.template import with_template
from signalbench.harness.scenario.counts.titles import SignalFinder, Titles, titles_of
from signalbench.harness.scenario.counts.words import meaning_of, plain, role_of
from signalbench.harness.scenario.grids import Grid, Row, read_grids


def _grids_in(path: Path, legend: Legend) -> list[Grid]:
    def is_known(cell: str) -> bool:
        is_explained = plain(cell) in legend.headings
        return bool(is_explained or is_number(cell) or role_of(cell) or meaning_of(cell))

    return read_grids(path, is_known)


def read_tally(
    path: Path, legend: Legend, find_signal: SignalFinder, default_signal: str | None
) -> Tally:
    """Reads every table in a file. Counts that name no signal belong to `default_signal`."""
    tally = Tally(path, _grids_in(path, legend), legend)
    for grid in tally.grids:
        if grid.is_hidden:
            tally.assume(f"The hidden sheet '{grid.sheet}' is not read")
    try:
        _read_tables(tally, _tables_in(tally, legend), find_signal, default_signal)
    except LayoutError as error:
        raise with_template(str(error), tally.grids, legend) from None
    settle_unknown_classes(tally)
    if unmatched := legend.unmatched_headings(tally.grids):
        tally.assume(f"It has no column '{unmatched[0]:.40}', which `columns` explains")
    return tally


def _read_tables(
    tally: Tally, tables: list[CountTable], find_signal: SignalFinder, default_signal: str | None
) -> None:
    find_signal = cache(find_signal)
    titled_tables = list(zip(tables, titles_of(tables, find_signal), strict=True))
    sheets_with_signal = {table.grid.sheet for table, titles in titled_tables if titles.signal}
    has_times = any(table.is_timed for table in tables)

    summaries = Tally(tally.path)
    for table, titles in titled_tables:
        is_elsewhere = _is_another_junction(table.grid.sheet, sheets_with_signal)
        default = None if is_elsewhere else default_signal
        if table.is_timed or not has_times:
            _TableReader(table, titles, tally, find_signal, default).read()
        else:
            # Beside counts by the clock, a table without times is their sum or a drawing.
            # It is read only to warn of a signal that has no other counts.
            with suppress(InputError):
                _TableReader(table, titles, summaries, find_signal, default).read()
    if only_summarised := summaries.signals - tally.signals:
        tally.skipped.append(f"the table without times for '{min(only_summarised)}'")


def _tables_in(tally: Tally, legend: Legend) -> list[CountTable]:
    tables = [table for grid in tally.grids for table in find_tables(legend.translated(grid))]
    if not tables:
        raise LayoutError(
            f"{tally.path}: found no header row. It needs columns such as signal, approach, left, through "
            "and right, or NBL, NBT and NBR."
        )
    return tables


def _is_another_junction(sheet: str, sheets_with_signal: set[str]) -> bool:
    """If some sheet names a signal, a sheet with an unknown name is taken to be another junction."""
    return bool(sheets_with_signal) and sheet not in sheets_with_signal and not meaning_of(sheet)


class _TableReader:
    """Adds the counts of one table to a tally."""

    def __init__(
        self,
        table: CountTable,
        titles: Titles,
        tally: Tally,
        find_signal: SignalFinder,
        default_signal: str | None,
    ) -> None:
        self._table = table
        self._titles = titles
        self._tally = tally
        self._find_signal = find_signal
        self._signals = RowSignals(table, titles, tally, find_signal, default_signal)
        self._meanings = RowMeanings(table, titles)
        self._times = RowTimes(table, titles, tally)
        self._labels: rows.RowLabels = {}
        """The latest label in each column. It holds for later rows that leave the column blank."""

    def read(self) -> None:
        table = self._table
        signal_columns = table.columns("signal")
        only_signal_column = signal_columns[0] if len(signal_columns) == 1 else None
        is_used = False
        for row in table.rows:
            # Most of a city's sheet is for other signals, so their rows are passed over first.
            if only_signal_column is not None:
                name = row.cell(only_signal_column)
                if name in self._tally.unknown_signals:
                    self._labels[only_signal_column] = name
                    continue
            if rows.is_comment(row, self._find_signal):
                continue
            if rows.is_subheading(row, table, self._find_signal):
                self._read_subheading(row)
            elif not rows.is_summary(row, table, self._find_signal):
                rows.check_width(row, table)
                is_used |= self._read_counts(row)
        if is_used and (title := self._titles.unknown_class):
            self._tally.unknown_classes[title] = None
        if is_used:
            self._record_unused_columns()

    def _read_subheading(self, row: Row) -> None:
        """A row of text among the figures may say what the next rows are for."""
        for column in self._table.columns("signal", "period"):
            if row.cell(column):
                self._labels[column] = row.cell(column)
        if len(row.cells) <= MOST_CELLS_OF_A_TITLE:
            for cell in row.cells:
                self._titles.read(cell)

    def _read_counts(self, row: Row) -> bool:
        """Files the row's figures. Returns whether the row was for a signal of the corridor."""
        written = rows.labels_in(row, self._table)
        for column, label in written.items():
            if is_faulty(label):
                raise InputError(f"{self._table.grid.place(row.line, column)}: {fault_in(label)}")
        if not rows.has_usable_labels(written, self._table):
            if not rows.is_statistic(written):
                self._record_skipped(row)
            return False
        self._labels |= written

        signal = self._signals.signal_of(row, self._labels)
        if signal is None:
            return False
        subject = self._meanings.subject_of(self._labels)
        meanings = self._meanings.meanings_of(row, subject)
        row_time = self._times.time_of(row, self._labels, (signal, subject))
        for column, meaning in meanings.items():
            count = self._count(row, column, is_of_people=meaning.turn == CROSSING)
            if row.cell(column).endswith("%"):
                meaning = meaning._replace(is_share=True)
            when = row_time
            if self._table.times:
                when = self._table.times[column]._replace(day=row_time.day)
            self._tally.add(signal, meaning, when, count)
        return True

    def _count(self, row: Row, column: int, is_of_people: bool) -> Count:
        try:
            vehicles = count_in(row.cell(column))
        except ValueError as error:
            if not is_of_people:
                raise InputError(f"{self._table.grid.place(row.line, column)}: {error}") from None
            self._tally.assume("A cell of pedestrians that holds no figure is taken as not counted")
            vehicles = math.nan
        is_blank = row.cell(column).lower() in NOTHING
        return Count(vehicles, self._table, row.line, column, is_blank)

    def _record_skipped(self, row: Row) -> None:
        place = self._table.grid.place(row.line)
        self._tally.skipped.append(place.removeprefix(f"{self._tally.path}, "))

    def _record_unused_columns(self) -> None:
        for column, heading in self._table.unused.items():
            if any(is_number(row.cell(column)) for row in self._table.rows):
                self._tally.unused_headings[heading] = None
