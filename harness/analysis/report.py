"""Writes a comparison's tables, figures and the one page that holds them all."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from signalbench.harness.analysis import conditions, disturbances, findings
from signalbench.harness.analysis.answer import Opening, best_rival, opening
from signalbench.harness.analysis.chapters import Chapter, Folded, Picture, contents
from signalbench.harness.analysis.delay_tables import main_tables, place_tables
from signalbench.harness.analysis.losers import losers, losers_table
from signalbench.harness.analysis.page import data_url, page
from signalbench.harness.analysis.plots.conditions import against_option
from signalbench.harness.analysis.plots.decision_times import decision_times
from signalbench.harness.analysis.plots.demand import against_demand
from signalbench.harness.analysis.plots.differences import paired_differences
from signalbench.harness.analysis.plots.distribution import delay_distribution
from signalbench.harness.analysis.plots.disturbance import SMOOTHING_S, queue_over_time
from signalbench.harness.analysis.plots.network_map import delay_map
from signalbench.harness.analysis.plots.signal_timing import signal_timing
from signalbench.harness.analysis.plots.style import save
from signalbench.harness.analysis.plots.time_space import middle_window, time_space
from signalbench.harness.analysis.replay.page import on_same_traffic, replay_page
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.service import turn_rows
from signalbench.harness.analysis.service_tables import ServiceReport
from signalbench.harness.analysis.statistics import case_of
from signalbench.harness.analysis.tables import Table, to_csv, write_table
from signalbench.harness.analysis.vehicle_hours import hours_table
from signalbench.harness.analysis.window import Window
from signalbench.harness.errors import InputError
from signalbench.harness.files import write_whole
from signalbench.harness.store.folder import DERIVED, remove_derived
from signalbench.harness.store.stored_run import StoredRun
from signalbench.harness.wording import capitalised

# A figure with a panel for each case shows at most this many.
MOST_PANELS = 6


class TraceChoice(NamedTuple):
    """Which traced run to draw, and what of it. The report picks whatever is None."""

    run: str | None = None
    signal: str | None = None
    window: Window | None = None


def write_rows(results: Comparison) -> None:
    """Writes runs.csv, and failures.csv if any run failed."""
    write_whole(results.folder / "runs.csv", to_csv(results.runs))
    failures_path = results.folder / "failures.csv"
    if len(results.failures):
        write_whole(failures_path, to_csv(results.failures.drop(columns="traceback")))
    else:
        failures_path.unlink(missing_ok=True)


def write_report(
    results: Comparison, trace: TraceChoice | None = None, first: Sequence[Chapter] = ()
) -> Path:
    """Writes the report into the results' folder, and returns the path of its page.

    `first` are chapters to put between the ranking and the usual ones.
    """
    folder = results.folder
    choice = trace or TraceChoice()
    write_rows(results)
    traced = _traced_run(results, choice)
    chapters = list(first)
    top = Opening()
    if results.stored:
        turns = turn_rows(results)
        worse_off = losers(results, turns)
        service = ServiceReport(results, turns)
        top = opening(results, worse_off if len(turns) else None, service.doubts())
        chapters += _chapters(results, worse_off, traced, choice)
        chapters += _engineers_chapters(service)
    files, images = _write_parts(folder, chapters)
    written = ["report.html", *files]
    replay = replay_page(results, traced, choice.window) if traced else None
    if replay:
        write_whole(folder / "replay.html", replay)
        written.append("replay.html")
    write_whole(
        folder / "report.html", page(results, top, chapters, images, has_replay=bool(replay))
    )
    remove_derived(folder, keep=written)
    write_whole(folder / DERIVED, "\n".join(written))
    return folder / "report.html"


def _write_parts(
    folder: Path, chapters: list[Chapter]
) -> tuple[list[str], dict[str, dict[str, str]]]:
    """Writes each table and figure. Returns the files' names, and each figure's files for the page."""
    files = []
    images = {}
    for item in contents(chapters):
        if isinstance(item, Table):
            write_table(folder / "tables", item.name, item.shown, item.data)
            files += [f"tables/{item.name}.{suffix}" for suffix in ("csv", "md", "tex")]
        elif isinstance(item, Picture) and item.figure:
            png = save(item.figure, folder / "figures", item.name)
            pdf = (folder / "figures" / f"{item.name}.pdf").read_bytes()
            images[item.name] = {"png": data_url(png, "png"), "pdf": data_url(pdf, "pdf")}
            files += [f"figures/{item.name}.{suffix}" for suffix in ("png", "pdf")]
    return files, images


def _chapters(
    results: Comparison, worse_off: pd.DataFrame, traced: StoredRun | None, choice: TraceChoice
) -> list[Chapter]:
    parts: list[Table | Picture] = [*_pictures(results), *main_tables(results)]
    parts.append(hours_table(results))
    if len(worse_off):
        parts.append(losers_table(results, worse_off))
    by_controller = ["demand", "summary", "differences", "vehicle_hours", "who_pays"]
    delay = _picked(parts, [*by_controller, "road_users", "stops_by_class", "incidents"])
    more = _picked(parts, ["measures", "spread", "distribution", "decision-times"])
    return [
        _disturbances_chapter(results),
        Chapter("conditions", "Conditions", list(_condition_pictures(results))),
        Chapter("delay", "Delay and stops", delay),
        Chapter("more", "More measures", more),
        _places_chapter(results, traced, choice),
    ]


def _disturbances_chapter(results: Comparison) -> Chapter:
    cases: dict[str, list[disturbances.Pair]] = {}
    for pair in disturbances.pairs(results):
        cases.setdefault(findings.cell_name(results, *case_of(pair.disturbed.labels)), []).append(
            pair
        )
    if not cases:
        return Chapter("events", "Disturbances", [])
    caption = (
        f"Vehicles that stand or wait to enter, as a mean over the seeds and over {SMOOTHING_S} s. "
        "The events are shaded."
    )
    if len(cases) > MOST_PANELS:
        caption += f" Shown for {MOST_PANELS} of {len(cases)} cases; the table has them all."
    figure = queue_over_time(dict(list(cases.items())[:MOST_PANELS]), results.controllers)
    picture = Picture("queue-over-time", "The queue over time", caption, figure)
    return Chapter("events", "Disturbances", [picture, *disturbances.cost_tables(results)])


def _condition_pictures(results: Comparison) -> Iterator[Picture]:
    for option in results.varied:
        sweeps = list(conditions.sweeps(results, option))
        caption = "Whiskers are 95% confidence intervals across seeds."
        if len(sweeps) > MOST_PANELS:
            caption += f" Shown for {MOST_PANELS} of {len(sweeps)} cases; the tables have them all."
        title = f"{capitalised(results.ranked.noun)} against {conditions.option_title(option)}"
        yield Picture(f"by-{option}", title, caption, against_option(results, sweeps[:MOST_PANELS]))


def _picked(parts: list[Table | Picture], names: list[str]) -> list[Table | Picture]:
    """The parts with these names, in the names' order. A picture and a table may share a name."""
    return [part for name in names for part in parts if part.name == name]


