"""The command that tunes a controller or a timing plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli.display import ShowProgress, console, show_table
from harness.cli.experiments import SCENARIO_HELP, Out
from harness.cli.flags import with_flags
from harness.experiment.study import TuneOptions
from harness.experiment.study_file import make_study


@with_flags(TuneOptions)
def tune(
    scenarios: Annotated[list[str], Argument(help=f"Each {SCENARIO_HELP}.")],
    controller: Annotated[
        str, Option(help="A name or file.py:Class. For fixed and coordinated, the plan is tuned.")
    ],
    runs: Annotated[int, Option(min=1, max=100_000, help="The most runs to make, in all.")] = 300,
    vary: Annotated[
        list[str] | None, Option(help="name=0:10, name=1:100:log or name=a|b. May be repeated.")
    ] = None,
    out: Out = Path("out/tune"),
    *,
    options: TuneOptions,
) -> None:
    """Search a controller's parameters, or a plan's cycle, splits and offsets, for the least delay."""
    from harness.tuning import tuning

    study = make_study(options.given() | {"scenarios": scenarios, "controllers": controller})
    ranges = ",".join(vary or [])
    with ShowProgress() as progress:
        tuned = tuning.tune(study, ranges, runs, out, progress)
    if tuned.sheet is not None:
        title = (
            "The timing sheet, in seconds. "
            "Splits include clearances; offsets mark the coordinated phases."
        )
        show_table(tuned.sheet, title)
    console.print(f"\nWinner among the settings tried: {tuned.text}\n{tuned.verdict}")
    console.print(
        f"It is in {out / 'best.txt'}. The search: {out / 'search.png'}. "
        f"Report: {out / 'report.html'}"
    )
