"""Works out which signal a row of counts is for."""

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.cells import unwrapped
from signalbench.harness.scenario.counts.rows import RowLabels
from signalbench.harness.scenario.counts.table import CountTable
from signalbench.harness.scenario.counts.tally import Tally
from signalbench.harness.scenario.counts.titles import SignalFinder, Titles
from signalbench.harness.scenario.counts.words import meaning_of, plain
from signalbench.harness.scenario.grids import Row


class RowSignals:
    """Takes a row's signal from its labels, or else from the titles, or else from the default."""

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
        self._default_signal = default_signal
        # Columns of names are tried before columns of ids.
        self._columns = sorted(
            table.columns("signal"), key=lambda column: plain(table.heading(column)).endswith("id")
        )

    def signal_of(self, row: Row, labels: RowLabels) -> str | None:
        """Returns None, and tells the tally, if the row is for a signal that the corridor lacks."""
        names = [labels[column] for column in self._columns if column in labels]
        if not names:
            return self._signal_of_unnamed(row)
        for name in [*names, *map(unwrapped, names)]:
            if signal := self._find_signal(name):
                return signal
        self._record_unknown(names[0], row)
        return None

    def _signal_of_unnamed(self, row: Row) -> str | None:
        if self._titles.signal:
            return self._titles.signal
        sheet = self._table.grid.sheet
        if self._default_signal:
            if sheet and not meaning_of(sheet):
                self._tally.assume(
                    f"Sheet '{sheet}' is taken as the counts of '{self._default_signal}'"
                )
            return self._default_signal
        if sheet:
            self._record_unknown(sheet, row)
        elif self._table.titles:
            last_title = self._table.titles[-1].cells[-1]
            self._record_unknown(last_title, row)
        else:
            raise InputError(
                f"{self._table.grid.place(row.line)}: which signal is this for? Add a column "
                "'signal', or name the file in that signal's own counts."
            )
        return None

    def _record_unknown(self, name: str, row: Row) -> None:
        self._tally.unknown_signals.setdefault(name, self._table.grid.place(row.line))
