"""Tables as CSV, Markdown and LaTeX. Whatever a user named stays text in each."""

import re
from pathlib import Path

import pandas as pd

from harness.files import write_whole

PAGE_LETTERS, NARROWEST_TEXT = 135, 14
LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "†": r"\dag{}",
    "\u2212": "$-$",
}


def _cell_for_spreadsheets(value: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    is_risky = isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{value}" if is_risky else value


def to_csv(frame: pd.DataFrame, digits: int = 10) -> str:
    safe = frame.rename(columns=_cell_for_spreadsheets)
    for position, kind in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(position, safe.iloc[:, position].map(_cell_for_spreadsheets))
    return safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")


def markdown_text(value: object) -> str:
    return re.sub(r"([\\`*_|<>\[\]&$~])", r"\\\1", " ".join(str(value).split()))


def to_markdown(frame: pd.DataFrame) -> str:
    rows = [map(markdown_text, frame.columns), ["---"] * frame.shape[1]]
    rows += [map(markdown_text, row) for row in frame.itertuples(index=False)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def to_latex(frame: pd.DataFrame) -> str:
    def line(cells: object) -> str:
        texts = (" ".join(str(cell).split()) for cell in cells)  # type: ignore[attr-defined]
        return " & ".join("".join(LATEX.get(c, c) for c in text) for text in texts) + r" \\"

    rows = map(line, frame.itertuples(index=False))
    alignment = "".join("r" if is_figures(frame.iloc[:, i]) else "l" for i in range(frame.shape[1]))
    parts = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(frame.columns), r"\midrule"]
    return "\n".join(
        [r"% Needs \usepackage{booktabs}.", *parts, *rows, r"\bottomrule", "\\end{tabular}\n"]
    )


def is_figures(column: pd.Series) -> bool:
    texts = [str(cell) for cell in column]
    # A name may begin with a digit too.
    return all(re.match(r"$|[\d+\u2212\u2013]", text) and len(text) <= 30 for text in texts)


def in_pieces(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """A table too wide for a page as several, each with the first columns, which name the rows."""
    widths = [_least_width(frame.iloc[:, position]) for position in range(frame.shape[1])]
    if sum(widths) <= PAGE_LETTERS:
        return [frame]
    named = next((n for n in range(1, 4) if not frame.iloc[:, :n].duplicated().any()), 3)
    pieces = [list(range(named))]
    for position in range(named, len(widths)):
        if sum(widths[p] for p in (*pieces[-1], position)) > PAGE_LETTERS and pieces[-1][named:]:
            pieces.append(list(range(named)))
        pieces[-1].append(position)
    # One column alone would look like a mistake.
    if len(pieces) > 1 and len(pieces[-1]) == named + 1 and len(pieces[-2]) > named + 2:
        pieces[-1].insert(named, pieces[-2].pop())
    return [frame.iloc[:, piece] for piece in pieces]


def _least_width(column: pd.Series) -> int:
    """In letters, with the padding. Figures never wrap, and text wraps to a narrow column."""
    cells = column.map(lambda cell: len(str(cell))).max() if len(column) else 0
    words = max(map(len, str(column.name).split()), default=0)
    return 3 + max(
        cells if is_figures(column) else min(cells, NARROWEST_TEXT), min(words, NARROWEST_TEXT)
    )


def write_table(
    folder: Path, name: str, shown: pd.DataFrame, data: pd.DataFrame | None = None
) -> None:
    """`shown` is formatted for readers; the CSV holds `data`, the plain numbers, if there are any."""
    write_whole(folder / f"{name}.csv", to_csv(shown if data is None else data))
    write_whole(folder / f"{name}.md", to_markdown(shown))
    write_whole(folder / f"{name}.tex", to_latex(shown))


def plus_minus(mean: float, spread: float, digits: int = 1, signed: bool = False) -> str:
    if pd.isna(mean):
        return ""
    text = f"{mean:{'+' if signed else ''}.{digits}f}".replace("-", "\u2212")
    return text if pd.isna(spread) else f"{text} ± {spread:.{digits}f}"
