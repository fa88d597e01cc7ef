"""Finds the tables in a sheet, and what each of their columns holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from harness.errors import InputError
from harness.scenario.counts.cells import When, is_number, when_in
from harness.scenario.counts.words import (
    BICYCLES,
    NOT_VEHICLES,
    TOTAL,
    Meaning,
    is_bare_point,
    meaning_of,
    role_of,
)
from harness.scenario.grids import Grid, Row

MOST_COLUMNS = 2000
ROWS_SAMPLED = 20
TIME_ROLES = ("time", "start", "end")
AMBIGUOUS_POINT = "could be a leg or a direction of travel. Write 'from north' or 'northbound'."


@dataclass
class CountTable:
    grid: Grid
    titles: list[Row]
    header: list[Row]
    rows: list[Row]
    labels: dict[int, str] = field(default_factory=dict)
    """The role of each column that says what a row is for."""
    counts: dict[int, Meaning] = field(default_factory=dict)
    times: dict[int, When] = field(default_factory=dict)
    """Where the columns are the bins."""
    unused: dict[int, str] = field(default_factory=dict)

    def columns(self, *roles: str) -> list[int]:
        return [column for column, role in self.labels.items() if role in roles]

    @property
    def is_timed(self) -> bool:
        return bool(self.times or self.columns(*TIME_ROLES))

    def heading(self, column: int) -> str:
        return next((row.cell(column) for row in self.header[::-1] if row.cell(column)), "")


def find_tables(grid: Grid) -> list[CountTable]:
    rows, blocks = grid.rows, list(_header_blocks(grid.rows))
    bounds = [0, *(_end_of_figures(rows, a[1], b[0]) for a, b in pairwise(blocks)), len(rows)]
    tables = [
        CountTable(grid, rows[begin:first], rows[first:stop], rows[stop:end])
        for (first, stop), (begin, end) in zip(blocks, pairwise(bounds), strict=False)
    ]
    for table in tables:
        _describe_columns(table)
    return [table for table in tables if table.counts]


def _end_of_figures(rows: list[Row], first: int, stop: int) -> int:
    """What follows it is the titles of the next table."""
    ends = (k + 1 for k in range(stop - 1, first - 1, -1) if any(map(is_number, rows[k].cells[1:])))
    return next(ends, first)


def _header_blocks(rows: list[Row]) -> Iterator[tuple[int, int]]:
    stop = 0
    for index, row in enumerate(rows):
        if index < stop or not _is_header(row):
            continue
        first, floor, stop = index, stop, index + 1
        while first > floor and _is_header_part(rows[first - 1]):
            first -= 1
        while (
            stop < len(rows)
            and _is_header_part(rows[stop])
            and not _is_header(rows[stop - 1], True)
        ):
            stop += 1
        # A row of street names may stand between the directions and the turns.
        if (
            not _is_header(rows[stop - 1], True)
            and rows[stop + 1 :]
            and _is_header(rows[stop + 1], True)
        ):
            stop += 0 if any(map(is_number, rows[stop].cells)) else 2
        while stop < len(rows) and _is_classes(rows[stop]):
            stop += 1
        yield first, stop


def _meanings(cells: list[str]) -> list[Meaning]:
    return [found for cell in cells[:MOST_COLUMNS] if cell and (found := meaning_of(cell))]


def _is_header(row: Row, must_be_whole: bool = False) -> bool:
    """It is whole if it has the turns, or says that the rows have them."""
    if len(row.cells) < 2 or any(map(is_number, row.cells)):
        return False
    meanings, roles = _meanings(row.cells), set(map(role_of, row.cells))
    if sum(bool(meaning.turn) for meaning in meanings) >= 2 or (
        "movement" in roles and len(roles) > 1
    ):
        return True
    if roles & {"approach", "leg"} and any(meaning.turn for meaning in meanings):
        return True
    return not must_be_whole and sum(bool(meaning.direction) for meaning in meanings) >= 2


def _is_header_part(row: Row) -> bool:
    cells = row.cells[1:]
    is_groups = _meanings(cells) or sum(map(is_bare_point, cells)) >= 2
    return bool(is_groups) and not any(map(is_number, cells))


def _is_classes(row: Row) -> bool:
    units = [m for m in _meanings(row.cells[1:]) if not (m.direction or m.turn)]
    return len(units) >= 2 and _is_header_part(row)


def _describe_columns(table: CountTable) -> None:
    width = min(max(len(row.cells) for row in table.header), MOST_COLUMNS)
    texts = _spread(table.header, width)
    # Where a row names directions, a group with any other name is not one of them.
    is_strict = [any(m.direction or m.turn for m in _meanings(row.cells)) for row in table.header]
    meanings: dict[int, Meaning] = {}
    for column in range(width):
        own, meaning = [row[column] for row in texts], Meaning()
        for text in filter(None, own):
            meaning |= meaning_of(text) or Meaning()
        strangers = [
            t
            for t, strict in zip(own, is_strict, strict=True)
            if t and strict and not meaning_of(t)
        ]
        if role := _role(
            table, column, meaning, is_leading=not any(m.turn for m in meanings.values())
        ):
            table.labels[column] = role
        elif ":" in own[-1] and (when := when_in(own[-1])):
            meanings[column], table.times[column] = meaning._replace(is_amount=True), when
        elif meaning.turn and any(map(is_bare_point, own[:-1])) and not meaning.direction:
            point = next(filter(is_bare_point, own))
            raise InputError(
                f"{table.grid.place(table.header[0].line, column)}: '{point}' {AMBIGUOUS_POINT}"
            )
        elif own[-1] and any(meaning) and not strangers and _is_on_the_road(meaning):
            meanings[column] = meaning
        elif own[-1]:
            table.unused[column] = (strangers or own[-1:])[0]
    _keep_counts(table, _centred(table, meanings))


def _is_on_the_road(meaning: Meaning) -> bool:
    return meaning.kind != NOT_VEHICLES and (meaning.kind != BICYCLES or bool(meaning.turn))


def _spread(header: list[Row], width: int) -> list[list[str]]:
    """A merged cell's text stands in its first column only. This gives it to the others."""
    texts = [[row.cell(column) for column in range(width)] for row in header]
    for depth, row in enumerate(texts[:-1]):
        for column in range(1, width):
            is_new_group = any(above.cell(column) for above in header[:depth])
            if not (row[column] or is_new_group or role_of(row[column - 1])):
                row[column] = row[column - 1]
    return texts


