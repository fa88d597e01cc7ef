"""Run as a script: turns the workbook on its input into JSON, with every cell as text.

It has a process of its own, as a damaged workbook can abort the library that reads it.
"""

import datetime
import io
import json
import re
import sys
import zipfile

from python_calamine import CalamineWorkbook

# Matches a cell with a formula and no value, and captures its column's letters and row's number.
UNCALCULATED_CELL = rb'<c r="([A-Z]+)(\d+)"[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        # 1.234 could be read as 1,234, so write eight decimals. They also keep a time of day exact.
        return str(int(cell)) if cell.is_integer() else f"{cell:.8f}"
    if isinstance(cell, datetime.timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(cell).strip()


def mark_formulas(rows: list[list[str]], data: bytes, sheet: int, mark: str) -> None:
    """Puts `mark` in each cell whose formula has no value, so that it is not read as a blank.

    Workbooks that scripts write have such cells. `sheet` counts from 1.
    """
    is_xlsx = data.startswith(b"PK")
    if not is_xlsx:
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    part = f"xl/worksheets/sheet{sheet}.xml"
    if part not in archive.namelist():
        return
    for letters, digits in re.findall(UNCALCULATED_CELL, archive.read(part)):
        line = int(digits)
        if 1 <= line <= len(rows):
            row = rows[line - 1]
            column = column_number(letters)
            row += [""] * (column - len(row))
            row[column - 1] = mark


def column_number(letters: bytes) -> int:
    """1 for column A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def main() -> None:
    data = sys.stdin.buffer.read()
    mark = sys.argv[1]
    sheets = {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for number, name in enumerate(book.sheet_names, 1):
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        sheets[name] = [list(map(as_text, row)) for row in rows]
        mark_formulas(sheets[name], data, number, mark)
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    main()
