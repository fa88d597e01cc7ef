"""The lines that would tell us what a refused sheet means, filled in as far as we understood it."""

import re

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.corridor.compass import TURNS
from signalbench.harness.scenario.counts.cells import is_number, when_in
from signalbench.harness.scenario.counts.columns import unmerged
from signalbench.harness.scenario.counts.legend import (
    IGNORE,
    TO_LEG,
    UNKNOWN,
    WORDY_ROLES,
    Legend,
    header_and_figures,
)
from signalbench.harness.scenario.counts.words import (
    PART,
    TOTAL,
    Meaning,
    is_bare_point,
    meaning_of,
    plain,
    role_of,
)
from signalbench.harness.scenario.grids import Grid, Row
from signalbench.harness.toml_text import inline_toml

MOST_COLUMNS = 100
MOST_WORDS = 16
LONGEST_KEY = 80


def with_template(refusal: str, grids: list[Grid], legend: Legend) -> InputError:
    """The refusal, and under it the lines to add to the corridor file."""
    for grid in grids:
        if lines := _lines(grid, legend):
            if UNKNOWN not in "".join(lines) and (legend.columns or legend.words):
                break
            advice = (
                f"Or say in `columns` what they mean. Put this beside "
                f"`counts` in the corridor file, with each {UNKNOWN} filled in:"
            )
            return InputError(f"{refusal} {advice}", lines=lines)
    return InputError(refusal)


def _lines(grid: Grid, legend: Legend) -> list[str]:
    header, first = header_and_figures(grid)
    figures = grid.rows[first:]
    if not figures:
        return []
    width = min(max(len(row.cells) for row in (*header, figures[0])), MOST_COLUMNS)
    texts = unmerged(header, width) if header else [[""] * width]
    meanings = []
    for column in range(width):
        stack = [legend.word(legend.headings.get(plain(row[column]), row[column])) for row in texts]
        meanings.append(_understood(stack, [row.cell(column) for row in figures]))
    if isinstance(legend.columns, list):
        meanings[: len(legend.columns)] = legend.columns

    headings = texts[-1]
    are_distinct = all(map(plain, headings)) and len(set(map(plain, headings))) == width
    are_short = all(len(heading) <= LONGEST_KEY for heading in headings)
    if len(header) == 1 and are_distinct and are_short:
        lines = [f"columns = {inline_toml(dict(zip(headings, meanings, strict=True)))}"]
    else:
        lines = [f"columns = [{', '.join(map(inline_toml, meanings))}]"]
    if words := legend.words | _unknown_words(figures, meanings, legend):
        lines.append(f"words = {inline_toml(words)}")
    return lines


def _understood(stack: list[str], cells: list[str]) -> str:
    """A column's meaning, from its headings from top to bottom and the cells under them."""
    if stack[-1] == IGNORE or not any(cells):
        return IGNORE
    if stack[-1] == TO_LEG:
        return TO_LEG
    if role := role_of(stack[-1]):
        return role
    merged = Meaning()
    for text in stack:
        merged |= meaning_of(text) or Meaning()
    if not any(merged):
        return "time" if when_in(cells[0]) and not is_number(cells[0]) else UNKNOWN
    turn = TURNS.get(merged.turn, "").replace("_", " ")
    class_words = TOTAL if merged.kind == TOTAL else re.sub(rf" ?{PART}\d+", "", merged.part)
    words = [merged.direction, turn, class_words, merged.period]
    if merged.minutes:
        words.append(f"{merged.minutes} min")
    if merged.is_share:
        words.append("percent")
    is_unread = any(text and not meaning_of(text) for text in stack)
    if is_unread and not (merged.direction and merged.turn):
        words.insert(0, UNKNOWN)
    return " ".join(filter(None, words)) or "count"


def _unknown_words(figures: list[Row], meanings: list[str], legend: Legend) -> dict[str, str]:
    words = {}
    for column, meaning in enumerate(meanings):
        role = "leg" if meaning == TO_LEG else role_of(meaning)
        if role not in WORDY_ROLES or role == "period":
            continue
        for cell in dict.fromkeys(row.cell(column) for row in figures):
            word = legend.word(cell, role)
            is_known = meaning_of(word) or role_of(word) or (role == "leg" and is_bare_point(word))
            if cell and not is_known:
                # The same number may be a code for a direction and for a turn.
                words[f"{role} {cell}" if is_number(cell) else cell[:LONGEST_KEY]] = UNKNOWN
    return dict(list(words.items())[:MOST_WORDS])
