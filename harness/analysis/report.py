"""Writes a comparison's tables, figures and the one page that holds them all."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from harness.analysis import findings
from harness.analysis.findings import Table
from harness.analysis.plots.decision_times import decision_times
from harness.analysis.plots.demand import against_demand
from harness.analysis.plots.differences import paired_differences
from harness.analysis.plots.distribution import delay_distribution
from harness.analysis.plots.network_map import delay_map
from harness.analysis.plots.signal_timing import signal_timing
from harness.analysis.plots.style import save
from harness.analysis.plots.time_space import middle_window, time_space
from harness.analysis.results import CELL, Comparison, StoredRun
from harness.analysis.service_tables import Section, ServiceReport
from harness.analysis.stored import DERIVED, remove_derived
from harness.analysis.tables import is_figures, to_csv, write_table
from harness.errors import InputError
from harness.files import write_whole

MOST_PANELS = 6
MOST_ROWS_SHOWN = 600


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure | None


class TraceChoice(NamedTuple):
    """Which traced run to draw, and what of it. None picks for the reader."""

    run: str | None = None
    signal: str | None = None
    window: tuple[float, float] | None = None


def write_rows(results: Comparison) -> None:
    write_whole(results.folder / "runs.csv", to_csv(results.runs))
    if len(results.failures):
        write_whole(
            results.folder / "failures.csv", to_csv(results.failures.drop(columns="traceback"))
        )
    else:
        (results.folder / "failures.csv").unlink(missing_ok=True)


def write_report(
    results: Comparison,
    trace: TraceChoice | None = None,
    extra_tables: Sequence[Table] = (),
    extra_pictures: Sequence[Picture] = (),
) -> Path:
    folder = results.folder
    write_rows(results)
    tables, details, pictures = [*extra_tables], [], [*extra_pictures]
    sections, more_sections = list[Section](), 0
    if results.stored:
        for_engineers = ServiceReport(results)
        tables += [*findings.main_tables(results), *for_engineers.tables()]
        sections, more_sections = for_engineers.sections()
        details = findings.place_tables(results)
        pictures = [
            *_pictures(results),
            *_trace_pictures(results, trace or TraceChoice()),
            *pictures,
        ]
    for table in (*tables, *details):
        write_table(folder / "tables", table.name, table.shown, table.data)
    images = [
        (picture, base64.b64encode(save(picture.figure, folder / "figures", picture.name)).decode())
        for picture in pictures
        if picture.figure
    ]
    pages = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = pages.get_template("report.html.j2").render(
        results=results,
        answers=findings.answers(results) if results.stored else [],
        cautions=findings.cautions(results) if results.stored else [],
        durations=sorted({round(seconds) for seconds in results.runs.get("duration_s", ())}),
        tables=tables,
        details=details,
        sections=sections,
        more_sections=more_sections,
        images=images,
        is_figures=is_figures,
        most_rows=MOST_ROWS_SHOWN,
        versions=dict.fromkeys(
            ", ".join(f"{k} {v}" for k, v in run.description["versions"].items())
            for run in results.stored
        ),
        settings=results.stored[0].description["identity"]["settings"] if results.stored else {},
    )
    write_whole(folder / "report.html", page)
    written = ["report.html"]
    written += [
        f"tables/{t.name}.{kind}" for t in (*tables, *details) for kind in ("csv", "md", "tex")
    ]
    written += [
        f"figures/{picture.name}.{kind}" for picture, _ in images for kind in ("png", "pdf")
    ]
    remove_derived(folder, keep=written)
    write_whole(folder / DERIVED, "\n".join(written))
    return folder / "report.html"


def _pictures(results: Comparison) -> Iterator[Picture]:
    cells = list(results.summary[CELL].drop_duplicates().itertuples(index=False, name=None))
    sample = ""
    if len(cells) > MOST_PANELS:
        sample = f" Shown for {MOST_PANELS} of the {len(cells)} cases; the tables have them all."
        cells = [cells[round(i * (len(cells) - 1) / (MOST_PANELS - 1))] for i in range(MOST_PANELS)]
    whiskers = "Whiskers are 95% confidence intervals across seeds."
    yield Picture("demand", "Delay and stops by demand", whiskers, against_demand(results))
    if len(results.differences):
        figure = paired_differences(results, cells)
        yield Picture("differences", "Paired differences", whiskers + sample, figure)
    caption = "Each percentile up to the 99th, averaged over seeds. Markers: the 50th and 95th."
    yield Picture(
        "distribution",
        "The distribution of delay",
        caption + sample,
        delay_distribution(results, cells),
    )
    for number, scenario in enumerate(results.networks, 1):
        caption = "Time lost since the previous stop line, per passing vehicle."
        title = f"Where the delay is: {results.title(scenario)}"
        yield Picture(f"map-{number}", title, caption, delay_map(results, scenario))
    if results.runs["decision_ms_p50"].notna().any():
        caption = "One signal's decision: the median run's median, and the worst run's other two."
        yield Picture("decision-times", "Decision times", caption, decision_times(results))


def _trace_pictures(results: Comparison, choice: TraceChoice) -> Iterator[Picture]:
    traced: list[StoredRun] = [
        run
        for run in results.stored
        if (run.folder / "trace.npz").exists() and (choice.run or "") in run.folder.name
    ]
    if not traced:
        if any(choice):
            raise InputError(
                "No run with a trace matches. Make one with --trace; runs.csv has the names."
            )
        return
    window = choice.window or middle_window(traced[0])
    caption = "Each line is a vehicle going along the main road; bands are its lights (thick: red)."
    yield Picture("time-space", "Time-space diagram", caption, time_space(traced[0], window))
    caption = "Each movement's lights (thin: red), and the queue on each approach."
    yield Picture(
        "signal-timing", "Signal timing", caption, signal_timing(traced[0], window, choice.signal)
    )
