"""Reads a CSV file or a workbook as rows of text, whatever its encoding and separator."""

import csv
import io
import json
import subprocess
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from signalbench.harness.errors import InputError
from signalbench.harness.textfile import decoded, read_bytes

MAX_SHEET_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 8 * MAX_SHEET_BYTES
SEPARATORS = ",;\t|"
SAMPLE_CHARACTERS = 30_000
# The first bytes of an .xlsx file, which is a zip archive, and of an .xls file.
ZIP_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"
WORKBOOK_TIMEOUT_S = 300
UNCALCULATED = "=formula"
"""The text of a cell whose formula was saved without a value."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Blank cells at the end of the row are dropped."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """A CSV file, or one sheet of a workbook."""

    path: Path
    sheet: str
    """The sheet's name, which is empty for a CSV file."""
    rows: list[Row]
    """Blank rows are dropped."""
    is_hidden: bool = False
    """A hidden sheet is not read, and so has no rows."""

    def place(self, line: int, column: int | None = None) -> str:
        """Names a row or a cell for a message, as in `counts.csv, line 4, column B`."""
        row = f"sheet '{self.sheet}', row {line}" if self.sheet else f"line {line}"
        if column is None:
            return f"{self.path}, {row}"
        return f"{self.path}, {row}, column {letters(column)}"


def letters(column: int) -> str:
    """A column's name in a spreadsheet: A for 0, and AA for 26."""
    last = chr(ord("A") + column % 26)
    if column < 26:
        return last
    return letters(column // 26 - 1) + last


def read_grids(path: Path, is_known: Callable[[str], bool]) -> list[Grid]:
    """Reads each sheet of a workbook, or a CSV file as a single sheet.

    `is_known` says whether a cell is one that the caller expects. It is used to guess the
    separator of a CSV file.
    """
    data = read_bytes(path, MAX_SHEET_BYTES)
    if not data.startswith((ZIP_MAGIC, XLS_MAGIC)):
        rows = _csv_rows(decoded(data, path), path, is_known)
        return [Grid(path, "", _without_blanks(rows))]
    grids = []
    for sheet, content in _workbook(data, path).items():
        rows = [Row(line, cells) for line, cells in enumerate(content.get("rows", []), 1)]
        grid = Grid(path, sheet, _without_blanks(rows), is_hidden="hidden" in content)
        if "stray" in content:
            line, column = content["stray"]
            raise InputError(
                f"{grid.place(line, column - 1)}: this cell lies far from all others. Delete it."
            )
        grids.append(grid)
    return grids


def _guess_separator(text: str, is_known: Callable[[str], bool]) -> str:
    """Picks the separator that splits the start of the text into the most known cells."""
    lines = text[:SAMPLE_CHARACTERS].splitlines()

    def known_cells(separator: str) -> int:
        split = (line.split(separator) for line in lines if separator in line)
        return sum(is_known(cell.strip(' "')) for cells in split for cell in cells)

    return max(SEPARATORS, key=known_cells)


def _csv_rows(text: str, path: Path, is_known: Callable[[str], bool]) -> list[Row]:
    separator = _guess_separator(text, is_known)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a stray quote."
        ) from None


def _without_blanks(rows: list[Row]) -> list[Row]:
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells]


def _workbook(data: bytes, path: Path) -> dict[str, dict[str, Any]]:
    """The content of each sheet, by its name. `workbook.py` reads them in a process of its own."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook.py")), UNCALCULATED]
    try:
        if data.startswith(ZIP_MAGIC):
            parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Split it."
                )
        done = subprocess.run(
            command, input=data, capture_output=True, check=True, timeout=WORKBOOK_TIMEOUT_S
        )
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError, subprocess.SubprocessError):
        raise InputError(
            f"{path}: the workbook is damaged or has a password. Save it again, or as CSV."
        ) from None
    return json.loads(done.stdout)
