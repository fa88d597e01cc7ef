"""The command that tunes a controller or a timing plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from signalbench.harness.cli.display import ShowProgress, console, show_table
from signalbench.harness.cli.experiments import SCENARIO_HELP, Out
from signalbench.harness.cli.flags import with_flags
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.options.commands import TuneOptions
from signalbench.harness.store.folder import ResultsFolder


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
    min_cycle_s: Annotated[
        int, Option(min=10, max=900, help="For a plan: its shortest cycle.")
    ] = 10,
    max_cycle_s: Annotated[
        int, Option(min=10, max=900, help="For a plan: its longest cycle.")
    ] = 900,
    protect_main_road: Annotated[
        bool,
        Option(
            "--protect-main-road", help="For a plan: do not slow the main road in either direction."
        ),
    ] = False,
    *,
    options: TuneOptions,
) -> None:
    """Search a controller's parameters, or a plan's cycle, splits and offsets, for the least delay."""
    from signalbench.harness.tuning import tuning
    from signalbench.harness.tuning.limits import PlanLimits

    study = make_study(options.given() | {"scenarios": scenarios, "controllers": controller})
    ranges = ",".join(vary or [])
    limits = PlanLimits(min_cycle_s, max_cycle_s, protect_main_road)
    with ShowProgress() as progress:
        tuned = tuning.tune(study, ranges, runs, out, progress, limits)
    if tuned.sheet is not None:
        title = (
            "The timing sheet, in seconds. "
            "Splits include clearances; offsets mark the coordinated phases."
        )
        show_table(tuned.sheet, title)
    folder = ResultsFolder(out)
    console.print(f"\nWinner among the settings tried: {tuned.text}\n{tuned.verdict}")
    console.print(
        f"It is in {folder.best}. The search: {out / 'search.png'}. Report: {folder.report}"
    )