def _role(table: CountTable, column: int, meaning: Meaning, is_leading: bool) -> str:
    """The header says it, or the cells do if the header is blank. The cells have to bear it out."""
    cells = [cell for row in table.rows[:ROWS_SAMPLED] if (cell := row.cell(column))]
    meanings, heading = _meanings(cells), table.heading(column)
    role = role_of(heading)
    has_clocks = any(when_in(cell) and not is_number(cell) for cell in cells)
    has_directions = any(m.direction for m in meanings)
    if role == "start" and (has_directions or any(map(is_bare_point, cells))):
        return "leg"
    if role in TIME_ROLES:
        return role if any(map(when_in, cells)) else "period" * (role == "time")
    if role == "class":
        return role * any(m.kind for m in meanings)
    if role in ("signal", "leg") or (role and not has_clocks):
        return role
    if role or (is_leading and not any(meaning)):
        if has_clocks:
            return "time"
        if not heading and cells and not all(map(is_number, cells)):
            return (
                "approach"
                if has_directions
                else "movement"
                if any(m.turn for m in meanings)
                else "signal"
            )
    return ""


def _centred(table: CountTable, meanings: dict[int, Meaning]) -> dict[int, Meaning]:
    """Where each direction stands over the middle of its turns, and not over the first."""
    turns = {column: meaning.turn for column, meaning in meanings.items() if meaning.turn}
    if not turns or meanings[min(turns)].direction or not any(meanings[c].direction for c in turns):
        return meanings
    starts = [column for column, turn in turns.items() if turn == turns[min(turns)]]
    for first, stop in pairwise([*starts, max(turns) + 1]):
        cells = [cell for row in table.header for cell in row.cells[first:stop]]
        named = {meaning.direction for meaning in _meanings(cells)} - {""}
        if len(named) != 1:
            place = table.grid.place(table.header[-1].line, first)
            raise InputError(f"{place}: which approach is this? Name each over its first column.")
        for column in meanings.keys() & range(first, stop):
            meanings[column] = meanings[column]._replace(direction=min(named))
    return meanings


def _keep_counts(table: CountTable, meanings: dict[int, Meaning]) -> None:
    has_turn_columns = any(meaning.turn for meaning in meanings.values())
    by_approach = bool(table.columns("approach", "leg"))
    counted = {m._replace(is_share=True) for m in meanings.values() if m.turn and not m.is_share}
    for column, meaning in meanings.items():
        if meaning.turn or not has_turn_columns:
            is_spare = meaning in counted or (table.times and column not in table.times)
            is_spare = is_spare or (
                meaning == Meaning(kind=TOTAL) and any(m.direction for m in meanings.values())
            )
            if not is_spare:
                table.counts[column] = meaning
        elif (
            meaning.kind not in ("", TOTAL)
            or meaning.is_share
            or not (meaning.kind or meaning.is_amount)
        ):
            table.unused[column] = table.heading(column)
        elif by_approach and not any(
            m.turn == TOTAL and m.period == meaning.period for m in table.counts.values()
        ):
            table.counts[column] = meaning._replace(turn=TOTAL, kind="")
    if not table.columns("approach", "leg", "movement") and not any(
        m.direction for m in table.counts.values()
    ):
        table.labels[MOST_COLUMNS] = "approach"
