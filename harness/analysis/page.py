"""The report's one page, which holds its figures and the files of all its parts."""

import base64
import re
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader
from markupsafe import Markup, escape

from signalbench.harness.analysis import conditions, findings
from signalbench.harness.analysis.answer import Opening
from signalbench.harness.analysis.chapters import Chapter
from signalbench.harness.analysis.plots.style import looks
from signalbench.harness.analysis.ranking import rankings
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.sight import shared_terms, unequal_rates, what_each_saw
from signalbench.harness.analysis.tables import in_pieces, is_figures, plus_minus, to_csv, to_latex
from signalbench.harness.wording import first_few, listed

# The page cuts a table off after the first number of rows, and folds it away after the second.
MOST_ROWS_SHOWN = 600
MOST_ROWS_UNFOLDED = 40
# A table with up to this many rows is printed on one page.
MOST_ROWS_UNBROKEN = 20
MOST_TITLES = 3
MEDIA_TYPES = {
    "csv": "text/csv;charset=utf-8",
    "tex": "application/x-tex;charset=utf-8",
    "pdf": "application/pdf",
    "png": "image/png",
}


def data_url(content: str | bytes, suffix: str) -> str:
    data = content.encode() if isinstance(content, str) else content
    return f"data:{MEDIA_TYPES[suffix]};base64,{base64.b64encode(data).decode()}"


def _prose(text: str) -> Markup:
    """Our sentences mark commands and keys with backticks, as they are printed in a terminal too."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _severity(figure: object) -> str:
    """The class of a cell of figures that holds bad news: a level of service, or a ! of any kind."""
    text = str(figure)
    if text.endswith(" F"):
        return "worst"
    return "bad" if text.endswith(" E") or " !" in text else ""


def _table_files(shown: pd.DataFrame, data: pd.DataFrame | None) -> dict[str, str]:
    return {
        "csv": data_url(to_csv(shown if data is None else data), "csv"),
        "tex": data_url(to_latex(shown), "tex"),
    }


def _title(results: Comparison) -> str:
    titles = [results.title(scenario) for scenario in results.networks]
    if len(titles) > MOST_TITLES:
        return first_few(titles, MOST_TITLES)
    return listed(titles)


def page(
    results: Comparison,
    opening: Opening,
    chapters: list[Chapter],
    images: dict[str, dict[str, str]],
    has_replay: bool,
) -> str:
    """`images` has each figure's `data_url` as `png` and as `pdf`."""
    pages = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    pages.filters["prose"] = _prose
    pages.globals |= {
        "severity": _severity,
        "table_files": _table_files,
        "kind": lambda item: type(item).__name__,
        "is_figures": is_figures,
        "in_pieces": in_pieces,
        "plus_minus": plus_minus,
        "about_seeds": findings.about_seeds,
        "most_unbroken": MOST_ROWS_UNBROKEN,
        "most_rows": MOST_ROWS_SHOWN,
        "most_unfolded": MOST_ROWS_UNFOLDED,
    }
    ranked = rankings(results) if results.stored else []
    return pages.get_template("report.html.j2").render(
        results=results,
        title=_title(results),
        answers=opening.answers,
        more_cases=opening.more_cases,
        doubts=opening.doubts,
        rankings=ranked,
        winners=conditions.winners(results, ranked) if results.stored else [],
        sights=what_each_saw(results),
        terms=shared_terms(results),
        looks=looks(results.controllers),
        cautions=findings.cautions(results) + unequal_rates(results) if results.stored else [],
        durations=sorted({round(seconds) for seconds in results.runs.get("duration_s", ())}),
        chapters=[chapter for chapter in chapters if chapter.items],
        images=images,
        has_replay=has_replay,
        versions=_versions(results),
        settings=_settings(results),
    )


def _versions(results: Comparison) -> list[str]:
    """Each different set of program versions that made a run."""
    texts = []
    for run in results.stored:
        versions = run.description["versions"]
        texts.append(", ".join(f"{program} {version}" for program, version in versions.items()))
    return list(dict.fromkeys(texts))


def _settings(results: Comparison) -> dict[str, Any]:
    """The settings of the runs, and the options that this report measures them with."""
    if not results.stored:
        return {}
    first = results.stored[0]
    run_settings = first.description["identity"]["settings"] | first.options
    # What differs between the runs is said where their results are.
    differing = [
        name for name in run_settings if name in results.runs and results.runs[name].nunique() > 1
    ]
    shared = {name: value for name, value in run_settings.items() if name not in differing}
    return shared | results.measuring.model_dump()