def _places_chapter(results: Comparison, traced: StoredRun | None, choice: TraceChoice) -> Chapter:
    tables = [Folded(table.title, [table]) for table in place_tables(results)]
    pictures = list(_maps(results))
    if traced:
        pictures += _trace_pictures(results, traced, choice)
    return Chapter("places", "Where the delay is", [*pictures, *tables])


def _engineers_chapters(service: ServiceReport) -> Iterator[Chapter]:
    yield Chapter("service", "Engineers' measures", service.tables())
    sections, left_out = service.sections()
    lead = "The movements of each signal, as means across seeds."
    if left_out:
        lead += f" {left_out} more are in tables/level_of_service.csv."
    yield Chapter("signals", "Signal by signal", sections, lead)


def _pictures(results: Comparison) -> Iterator[Picture]:
    """The figures that compare the controllers over whole runs."""
    cases, sample_note = _cases_to_draw(results)
    whiskers = "Whiskers are 95% confidence intervals across seeds."
    if not results.varied or results.summary["demand"].nunique() > 1:
        yield Picture("demand", "Delay and stops by demand", whiskers, against_demand(results))
    if len(results.differences):
        figure = paired_differences(results, cases)
        yield Picture("differences", "Paired differences", whiskers + sample_note, figure)
    caption = "Each percentile up to the 99th, averaged over seeds. Markers: the 50th and 95th."
    figure = delay_distribution(results, cases)
    yield Picture("distribution", "The distribution of delay", caption + sample_note, figure)
    if results.runs["decision_ms_p50"].notna().any():
        caption = (
            "The time of one decision, which for a joint controller is for all its signals. "
            "The marker is the median, in a typical run. The thick "
            "line ends at the 99th percentile and the thin one at the longest, both in the worst run."
        )
        yield Picture("decision-times", "Decision times", caption, decision_times(results))


def _cases_to_draw(results: Comparison) -> tuple[list[tuple[str, ...]], str]:
    """All cases, or an evenly spaced sample of them with a sentence for the caption."""
    cases = list(
        results.summary[results.case_keys].drop_duplicates().itertuples(index=False, name=None)
    )
    if len(cases) <= MOST_PANELS:
        return cases, ""
    last = len(cases) - 1
    sample = [cases[round(panel * last / (MOST_PANELS - 1))] for panel in range(MOST_PANELS)]
    return sample, f" Shown for {MOST_PANELS} of the {len(cases)} cases; the tables have them all."


def _maps(results: Comparison) -> Iterator[Picture]:
    for number, scenario in enumerate(results.networks, 1):
        figure, caption = delay_map(results, scenario)
        yield Picture(f"map-{number}", f"Map of {results.title(scenario)}", caption, figure)


def _traced_run(results: Comparison, choice: TraceChoice) -> StoredRun | None:
    """The first traced run that matches, or without a choice the best controller's on the same traffic.

    Having none is an error only if the user chose anything.
    """
    for run in results.stored:
        if not run.is_traced or (choice.run or "") not in run.folder.name:
            continue
        if choice.run:
            return run
        by_controller = {each.labels["controller"]: each for each in on_same_traffic(results, run)}
        best = best_rival(results, case_of(run.labels), set(by_controller))
        return by_controller[best] if best else run
    if choice.run or choice.signal or choice.window:
        raise InputError(
            "No run with a trace matches. Make one with --trace; runs.csv has the names."
        )
    return None


def _trace_pictures(results: Comparison, run: StoredRun, choice: TraceChoice) -> Iterator[Picture]:
    window = choice.window or middle_window(run)
    caption = (
        "Each line is a vehicle going along the main road; bands are its lights (thick: red). "
        "`signalbench report --run` picks another traced run, also for the replay."
    )
    others = on_same_traffic(results, run)[1:]
    baseline = next(
        (each for each in others if each.labels["controller"] == results.baseline), None
    )
    yield Picture("time-space", "Time-space diagram", caption, time_space(run, window, baseline))
    caption = "Each movement's lights (thin: red), and the queue on each approach."
    figure = signal_timing(run, window, choice.signal)
    yield Picture("signal-timing", "Signal timing", caption, figure)
