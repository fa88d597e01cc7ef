"""Works out what each figure in a row counts, from the titles, the row's labels and the header."""

from signalbench.harness.model.cases import DAY_MINUTES
from signalbench.harness.model.junction import CROSSING
from signalbench.harness.scenario.counts.columns import AMBIGUOUS_POINT
from signalbench.harness.scenario.counts.rows import RowLabels
from signalbench.harness.scenario.counts.table import CountTable, LayoutError
from signalbench.harness.scenario.counts.titles import Titles
from signalbench.harness.scenario.counts.words import (
    BICYCLES,
    NOT_VEHICLES,
    PEDESTRIANS,
    TOTAL,
    Meaning,
    is_bare_point,
    meaning_of,
    period_key,
)
from signalbench.harness.scenario.grids import Row

EXAMPLES = {
    "approach": "NB, EB, SB or WB",
    "leg": "north, east, south or west",
    "movement": "left, through, right or U-turn",
    "class": "light, heavy or total",
}

Subject = tuple[str, ...]
"""The labels that say what a row counts: its approach, leg, movement, class and period."""


class RowMeanings:
    """Merges the meanings that apply to a figure. The header wins, then the labels, then titles."""

    def __init__(self, table: CountTable, titles: Titles) -> None:
        self._table = table
        self._titles = titles
        self._columns = table.columns("approach", "leg", "movement", "class", "period")
        # A long table repeats a few subjects many times.
        self._cache: dict[tuple[Subject, Meaning], dict[int, Meaning]] = {}

    def subject_of(self, labels: RowLabels) -> Subject:
        return tuple(labels.get(column, "") for column in self._columns)

    def meanings_of(self, row: Row, subject: Subject) -> dict[int, Meaning]:
        """What each column counts in this row. People who cross a leg have the turn `CROSSING`."""
        key = (subject, self._titles.meaning)
        if key not in self._cache:
            self._cache[key] = self._merge(subject, self._table.grid.place(row.line))
        return self._cache[key]

    def _merge(self, subject: Subject, place: str) -> dict[int, Meaning]:
        row_meaning, complaints = self._read_labels(subject, place)
        meanings = {}
        for column, header_meaning in self._table.counts.items():
            meaning = row_meaning | header_meaning
            if meaning.kind in (NOT_VEHICLES, PEDESTRIANS):
                continue
            if problem := _problem(meaning, complaints):
                raise LayoutError(f"{place}: {problem}")
            # Figures that count the same thing must have equal meanings, however they are headed.
            kind = "" if meaning.turn == TOTAL else meaning.kind
            meanings[column] = meaning._replace(is_amount=False, kind=kind)
        return meanings | self._crossings(row_meaning)

    def _crossings(self, row_meaning: Meaning) -> dict[int, Meaning]:
        """The columns of people. Their kind is the class of their row or block, which may repeat them."""
        if row_meaning.kind in (BICYCLES, NOT_VEHICLES):
            return {}
        kind = f"{row_meaning.kind} {row_meaning.part}"
        meanings = {}
        for column, header_meaning in (self._table.counts | self._table.pedestrians).items():
            meaning = row_meaning | header_meaning
            if meaning.kind == PEDESTRIANS and meaning.direction and meaning.turn != TOTAL:
                part = f"{header_meaning.part} {meaning.turn}"
                meanings[column] = meaning._replace(
                    turn=CROSSING, kind=kind, part=part, is_amount=False
                )
        return meanings

    def _read_labels(self, subject: Subject, place: str) -> tuple[Meaning, list[str]]:
        """Returns what the titles and labels mean, and a complaint for each unknown approach.

        An unknown approach is no error yet, as the header or a title may give the direction.
        """
        merged = self._titles.meaning
        complaints = []
        for column, text in zip(self._columns, subject, strict=True):
            role = self._table.labels[column]
            if meaning := _label_meaning(text, role):
                merged |= meaning
            elif text and role in ("class", "movement"):
                raise LayoutError(f"{place}: {_complaint(text, role)}")
            elif text:
                complaints.append(_complaint(text, role))
        return merged, complaints


def _label_meaning(text: str, role: str) -> Meaning | None:
    if role == "period":
        return Meaning(period=period_key(text))
    if role == "leg" and is_bare_point(text):
        return meaning_of(f"from {text}")
    return meaning_of(text)


def _complaint(text: str, role: str) -> str:
    if is_bare_point(text):
        return f"'{text:.40}' {AMBIGUOUS_POINT}"
    return f"'{text:.40}' is no {role} that is known. Write {EXAMPLES[role]}."


def _problem(meaning: Meaning, complaints: list[str]) -> str | None:
    """Why a figure with this meaning cannot be used, or None if it can."""
    if not meaning.direction:
        return complaints[0] if complaints else "it names no approach. Add one, such as NB."
    if not meaning.turn:
        return "it names no turn. Add a column 'movement', with left, through or right."
    if meaning.minutes >= DAY_MINUTES:
        return "these are daily volumes. Give the counts of an hour, or by the clock."
    return None
