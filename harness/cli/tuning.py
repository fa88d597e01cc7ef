"""The command that tunes a controller or a timing plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import experiments as shared
from harness.cli.display import ShowProgress, console, show_table
from harness.experiment.study import make_study


def tune(
    scenarios: Annotated[list[str], Argument(help=f"Each {shared.SCENARIO_HELP}.")],
    controller: Annotated[
        str, Option(help="A name or file.py:Class. For fixed and coordinated, the plan is tuned.")
    ],
    runs: Annotated[int, Option(min=1, max=100_000, help="The most runs to make, in all.")] = 300,
    vary: Annotated[
        list[str] | None, Option(help="name=0:10, name=1:100:log or name=a|b. May be repeated.")
    ] = None,
    demand: shared.Demands = None,
    period: shared.Period = None,
    out: shared.Out = Path("out/tune"),
    jobs: shared.Jobs = None,
    cluster: shared.Cluster = None,
    warmup: shared.Warmup = None,
    duration: shared.Duration = None,
    sumo_args: shared.SumoArgs = None,
    signals: shared.Signals = None,
    sequence: shared.Sequence = None,
    horizon: shared.Horizon = None,
    detection_range: shared.Range = None,
    detected_share: shared.Share = None,
    position_noise: shared.PositionNoise = None,
    speed_noise: shared.SpeedNoise = None,
    unknown_turns: shared.UnknownTurns = None,
    hang_timeout: shared.HangTimeout = None,
) -> None:
    """Search a controller's parameters, or a plan's cycle, splits and offsets, for the least delay."""
    options = {k: v for k, v in locals().items() if k not in ("controller", "runs", "vary", "out")}
    from harness.tuning import tuning

    study = make_study(options | {"controllers": controller})
    with ShowProgress() as progress:
        tuned = tuning.tune(study, ",".join(vary or ()), runs, out, progress)
    if tuned.sheet is not None:
        title = "The timing sheet, in seconds. Splits include clearances; offsets mark the coordinated phases."
        show_table(tuned.sheet, title)
    console.print(f"\nWinner among the settings tried: {tuned.text}\n{tuned.verdict}")
    console.print(
        f"It is in {out / 'best.txt'}. The search: {out / 'search.png'}. Report: {out / 'report.html'}"
    )
