"""Writes a comparison's tables, figures and the one page that holds them all."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader

from harness.analysis import findings
from harness.analysis.chapters import Chapter, Folded, Picture, contents
from harness.analysis.findings import Table
from harness.analysis.plots.decision_times import decision_times
from harness.analysis.plots.demand import against_demand
from harness.analysis.plots.differences import paired_differences
from harness.analysis.plots.distribution import delay_distribution
from harness.analysis.plots.network_map import delay_map
from harness.analysis.plots.signal_timing import signal_timing
from harness.analysis.plots.style import looks, save
from harness.analysis.plots.time_space import middle_window, time_space
from harness.analysis.ranking import rankings
from harness.analysis.replay.page import replay_page
from harness.analysis.results import CELL, Comparison
from harness.analysis.service_tables import ServiceReport
from harness.analysis.tables import in_pieces, is_figures, plus_minus, to_csv, write_table
from harness.errors import InputError
from harness.files import write_whole
from harness.store.folder import DERIVED, remove_derived
from harness.store.stored_run import StoredRun

MOST_PANELS = 6
MOST_ROWS_SHOWN, MOST_ROWS_UNFOLDED = 600, 40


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
    results: Comparison, trace: TraceChoice | None = None, first: Sequence[Chapter] = ()
) -> Path:
    """`first` are chapters to put between the ranking and the usual ones."""
    folder, choice = results.folder, trace or TraceChoice()
    write_rows(results)
    traced = _traced_run(results, choice)
    chapters = [*first, *(_chapters(results, traced, choice) if results.stored else ())]
    written, images = ["report.html"], {}
    for item in contents(chapters):
        if isinstance(item, Table):
            write_table(folder / "tables", item.name, item.shown, item.data)
            written += [f"tables/{item.name}.{kind}" for kind in ("csv", "md", "tex")]
        elif isinstance(item, Picture) and item.figure:
            png = save(item.figure, folder / "figures", item.name)
            images[item.name] = base64.b64encode(png).decode()
            written += [f"figures/{item.name}.{kind}" for kind in ("png", "pdf")]
    if replay := traced and replay_page(results, traced, choice.window):
        write_whole(folder / "replay.html", replay)
        written.append("replay.html")
    write_whole(folder / "report.html", _page(results, chapters, images, bool(replay)))
    remove_derived(folder, keep=written)
    write_whole(folder / DERIVED, "\n".join(written))
    return folder / "report.html"


def _page(
    results: Comparison, chapters: list[Chapter], images: dict[str, str], has_replay: bool
) -> str:
    pages = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    pages.globals |= {
        "kind": lambda item: type(item).__name__,
        "is_figures": is_figures,
        "in_pieces": in_pieces,
        "plus_minus": plus_minus,
        "about_seeds": findings.about_seeds,
        "sensing_note": findings.sensing_note,
        "most_rows": MOST_ROWS_SHOWN,
        "most_unfolded": MOST_ROWS_UNFOLDED,
    }
    return pages.get_template("report.html.j2").render(
        results=results,
        rankings=rankings(results) if results.stored else [],
        looks=looks(results.controllers),
        cautions=findings.cautions(results) if results.stored else [],
        durations=sorted({round(seconds) for seconds in results.runs.get("duration_s", ())}),
        chapters=[chapter for chapter in chapters if chapter.items],
        images=images,
        has_replay=has_replay,
        versions=dict.fromkeys(
            ", ".join(f"{k} {v}" for k, v in run.description["versions"].items())
            for run in results.stored
        ),
        settings=_settings(results),
    )


def _settings(results: Comparison) -> dict[str, Any]:
    """Those of the runs, and how this report measures them."""
    if not results.stored:
        return {}
    of_the_runs = results.stored[0].description["identity"]["settings"]
    return of_the_runs | results.measuring.model_dump()


def _chapters(
    results: Comparison, traced: StoredRun | None, choice: TraceChoice
) -> Iterator[Chapter]:
    parts: list[Table | Picture] = [*_pictures(results), *findings.main_tables(results)]

    def picked(*names: str) -> list[Table | Picture]:
        return [part for name in names for part in parts if part.name == name]

    items = picked("demand", "summary", "differences", "road_users", "incidents")
    yield Chapter("delay", "Delay and stops", items)
    items = picked("measures", "spread", "distribution", "decision-times")
    yield Chapter("more", "More measures", items)
    places = [Folded(table.title, [table]) for table in findings.place_tables(results)]
    diagrams = _trace_pictures(traced, choice) if traced else ()
    yield Chapter("places", "Where the delay is", [*_maps(results), *diagrams, *places])
    for_engineers = ServiceReport(results)
    yield Chapter("service", "Engineers' measures", for_engineers.tables())
    sections, more = for_engineers.sections()
    lead = "Means across seeds. Open a signal to see its movements."
    lead += f" {more} more are in tables/level_of_service.csv." * bool(more)
    yield Chapter("signals", "Signal by signal", sections, lead)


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
    if results.runs["decision_ms_p50"].notna().any():
        caption = (
            "The time of one signal's decision. The marker is the median, in a typical run. The thick "
            "line ends at the 99th percentile and the thin one at the longest, both in the worst run."
        )
        yield Picture("decision-times", "Decision times", caption, decision_times(results))


def _maps(results: Comparison) -> Iterator[Picture]:
    for number, scenario in enumerate(results.networks, 1):
        figure, caption = delay_map(results, scenario)
        yield Picture(f"map-{number}", f"Map of {results.title(scenario)}", caption, figure)


def _traced_run(results: Comparison, choice: TraceChoice) -> StoredRun | None:
    for run in results.stored:
        if run.is_traced and (choice.run or "") in run.folder.name:
            return run
    if any(choice):
        raise InputError(
            "No run with a trace matches. Make one with --trace; runs.csv has the names."
        )
    return None


def _trace_pictures(run: StoredRun, choice: TraceChoice) -> Iterator[Picture]:
    window = choice.window or middle_window(run)
    caption = "Each line is a vehicle going along the main road; bands are its lights (thick: red)."
    caption += " `signalbench report --run` picks another traced run, also for the replay."
    yield Picture("time-space", "Time-space diagram", caption, time_space(run, window))
    caption = "Each movement's lights (thin: red), and the queue on each approach."
    yield Picture(
        "signal-timing", "Signal timing", caption, signal_timing(run, window, choice.signal)
    )
