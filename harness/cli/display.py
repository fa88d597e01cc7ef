"""Progress and tables in the terminal. Nothing printed here is read as markup."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from harness.experiment.listener import Listener

if TYPE_CHECKING:
    import pandas as pd

    from harness.analysis.results import Comparison

MOST_FAILURES_SHOWN = 5
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
messages = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


class ShowProgress(Listener):
    """A bar on a terminal; a line at each tenth in a log."""

    def __init__(self, with_bar: bool = True) -> None:
        columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        self.bar = Progress(
            *columns, console=messages, disable=not (with_bar and messages.is_terminal)
        )

    def __enter__(self) -> "ShowProgress":
        return self

    def __exit__(self, *_: object) -> None:
        if messages.is_terminal:
            self.bar.stop()

    def note(self, text: str) -> None:
        messages.print(text)

    def warn(self, text: str) -> None:
        messages.print(f"Warning: {text}")

    def begin(self, total: int, what: str = "runs") -> None:
        self.done, self.total, self.what = 0, total, what
        if total:
            self.bar.start()
            self.task = self.bar.add_task(what, total=total)

    def advance(self) -> None:
        self.bar.advance(self.task)
        self.done += 1
        if (
            not messages.is_terminal
            and self.done * 10 // self.total > (self.done - 1) * 10 // self.total
        ):
            messages.print(f"{self.done}/{self.total} {self.what}")


def show_table(frame: "pd.DataFrame", title: str = "") -> None:
    from harness.analysis.tables import is_figures

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, name in enumerate(frame.columns):
        table.add_column(
            Text(str(name)),
            justify="right" if is_figures(frame.iloc[:, position]) else "left",
            overflow="fold",
        )
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(str(cell)) for cell in row))
    console.print(f"\n{title}" if title else "")
    # A log has no width to keep to.
    Console(width=None if console.is_terminal else 200).print(table)


def show_results(results: "Comparison") -> None:
    from harness.analysis import findings, ranking

    if results.stored:
        heading = "Means per vehicle; ± is the 95% confidence interval across seeds."
        show_table(findings.paper_layout(results), f"{heading} {findings.legend(results)}")
        for table in findings.road_users(results):
            show_table(table.shown, table.caption)
        console.print()
        for case in ranking.rankings(results):
            console.print(f"{case.name}: {case.answer}")
        console.print()
        for line in findings.audit_lines(results):
            console.print(line)
        for caution in findings.cautions(results):
            console.print(f"Warning: {caution}")


def show_pages(folder: Path) -> None:
    for name in ("report", "replay"):
        if (page := folder / f"{name}.html").exists():
            console.print(f"{name.capitalize()}: {page}")


def exit_if_failed(results: "Comparison") -> None:
    failures = results.failures
    if not len(failures):
        return
    for failure in failures.drop_duplicates("reason").head(MOST_FAILURES_SHOWN).itertuples():
        if failure.traceback:
            messages.print(failure.traceback)
        run = f"{failure.scenario}, {failure.demand}, {failure.controller}, seed {failure.seed}"
        messages.print(f"Error: {run}: {failure.reason}")
    messages.print(
        f"{len(failures)} run(s) failed or are missing; see {results.folder / 'failures.csv'}."
    )
    raise typer.Exit(1)
