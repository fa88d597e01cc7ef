"""Works out what each column of a table holds: labels, counts, or something that is not read."""

from itertools import pairwise

from signalbench.harness.scenario.counts.cells import is_number, when_in
from signalbench.harness.scenario.counts.table import (
    MOST_COLUMNS,
    TIME_ROLES,
    CountTable,
    LayoutError,
    meanings_in,
)
from signalbench.harness.scenario.counts.words import (
    BICYCLES,
    HEAVY,
    NOT_VEHICLES,
    PEDESTRIANS,
    TOTAL,
    Meaning,
    is_bare_point,
    meaning_of,
    role_of,
)
from signalbench.harness.scenario.grids import Row

ROWS_SAMPLED = 20
AMBIGUOUS_POINT = "could be a leg or a direction of travel. Write 'from north' or 'northbound'."


def describe_columns(table: CountTable) -> None:
    """Fills in the table's `labels`, `counts`, `times` and `unused`."""
    candidates = _classify_columns(table)
    if _has_centred_directions(candidates):
        _spread_centred_directions(table, candidates)
    table.pedestrians = {c: each for c, each in candidates.items() if each.kind == PEDESTRIANS}
    candidates = {c: each for c, each in candidates.items() if c not in table.pedestrians}
    if any(meaning.turn for meaning in candidates.values()):
        _keep_turns_and_totals(table, candidates)
    else:
        table.counts = _without_redundant(table, candidates)
    has_direction_columns = any(meaning.direction for meaning in table.counts.values())
    if not has_direction_columns and not table.columns("approach", "leg", "movement"):
        # Only a title can name the approach. It gets a label column beyond the real ones.
        table.labels[MOST_COLUMNS] = "approach"


def _classify_columns(table: CountTable) -> dict[int, Meaning]:
    """Records the labels, times and unused columns. Returns the columns that may be counts."""
    width = min(max(len(row.cells) for row in table.header), MOST_COLUMNS)
    header_texts = unmerged(table.header, width)
    # In a row that names directions or turns, a column with an unknown name is something else.
    strict_rows = [
        texts for row, texts in zip(table.header, header_texts, strict=True) if _names_ways(row)
    ]
    candidates: dict[int, Meaning] = {}
    for column in range(width):
        texts = [row[column] for row in header_texts]
        *groups, heading = texts
        meaning = _merged_meaning(texts)
        strict_texts = [row[column] for row in strict_rows]
        unknown = [text for text in strict_texts if text and not meaning_of(text)]
        is_before_turns = not any(candidate.turn for candidate in candidates.values())

        if role := _role(table, column, meaning, is_before_turns):
            table.labels[column] = role
        elif ":" in heading and (when := when_in(heading)):
            candidates[column] = meaning._replace(is_amount=True)
            table.times[column] = when
        elif meaning.turn and not meaning.direction and any(map(is_bare_point, groups)):
            place = table.grid.place(table.header[0].line, column)
            point = next(filter(is_bare_point, groups))
            raise LayoutError(f"{place}: '{point}' {AMBIGUOUS_POINT}")
        elif heading and any(meaning) and not unknown and _is_read(meaning):
            candidates[column] = meaning
        elif heading:
            table.unused[column] = unknown[0] if unknown else heading
    return candidates


def unmerged(header: list[Row], width: int) -> list[list[str]]:
    """The header's texts, with each merged cell's text copied from its first column to the rest."""
    texts = [[row.cell(column) for column in range(width)] for row in header]
    for depth, row in enumerate(texts[:-1]):
        for column in range(1, width):
            is_new_group = any(above.cell(column) for above in header[:depth])
            if not (row[column] or is_new_group or role_of(row[column - 1])):
                row[column] = row[column - 1]
    return texts


def _names_ways(row: Row) -> bool:
    return any(meaning.direction or meaning.turn for meaning in meanings_in(row.cells))


def _merged_meaning(texts: list[str]) -> Meaning:
    merged = Meaning()
    for meaning in meanings_in(texts):
        merged |= meaning
    return merged


def _is_read(meaning: Meaning) -> bool:
    """Bicycles that make no turn are not on the road."""
    if meaning.kind == BICYCLES:
        return bool(meaning.turn)
    return meaning.kind != NOT_VEHICLES


