"""Fills the marked places of the Markdown pages, so that no figure is copied by hand."""

import os
import re
from pathlib import Path

from harness.analysis.chapters import Picture
from harness.analysis.findings import Table
from harness.analysis.plots.style import save
from harness.analysis.tables import markdown_text, to_markdown
from harness.errors import unknown
from harness.files import write_whole
from harness.publish.blocks import BLOCKS, Part
from harness.publish.published import Published

MARKED = re.compile(r"(<!-- make results: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
NOT_MADE = "This is not made yet: run `make results`."


def pages(results: Path) -> list[Path]:
    found = (results.parent / "README.md", *sorted(results.glob("**/*.md")))
    return [page for page in found if page.exists() and MARKED.search(page.read_text("utf-8"))]


def fill_pages(results: Path) -> list[Path]:
    for page in pages(results):
        write_whole(page, filled(page, results))
    return pages(results)


def filled(page: Path, results: Path, draws: bool = True) -> str:
    def fill(marked: re.Match[str]) -> str:
        if marked[2] not in BLOCKS:
            raise unknown(f"block in {page}", marked[2], BLOCKS)
        try:
            parts = BLOCKS[marked[2]](Published(results))
        except FileNotFoundError:
            return f"{marked[1]}{NOT_MADE}\n{marked[3]}"
        texts = [_markdown(part, results / "figures", page.parent, draws) for part in parts]
        return marked[1] + "\n\n".join(texts) + f"\n{marked[3]}"

    return MARKED.sub(fill, page.read_text("utf-8"))


def _markdown(part: Part, figures: Path, home: Path, draws: bool) -> str:
    if isinstance(part, Table):
        return f"{to_markdown(part.shown)}\n{markdown_text(part.caption)}".strip()
    if isinstance(part, Picture):
        if draws and part.figure:
            save(part.figure, figures, part.name, with_pdf=False)
        link = Path(os.path.relpath(figures / f"{part.name}.png", home)).as_posix()
        return f"![{part.title}]({link})\n\n{markdown_text(part.caption)}"
    return markdown_text(part)
