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


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        # Eight decimals cannot be mistaken for thousands, and hold a time of day.
        return str(int(cell)) if cell.is_integer() else f"{cell:.8f}"
    if isinstance(cell, datetime.timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(cell).strip()


def mark_formulas(rows: list[list[str]], data: bytes, sheet: int, mark: str) -> None:
    """A script that writes a workbook leaves its formulas without values, which are no blanks."""
    part = f"xl/worksheets/sheet{sheet}.xml"
    if (
        not data.startswith(b"PK")
        or part not in (book := zipfile.ZipFile(io.BytesIO(data))).namelist()
    ):
        return
    for letters, number in re.findall(
        rb'<c r="([A-Z]+)(\d+)"[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>', book.read(part)
    ):
        column = sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))
        for row in rows[int(number) - 1 : int(number)]:
            row += [""] * (column - len(row))
            row[column - 1] = mark


def main() -> None:
    data, sheets = sys.stdin.buffer.read(), {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for number, name in enumerate(book.sheet_names, 1):
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        sheets[name] = [list(map(as_text, row)) for row in rows]
        mark_formulas(sheets[name], data, number, sys.argv[1])
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    main()