def _role(table: CountTable, column: int, meaning: Meaning, is_before_turns: bool) -> str:
    """The role of a column of labels, or an empty text for any other column.

    The heading suggests the role, and the first cells have to bear it out. If the heading suggests
    none, the cells decide.
    """
    cells = [cell for row in table.rows[:ROWS_SAMPLED] if (cell := row.cell(column))]
    heading = table.heading(column)
    if role := role_of(heading):
        return _confirmed_role(role, cells)
    if any(meaning) or not is_before_turns:
        return ""
    if _has_clocks(cells):
        return "time"
    if heading or all(map(is_number, cells)):
        return ""
    if _has_directions(cells):
        return "approach"
    if any(label.turn for label in meanings_in(cells)):
        return "movement"
    return "signal"


def _confirmed_role(role: str, cells: list[str]) -> str:
    """Corrects the role that a heading suggests, by what the cells under it hold."""
    # `From` may head start times or legs.
    if role == "start" and (_has_directions(cells) or any(map(is_bare_point, cells))):
        return "leg"
    if role in TIME_ROLES:
        if any(map(when_in, cells)):
            return role
        # `Time` may head the names of periods, such as AM and PM.
        return "period" if role == "time" else ""
    if role == "class":
        return role if any(label.kind for label in meanings_in(cells)) else ""
    if role not in ("signal", "leg") and _has_clocks(cells):
        return "time"
    return role


def _has_clocks(cells: list[str]) -> bool:
    return any(when_in(cell) and not is_number(cell) for cell in cells)


def _has_directions(cells: list[str]) -> bool:
    return any(meaning.direction for meaning in meanings_in(cells))


def _has_centred_directions(candidates: dict[int, Meaning]) -> bool:
    """Whether each direction stands over the middle of its turns, and not over the first."""
    directions = [meaning.direction for meaning in candidates.values() if meaning.turn]
    return any(directions) and not directions[0]


def _spread_centred_directions(table: CountTable, candidates: dict[int, Meaning]) -> None:
    """Gives each group of turns the direction above it. Every group begins with the same turn."""
    turns = {column: meaning.turn for column, meaning in candidates.items() if meaning.turn}
    first_turn = turns[min(turns)]
    starts = [column for column, turn in turns.items() if turn == first_turn]
    for start, stop in pairwise([*starts, max(turns) + 1]):
        cells = [cell for row in table.header for cell in row.cells[start:stop]]
        directions = {meaning.direction for meaning in meanings_in(cells) if meaning.direction}
        if len(directions) != 1:
            place = table.grid.place(table.header[-1].line, start)
            raise LayoutError(f"{place}: which approach is this? Name each over its first column.")
        direction = directions.pop()
        for column in range(start, stop):
            if column in candidates:
                candidates[column] = candidates[column]._replace(direction=direction)


def _without_redundant(table: CountTable, candidates: dict[int, Meaning]) -> dict[int, Meaning]:
    """Drops the columns that only repeat or sum up others."""
    shares_of_counts = {
        meaning._replace(is_share=True)
        for meaning in candidates.values()
        if meaning.turn and not meaning.is_share
    }
    has_directions = any(meaning.direction for meaning in candidates.values())
    kept = {}
    for column, meaning in candidates.items():
        is_beside_times = bool(table.times) and column not in table.times
        is_grand_total = has_directions and meaning == Meaning(kind=TOTAL)
        if meaning.is_share and meaning.kind == HEAVY and not meaning.turn:
            table.unused[column] = table.heading(column)
        elif not (meaning in shares_of_counts or is_beside_times or is_grand_total):
            kept[column] = meaning
    return kept


def _keep_turns_and_totals(table: CountTable, candidates: dict[int, Meaning]) -> None:
    """Keeps the columns of turns and, if each row is an approach, one total for each period."""
    needed = _without_redundant(table, candidates)
    has_approach_rows = bool(table.columns("approach", "leg"))
    periods_with_total = set()
    for column, meaning in candidates.items():
        if meaning.turn:
            if column in needed:
                table.counts[column] = meaning
        elif not _is_total(meaning):
            table.unused[column] = table.heading(column)
        elif has_approach_rows and meaning.period not in periods_with_total:
            table.counts[column] = meaning._replace(turn=TOTAL, kind="")
            periods_with_total.add(meaning.period)


def _is_total(meaning: Meaning) -> bool:
    """Whether a column that names no turn counts all vehicles, as `Total` and `Volume` do."""
    if meaning.is_share:
        return False
    return meaning.kind == TOTAL or (not meaning.kind and meaning.is_amount)
