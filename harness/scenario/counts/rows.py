"""Tells the rows of counts from the comments, subheadings and summaries among them."""

import re

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.cells import NO_DATA, NOTHING, is_faulty, is_number
from signalbench.harness.scenario.counts.table import TIME_ROLES, CountTable
from signalbench.harness.scenario.counts.titles import SignalFinder
from signalbench.harness.scenario.counts.words import meaning_of, plain
from signalbench.harness.scenario.grids import Row

SUMMARY = re.compile(
    r"(?:(?:\d+ ?h(?:ou)?rs?|grand|hourly|hour|sub|daily|[ap]m|peak|approach|intersection|int) ?)*(?:totals?|sum)\b.*"
    r"|all(?: approaches| signals| movements)?|phf|average|daily|aa?dt|notes?\b.*"
)

RowLabels = dict[int, str]
"""The text in a row's label columns, by column. Blank cells are left out."""


def labels_in(row: Row, table: CountTable) -> RowLabels:
    return {column: cell for column in table.labels if (cell := row.cell(column))}


def is_comment(row: Row, find_signal: SignalFinder) -> bool:
    """Whether a `#` switches the row off. It does not in an id such as `#1`, or a signal's name."""
    first = row.cells[0]
    if not first.startswith("#") or is_faulty(first):
        return False
    return not (first[1:].strip().isdecimal() or find_signal(first))


def is_subheading(row: Row, table: CountTable, find_signal: SignalFinder) -> bool:
    """Whether the row is text between the rows of counts."""
    cells = map(row.cell, table.counts)
    has_figures = any(is_number(cell) or cell == NO_DATA or is_faulty(cell) for cell in cells)
    has_figures |= any(is_number(row.cell(column)) for column in table.pedestrians)
    return not has_figures and not _has_text_for_counts(row, table, find_signal)


def _has_text_for_counts(row: Row, table: CountTable, find_signal: SignalFinder) -> bool:
    """Whether the row names a signal and an approach, and has something in place of its counts.

    Such a row is read as counts, so that the user is told what is wrong with them.
    """
    ways = map(row.cell, table.columns("approach", "movement"))
    names = map(row.cell, table.columns("signal"))
    is_filled = any(row.cell(column).lower() not in NOTHING for column in table.counts)
    return is_filled and any(map(meaning_of, ways)) and any(map(find_signal, names))


def is_summary(row: Row, table: CountTable, find_signal: SignalFinder) -> bool:
    """Whether the row sums up others, as `Grand Total` and `PHF` do."""
    columns = {0, *table.labels} - table.counts.keys()
    texts = map(row.cell, columns)
    return any(SUMMARY.fullmatch(plain(text)) and not find_signal(text) for text in texts)


def has_usable_labels(labels: RowLabels, table: CountTable) -> bool:
    """Whether a row with figures has any label, and no words where its time should be."""
    clocks = [labels[column] for column in table.columns(*TIME_ROLES) if column in labels]
    # A spreadsheet may keep a time as text, written ="0715" or '0715.
    return bool(labels) and all(clock.lstrip("='\"")[:1].isdigit() for clock in clocks)


def is_statistic(labels: RowLabels) -> bool:
    """Whether the labels are those of a peak hour or a percentage. Such a row is skipped in silence."""
    return bool(re.search("peak|factor|percent|phf", plain(" ".join(labels.values()))))


def check_width(row: Row, table: CountTable) -> None:
    """Refuses figures beyond the header of a simple CSV table.

    They may come from a comma for thousands, which shifts every later figure.
    """
    is_simple_csv = len(table.header) == 1 and not table.grid.sheet and not table.is_timed
    beyond_header = row.cells[len(table.header[0].cells) :]
    if is_simple_csv and any(map(is_number, beyond_header)):
        place = table.grid.place(row.line)
        raise InputError(f"{place}: more cells than the header has. Look for a stray separator.")
