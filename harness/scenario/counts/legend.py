"""What a corridor file says that a sheet's columns and words mean. It rewrites the sheet in words that we know."""

from harness.errors import InputError
from harness.scenario.counts.cells import is_number, when_in
from harness.scenario.counts.words import meaning_of, plain, role_of
from harness.scenario.grids import Grid, Row

IGNORE = "ignore"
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


class Legend:
    def __init__(self, columns: dict[str, str] | list[str], words: dict[str, str]) -> None:
        """`columns` goes by heading, or else lists every column in order."""
        self.columns = columns
        self.words = words
        self._in_order = columns if isinstance(columns, list) else []
        by_heading = columns if isinstance(columns, dict) else {}
        self.headings = {plain(heading): meaning for heading, meaning in by_heading.items()}
        self._words = {plain(word): meaning for word, meaning in words.items()}
        numbered = {f"column {n}": meaning for n, meaning in enumerate(self._in_order, 1)}
        for name, meaning in (by_heading | numbered).items():
            if UNKNOWN in meaning or not (
                meaning == IGNORE or role_of(meaning) or meaning_of(meaning)
            ):
                raise InputError(
                    f"columns gives '{name:.40}' the meaning '{meaning:.40}', which is not known. Write signal, date, "
                    "time, approach, leg, movement, class, period, count, ignore, "
                    'or a movement such as "NB left trucks".'
                )
        for word, meaning in words.items():
            if not meaning_of(meaning):
                raise InputError(
                    f"words gives '{word:.40}' the meaning '{meaning:.40}', which is not known. Write a direction "
                    "such as NB or from north, a turn such as left, a class such as cars or trucks, or a period."
                )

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
                roles = dict(enumerate(map(role_of, cells)))
                ignored = {column for column, cell in enumerate(cells) if cell == IGNORE}
            if len(cells) > MOST_CELLS_OF_A_TITLE:
                cells = ["" if column in ignored else cell for column, cell in enumerate(cells)]
            if self._words:
                cells = [
                    self._label(cell, roles.get(column, "")) for column, cell in enumerate(cells)
                ]
            translated.append(Row(row.line, cells))
        return grid._replace(rows=translated, sheet=self.word(grid.sheet))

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
