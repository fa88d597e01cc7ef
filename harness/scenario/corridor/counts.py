"""Turning counts from a spreadsheet's CSV."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from harness.errors import InputError
from harness.scenario.textfile import read_text

COLUMNS = {
    "signal": ("signal", "intersection", "junction"),
    "approach": ("approach", "direction"),
    "left": ("left", "l"),
    "through": ("through", "thru", "t"),
    "right": ("right", "r"),
}
DIRECTION_WORDS = {
    spelling: word[0].upper() + "B"
    for word in ("north", "east", "south", "west")
    for spelling in (word[0] + "b", word + "bound")
}


class CountRow(NamedTuple):
    line: int
    signal: str
    direction: str
    counts: tuple[float | None, ...]


def read_counts(path: Path) -> list[CountRow]:
    text = read_text(path)
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
        for position, (_, cells) in enumerate(rows):
            if columns := _header(cells, path):
                return [
                    _row(path, line, values, columns, len(cells))
                    for line, values in rows[position + 1 :]
                    if any(values) and values != cells and not values[0].startswith("#")
                ]
    raise InputError(f"{path}: found no header row with the columns {', '.join(COLUMNS)}.")


def _header(cells: list[str], path: Path) -> list[int] | None:
    words = [re.sub(r"\(.*\)|[^a-z]", "", cell.lower()) for cell in cells]
    found = [[i for i, word in enumerate(words) if word in names] for names in COLUMNS.values()]
    if not all(found):
        return None
    for name, places in zip(COLUMNS, found, strict=True):
        if len(places) > 1:
            raise InputError(f"{path}: two columns stand for '{name}'. Keep one.")
    return [places[0] for places in found]


def _row(path: Path, line: int, cells: list[str], columns: list[int], width: int) -> CountRow:
    where = f"{path}, line {line}"
    if any(cells[width:]):
        raise InputError(f"{where}: more cells than the header has. Look for a stray separator.")
    signal, direction, *counts = (cells[i] if i < len(cells) else "" for i in columns)
    compass = DIRECTION_WORDS.get(re.sub("[^a-z]", "", direction.lower()))
    if compass is None:
        raise InputError(f"{where}: approach '{direction}' is none of NB, EB, SB and WB.")
    return CountRow(line, signal, compass, tuple(_count(cell, where) for cell in counts))


def _count(cell: str, where: str) -> float | None:
    if cell.lower() in ("", "-", "\u2013", "\u2014", "n/a", "na"):
        return None
    digits = re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", cell)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
        raise InputError(f"{where}: '{cell}' could be thousands or decimals. Drop the separator.")
    if not re.fullmatch(r"\+?\d{1,5}([.,]\d+)?([eE]\+?0?[0-4])?", digits):
        raise InputError(f"{where}: '{cell}' is no count. Write vehicles per hour, such as 240.")
    return float(digits.replace(",", "."))
