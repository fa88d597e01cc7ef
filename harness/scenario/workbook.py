"""Run as a script: turns the workbook on its input into JSON, with every cell as text.

It has a process of its own, as a damaged workbook can abort the library that reads it.
"""

import datetime
import io
import json
import sys

from python_calamine import CalamineWorkbook


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        # Eight decimals cannot be mistaken for thousands, and hold a time of day.
        return str(int(cell)) if cell.is_integer() else f"{cell:.8f}"
    if isinstance(cell, datetime.timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(cell).strip()


def main() -> None:
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {}
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        sheets[name] = [list(map(as_text, row)) for row in rows]
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    main()
