"""What a sheet's name and the titles above a table say about its counts."""

import re
from collections.abc import Callable

from signalbench.harness.scenario.counts.cells import is_number
from signalbench.harness.scenario.counts.table import CountTable
from signalbench.harness.scenario.counts.words import (
    LIGHT,
    LONGEST_TEXT,
    TOTAL,
    Meaning,
    meaning_of,
    plain,
)

MOST_WORDS_OF_A_DIRECTION = 2
_DAY = r"\b\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b|\b(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b"

SignalFinder = Callable[[str], str | None]
"""Returns the corridor's signal that a text names, or None."""


class Titles:
    """What the titles read so far say. A later title overrides an earlier one."""

    def __init__(self, find_signal: SignalFinder) -> None:
        self._find_signal = find_signal
        self.signal: str | None = None
        self.meaning = Meaning()
        self.say_rolling = False
        """Whether a title calls the counts rolling hours."""
        self.day = ""
        self.unknown_class = ""
        """The title that was taken for a class, as it stands where the other tables name theirs."""

    def take_as_class(self, title: str) -> None:
        self.unknown_class = title
        self.meaning = self.meaning._replace(kind=LIGHT, part=plain(title))

    def read(self, text: str) -> None:
        """Takes in one title, such as `Site: Elm & 1st` or `Trucks - 15 minute counts`."""
        parts = _parts(text)
        if re.search(r"\brolling\b", plain(text)):
            self.say_rolling = True
        for part in parts:
            self._read_part(part)
        kinds = {meaning.kind for part in parts if (meaning := meaning_of(part)) and meaning.kind}
        # One vendor lists the classes that it has added up as `Groups Printed- Cars - Trucks`.
        lists_groups = " - " in text and "groups printed" in plain(text)
        if len(kinds) > 1 or lists_groups:
            self.meaning = self.meaning._replace(kind=TOTAL, part="")

    def _read_part(self, part: str) -> None:
        if not is_number(part) and (signal := self._find_signal(part)):
            self.signal = signal
            return
        meaning = meaning_of(part)
        if not meaning or meaning.turn:
            return
        # A longer text is a street's name, which may hold what looks like a direction.
        if len(plain(part).split()) > MOST_WORDS_OF_A_DIRECTION:
            meaning = meaning._replace(direction="")
        self.meaning |= meaning
        if meaning.kind:
            # A new class replaces the one before, and is not a further part of it.
            self.meaning = self.meaning._replace(part=meaning.part)


def _parts(title: str) -> list[str]:
    """The whole title, what follows its first colon, and the pieces between its separators."""
    after_colon = title.partition(":")[2].strip()
    pieces = re.split(r" - |[:,] ", title[:LONGEST_TEXT])
    return [part for part in (title, after_colon, *pieces) if part]


def _only_title(table: CountTable) -> str:
    cells = [cell for row in table.titles for cell in row.cells if cell]
    return cells[0] if len(cells) == 1 else ""


def _names_only_a_class(table: CountTable) -> bool:
    meaning = meaning_of(_only_title(table))
    return bool(meaning and meaning.kind not in ("", TOTAL))


def _unknown_title(table: CountTable, find_signal: SignalFinder) -> str:
    """The table's one title, if that is a few plain words that mean nothing to us."""
    title = _only_title(table)
    is_a_few_words = re.fullmatch(r"[^\W\d]+(?:[ -][^\W\d]+){0,2}", title)
    if not is_a_few_words or meaning_of(title) or find_signal(title):
        return ""
    return title


def titles_of(tables: list[CountTable], find_signal: SignalFinder) -> list[Titles]:
    """Reads the titles of each table.

    A table inherits the meaning of the one above it on the same sheet. It also inherits that
    table's signal, unless it has titles of its own that name more than a class.
    """
    found: list[Titles] = []
    sheets = [meaning_of(table.grid.sheet) for table in tables]
    has_class_sheets = any(meaning and meaning.kind == LIGHT for meaning in sheets)
    for index, table in enumerate(tables):
        titles = Titles(find_signal)
        if index > 0 and tables[index - 1].grid is table.grid:
            titles.meaning = found[-1].meaning
            follows_a_class = _names_only_a_class(tables[index - 1]) or found[-1].unknown_class
            if follows_a_class and (name := _unknown_title(table, find_signal)):
                titles.take_as_class(name)
            if not table.titles or titles.unknown_class or _names_only_a_class(table):
                titles.signal = found[-1].signal
        titles.read(table.grid.sheet)
        for row in table.titles:
            for cell in row.cells:
                titles.read(cell)
        is_unnamed = not titles.meaning.kind and not find_signal(table.grid.sheet)
        if (
            has_class_sheets
            and is_unnamed
            and not titles.meaning.period
            and not titles.meaning.direction
        ):
            titles.take_as_class(table.grid.sheet)
        found.append(titles)
    _give_days(tables, found)
    return found


def _give_days(tables: list[CountTable], titles: list[Titles]) -> None:
    """A title's date counts only where it alone tells two tables apart. Elsewhere it may be that of printing."""
    days = [_day_of(table) for table in tables]
    subjects = {(each.signal, each.meaning) for each in titles}
    with_days = {(each.signal, each.meaning, day) for each, day in zip(titles, days, strict=True)}
    if all(days) and len(with_days) > len(subjects):
        for each, day in zip(titles, days, strict=True):
            each.day = day


def _day_of(table: CountTable) -> str:
    texts = [table.grid.sheet, *(cell for row in table.titles for cell in row.cells)]
    found = (re.search(_DAY, text[:LONGEST_TEXT].lower()) for text in texts)
    return next((match[0] for match in found if match), "")
