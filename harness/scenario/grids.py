"""Reads a CSV file or a workbook as rows of text, whatever its encoding and separator."""

import csv
import io
import json
import subprocess
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harness.errors import InputError
from harness.textfile import decoded, read_bytes

MAX_SHEET_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 8 * MAX_SHEET_BYTES
SEPARATORS = ",;\t|"
SAMPLE_CHARACTERS = 30_000
ZIP_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_TIMEOUT_S = 300
UNCALCULATED = "=formula"


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without the blank ones at its end."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    path: Path
    sheet: str
    """Empty for a CSV file."""
    rows: list[Row]
    """Without the blank ones."""

    def place(self, line: int, column: int | None = None) -> str:
        row = f"sheet '{self.sheet}', row {line}" if self.sheet else f"line {line}"
        return f"{self.path}, {row}" + ("" if column is None else f", column {letters(column)}")


def letters(column: int) -> str:
    """A column's name in a spreadsheet."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_grids(path: Path, is_known: Callable[[str], bool]) -> list[Grid]:
    """The separator of a CSV file is the one that gives the most cells that `is_known`."""
    data = read_bytes(path, MAX_SHEET_BYTES)
    if data.startswith((ZIP_MAGIC, XLS_MAGIC)):
        return [
            Grid(path, name, _tidy([Row(*row) for row in enumerate(rows, 1)]))
            for name, rows in _workbook(data, path).items()
        ]
    text = decoded(data, path)

    def known_cells(separator: str) -> int:
        lines = text[:SAMPLE_CHARACTERS].splitlines()
        split = (line.split(separator) for line in lines if separator in line)
        return sum(is_known(cell.strip(' "')) for cells in split for cell in cells)

    separator = max(SEPARATORS, key=known_cells)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a stray quote."
        ) from None
    return [Grid(path, "", _tidy(rows))]


def _tidy(rows: list[Row]) -> list[Row]:
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells]


def _workbook(data: bytes, path: Path) -> dict[str, list[list[str]]]:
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
