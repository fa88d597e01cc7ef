"""What a corridor file says that a sheet's columns and words mean. It rewrites the sheet in words that we know."""

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.cells import is_number, when_in
from signalbench.harness.scenario.counts.words import (
    HEAVY,
    LIGHT,
    PART,
    Meaning,
    is_bare_point,
    meaning_of,
    plain,
    role_of,
)
from signalbench.harness.scenario.grids import Grid, Row

IGNORE = "ignore"
TO_LEG = "to leg"
DIRECTION_WORDS = ("from", "the", "leg", "arm", "approach", "bound")
# In the lines that a refusal shows, this is for the user to replace.
UNKNOWN = "?"
# The columns whose cells say what is counted.
WORDY_ROLES = ("approach", "leg", "movement", "class", "period")
# A row with no more cells than this is a title.
MOST_CELLS_OF_A_TITLE = 2


def header_and_figures(grid: Grid) -> tuple[list[Row], int]:
    """The rows of words just above the first row of figures, and the index of that row."""
    first = next((i for i, row in enumerate(grid.rows) if _has_figures(row)), len(grid.rows))
    header: list[Row] = []
    for row in reversed(grid.rows[:first]):
        if len(row.cells) <= MOST_CELLS_OF_A_TITLE:
            break
        header.insert(0, row)
    return header, first


def _has_figures(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    numbers = [cell for cell in filled if is_number(cell) or when_in(cell)]
    return len(filled) > MOST_CELLS_OF_A_TITLE and bool(numbers)


def _is_understood(text: str) -> bool:
    """In a sheet, unknown words after a direction are a street's name. Here they are a mistake."""
    meaning = meaning_of(text)
    if meaning is None or UNKNOWN in text:
        return False
    if meaning != Meaning(meaning.direction):
        return True
    return all(
        is_bare_point(word) or meaning_of(word) or word in DIRECTION_WORDS
        for word in plain(text).split()
    )


def _as_parts(meanings: list[str]) -> list[str]:
    """Numbers each meaning that names a turn or a class, so that two which are the same get added up."""
    numbered = []
    for number, text in enumerate(meanings):
        meaning = meaning_of(text)
        is_countable = (
            meaning and not role_of(text) and (meaning.turn or meaning.kind in (LIGHT, HEAVY))
        )
        numbered.append(f"{text} {PART}{number}" if is_countable else text)
    return numbered


def _with_exit_as_movement(rows: list[Row]) -> list[Row]:
    """Rewrites a column `to leg` as one of movements, such as `north to east`."""
    origin_column = exit_column = None
    origin = ""
    rewritten = []
    for row in rows:
        cells = list(row.cells)
        roles = list(map(role_of, cells))
        if TO_LEG in cells and "leg" in roles:
            origin_column, exit_column = roles.index("leg"), cells.index(TO_LEG)
            cells[exit_column] = "movement"
        elif origin_column is not None and exit_column is not None and row.cell(exit_column):
            origin = row.cell(origin_column) or origin
            cells[exit_column] = f"{origin} to {row.cell(exit_column).removeprefix('from ')}"
        rewritten.append(Row(row.line, cells))
    return rewritten


class Legend:
    def __init__(self, columns: dict[str, str] | list[str], words: dict[str, str]) -> None:
        """`columns` goes by heading, or else lists every column in order."""
        self.columns = columns
        self.words = words
        listed = columns if isinstance(columns, list) else []
        by_heading = columns if isinstance(columns, dict) else {}
        numbered = {f"column {n}": meaning for n, meaning in enumerate(listed, 1)}
        for name, meaning in (by_heading | numbered).items():
            if not (meaning in (IGNORE, TO_LEG) or role_of(meaning) or _is_understood(meaning)):
                raise InputError(
                    f"columns gives '{name:.40}' the meaning '{meaning:.40}', which is not known. Write signal, date, "
                    "time, approach, leg, to leg, movement, class, period, count, ignore, "
                    'or a movement such as "NB left trucks".'
                )
        for word, meaning in words.items():
            if not (meaning == IGNORE or is_bare_point(meaning) or _is_understood(meaning)):
                raise InputError(
                    f"words gives '{word:.40}' the meaning '{meaning:.40}', which is not known. Write a direction "
                    "such as NB or from north, a turn such as left, a class such as trucks, a period, or ignore."
                )
        self._in_order = _as_parts(listed)
        self.headings = dict(
            zip(map(plain, by_heading), _as_parts(list(by_heading.values())), strict=True)
        )
        meanings = list(words.values())
        self._words = dict(zip(map(plain, words), _as_parts(meanings), strict=True))

    def unmatched_headings(self, grids: list[Grid]) -> list[str]:
        if not isinstance(self.columns, dict) or not self.columns:
            return []
        rows = (row for grid in grids for row in grid.rows if self._is_header(row))
        present = {plain(cell) for row in rows for cell in row.cells}
        return [heading for heading in self.columns if plain(heading) not in present]

    def word(self, cell: str, role: str = "") -> str:
        """The cell in our words. A number is a code only in a column of labels, which has this `role`."""
        if role not in WORDY_ROLES and (not cell or is_number(cell)):
            return cell
        return self._words.get(f"{role} {plain(cell)}") or self._words.get(plain(cell), cell)

    def translated(self, grid: Grid) -> Grid:
        if not (self.columns or self.words):
            return grid
        rows = self._with_listed_header(grid) if self._in_order else grid.rows
        roles: dict[int, str] = {}
        ignored: set[int] = set()
        translated = []
        for row in rows:
            cells = list(row.cells)
            if self._is_header(row):
                cells = [self.headings.get(plain(cell), cell) for cell in cells]
                roles = {
                    n: "leg" if cell == TO_LEG else role_of(cell) for n, cell in enumerate(cells)
                }
                ignored = {column for column, cell in enumerate(cells) if cell == IGNORE}
            if len(cells) > MOST_CELLS_OF_A_TITLE:
                cells = ["" if column in ignored else cell for column, cell in enumerate(cells)]
            if self._words:
                cells = [
                    self._label(cell, roles.get(column, "")) for column, cell in enumerate(cells)
                ]
            translated.append(Row(row.line, cells))
        return grid._replace(rows=_with_exit_as_movement(translated), sheet=self.word(grid.sheet))

    def _label(self, cell: str, role: str) -> str:
        """A signal's name stays, even if it is one of the words."""
        return cell if role == "signal" else self.word(cell, role)

    def _is_header(self, row: Row) -> bool:
        if row.cells == self._in_order:
            return True
        explained = sum(plain(cell) in self.headings for cell in row.cells if cell)
        return bool(explained or any(map(role_of, row.cells))) and (
            explained > 1 or not _has_figures(row)
        )

    def _with_listed_header(self, grid: Grid) -> list[Row]:
        """The list takes the place of the header, wherever that is repeated too."""
        header, first = header_and_figures(grid)
        if first == len(grid.rows):
            return grid.rows
        if not header:
            listed = Row(grid.rows[first].line, list(self._in_order))
            return [*grid.rows[:first], listed, *grid.rows[first:]]
        upper = [row.cells for row in header[:-1]]
        return [
            Row(row.line, list(self._in_order)) if row.cells == header[-1].cells else row
            for row in grid.rows
            if row.cells not in upper
        ]
