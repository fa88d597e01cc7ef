"""Works out the time and date of a row of counts."""

from collections.abc import Hashable

from signalbench.harness.errors import InputError
from signalbench.harness.model.cases import DAY_MINUTES
from signalbench.harness.scenario.counts.cells import (
    UNTIMED,
    When,
    on_a_12_hour_clock,
    unwrapped,
    when_in,
)
from signalbench.harness.scenario.counts.rows import RowLabels
from signalbench.harness.scenario.counts.table import TIME_ROLES, CountTable
from signalbench.harness.scenario.counts.tally import Tally
from signalbench.harness.scenario.counts.titles import Titles
from signalbench.harness.scenario.counts.words import plain
from signalbench.harness.scenario.grids import Row


class RowTimes:
    """Reads the times of a table's rows. It must see them in order, to tell AM from PM."""

    def __init__(self, table: CountTable, titles: Titles, tally: Tally) -> None:
        self._table = table
        self._titles = titles
        self._tally = tally
        self._columns = table.columns(*TIME_ROLES)
        headings = (plain(table.heading(column)) for column in table.columns("start", "end"))
        self._has_hour_heading = any(heading.startswith("hour") for heading in headings)
        self._last_minutes: dict[Hashable, int] = {}

    def time_of(self, row: Row, labels: RowLabels, series: Hashable) -> When:
        """The row's time. `series` is equal for rows that count the same thing at other times."""
        when = self._as_written(row, labels)
        when = when._replace(day=when.day or self._date(labels))
        if not when.is_timed:
            return when
        when = self._with_half_of_day(when, labels, series)
        # Rolling hours are each an hour's total, however close together their rows are.
        is_rolling = self._has_hour_heading or self._titles.say_rolling
        if is_rolling and not when.minutes:
            begin = when.minute - 60 if self._tally.marks_ends else when.minute
            return When(begin % DAY_MINUTES, 60, when.day)
        return when

    def _as_written(self, row: Row, labels: RowLabels) -> When:
        """Combines the row's time columns, and tells the tally whether they mark ends."""
        by_role = {
            self._table.labels[column]: self._time_in(row, column, labels.get(column, ""))
            for column in self._columns
        }
        begin = by_role.get("start") or by_role.get("time")
        end = by_role.get("end")
        if begin and end:
            return begin._replace(minutes=(end.minute - begin.minute) % DAY_MINUTES)
        if end:
            self._tally.marks_ends = True
            return end
        if "start" in by_role:
            self._tally.marks_ends = False
        return begin or UNTIMED

    def _time_in(self, row: Row, column: int, text: str) -> When:
        is_short_number = text.isdecimal() and len(text) <= 2
        is_hour = is_short_number and "hour" in plain(self._table.heading(column))
        when = when_in(f"{text}:00" if is_hour else text)
        if when is None:
            place = self._table.grid.place(row.line, column)
            raise InputError(f"{place}: '{text:.40}' is no time. Write 07:15 or 7:15 AM.")
        return when

    def _date(self, labels: RowLabels) -> str:
        columns = self._table.columns("date")
        if not columns:
            return self._titles.day
        return unwrapped(labels.get(columns[0], "")).lower()

    def _with_half_of_day(self, when: When, labels: RowLabels, series: Hashable) -> When:
        """Moves a time without AM or PM to the afternoon, if the rows before it suggest that."""
        previous = self._last_minutes.get((series, when.day))
        minute = on_a_12_hour_clock(labels[self._columns[0]], when.minute, previous)
        if minute != when.minute:
            self._tally.assume(
                "Times without AM or PM are put in the afternoon where their order suggests it"
            )
        self._last_minutes[series, when.day] = minute
        return when._replace(minute=minute)
