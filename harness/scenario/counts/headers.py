"""Finds the tables in a sheet by their headers."""

from collections.abc import Iterator
from itertools import pairwise

from signalbench.harness.scenario.counts.cells import is_number
from signalbench.harness.scenario.counts.columns import describe_columns
from signalbench.harness.scenario.counts.table import CountTable, meanings_in
from signalbench.harness.scenario.counts.words import is_bare_point, role_of
from signalbench.harness.scenario.grids import Grid, Row


def find_tables(grid: Grid) -> list[CountTable]:
    """The tables that have columns of counts, from top to bottom."""
    rows = grid.rows
    headers = list(_headers(rows))
    # A table ends with its last figures. The text after them is the titles of the next table.
    ends = [_end_of_figures(rows, upper.stop, lower.start) for upper, lower in pairwise(headers)]
    extents = pairwise([0, *ends, len(rows)])
    tables = []
    for header, (begin, end) in zip(headers, extents, strict=False):
        table = CountTable(
            grid,
            titles=rows[begin : header.start],
            header=rows[header.start : header.stop],
            rows=rows[header.stop : end],
        )
        describe_columns(table)
        if table.counts:
            tables.append(table)
    return tables


def _end_of_figures(rows: list[Row], start: int, stop: int) -> int:
    """The index after the last row in this range that has figures, or `start` if none has."""
    for index in reversed(range(start, stop)):
        if _has_number(rows[index].cells[1:]):
            return index + 1
    return start


def _headers(rows: list[Row]) -> Iterator[range]:
    """Yields the indices of each header's rows."""
    previous_stop = 0
    for index, row in enumerate(rows):
        if index < previous_stop or not _is_header(row):
            continue
        start = index
        while start > previous_stop and _is_header_part(rows[start - 1]):
            start -= 1
        stop = _end_of_header(rows, index)
        yield range(start, stop)
        previous_stop = stop


def _end_of_header(rows: list[Row], index: int) -> int:
    """The index after the last row of the header that includes row `index`."""
    stop = index + 1
    while stop < len(rows) and _is_header_part(rows[stop]) and not _names_turns(rows[stop - 1]):
        stop += 1
    # A row of street names may stand between the directions and the turns.
    if not _names_turns(rows[stop - 1]) and stop + 1 < len(rows):
        between, below = rows[stop], rows[stop + 1]
        if _names_turns(below) and not _has_number(between.cells):
            stop += 2
    while stop < len(rows) and _names_classes_or_units(rows[stop]):
        stop += 1
    return stop


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def _is_row_of_words(row: Row) -> bool:
    return len(row.cells) >= 2 and not _has_number(row.cells)


def _is_header(row: Row) -> bool:
    return _names_turns(row) or _names_directions(row)


def _names_turns(row: Row) -> bool:
    """Whether the row has columns for turns, or says that the rows below name their turns."""
    if not _is_row_of_words(row):
        return False
    turns = sum(bool(meaning.turn) for meaning in meanings_in(row.cells))
    roles = set(map(role_of, row.cells))
    has_movement_column = "movement" in roles and len(roles) > 1
    has_approach_column = "approach" in roles or "leg" in roles
    return turns >= 2 or has_movement_column or (has_approach_column and turns == 1)


def _names_directions(row: Row) -> bool:
    if not _is_row_of_words(row):
        return False
    return sum(bool(meaning.direction) for meaning in meanings_in(row.cells)) >= 2


def _is_header_part(row: Row) -> bool:
    """Whether the row could be one line of a header that has several."""
    cells = row.cells[1:]
    names_columns = bool(meanings_in(cells)) or sum(map(is_bare_point, cells)) >= 2
    return names_columns and not _has_number(cells)


def _names_classes_or_units(row: Row) -> bool:
    meanings = meanings_in(row.cells[1:])
    others = [meaning for meaning in meanings if not (meaning.direction or meaning.turn)]
    return len(others) >= 2 and _is_header_part(row)
