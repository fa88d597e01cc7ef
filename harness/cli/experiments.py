"""The commands that make runs and report on them."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from harness import api
from harness.cli.display import ShowProgress, console, exit_if_failed, show_pages, show_results
from harness.errors import InputError
from harness.experiment.compare import Workload
from harness.experiment.study import checked_margin, make_study

Out = Annotated[Path, Option(metavar="DIR", help="The results folder.")]
Jobs = Annotated[int | None, Option(help="Runs at a time. Default: all cores.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Demands = Annotated[
    str | None,
    Option(help="high,low, 4500 (veh/h), 1.2x, 1000:6000:500, or for one scenario marshall=4500."),
]
Seeds = Annotated[str | None, Option(help="5 means 1 to 5 (the default); also 11-15, 3,7 or 7-7.")]
Duration = Annotated[int | None, Option(metavar="SECONDS", help="Default: the scenario's own.")]
Backend = Annotated[str | None, Option(help="libsumo (in process, the default) or traci (socket).")]
SumoArgs = Annotated[str | None, Option(help='More options for SUMO, as one "quoted" text.')]
Signals = Annotated[str | None, Option(help="Control only these; the rest keep their programs.")]
Sequence = Annotated[
    str | None, Option(help="cyclic (stages keep their order, the default) or free.")
]
Horizon = Annotated[int | None, Option(metavar="SECONDS", help="How far ahead signals see: 60.")]
Baseline = Annotated[
    str | None, Option(help="What the others are tested against: actuated, if run.")
]
Warmup = Annotated[
    float | None, Option(metavar="SECONDS", help="Leave out vehicles due before this.")
]
Trace = Annotated[
    bool | None,
    Option("--trace", help="Keep trajectories, for the replay and time-space diagrams."),
]
Co2 = Annotated[bool | None, Option("--co2", help="Measure CO2 too.")]
Range = Annotated[float | None, Option(metavar="METRES", help="How far detectors see.")]
Share = Annotated[float | None, Option(help="The share of vehicles that detectors see: 1.")]
PositionNoise = Annotated[float | None, Option(metavar="METRES", help="Its standard deviation.")]
SpeedNoise = Annotated[float | None, Option(metavar="M/S", help="Its standard deviation.")]
UnknownTurns = Annotated[bool | None, Option("--unknown-turns", help="Guess turns from shares.")]
HangTimeout = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop a run stuck this long: 120.")
]
Period = Annotated[
    str | None,
    Option(help="Of a corridor's counts: AM, PM or 16:30-18:30. Default: the peak hour."),
]
Occupancy = Annotated[str | None, Option(help="People per vehicle, such as bus=30,car=1.2.")]
Margin = Annotated[
    str | None, Option(metavar="SHARE", help="Closer than this is practically the same: 2%.")
]
Precision = Annotated[
    str | None,
    Option(metavar="SHARE", help="Pick the seeds for intervals this narrow, such as 2%."),
]
MaxSeeds = Annotated[int | None, Option(help="The most seeds that --precision may pick: 50.")]
Rerun = Annotated[bool | None, Option("--rerun", help="Make stored runs again.")]
SCENARIO_HELP = "marshall, st_albert, crossroads, a corridor's .toml or a .sumocfg"


def compare(
    scenarios: Annotated[
        list[str] | None, Argument(help=f"Each {SCENARIO_HELP}; or one study file.")
    ] = None,
    controllers: Annotated[
        str | None,
        Option(
            help="Names, file.py:Class, name(key=value) or label=name. Default: the paper's five."
        ),
    ] = None,
    demand: Demands = None,
    period: Period = None,
    seeds: Seeds = None,
    precision: Precision = None,
    max_seeds: MaxSeeds = None,
    margin: Margin = None,
    out: Out = Path("out/compare"),
    jobs: Jobs = None,
    cluster: Cluster = None,
    baseline: Baseline = None,
    warmup: Warmup = None,
    duration: Duration = None,
    backend: Backend = None,
    sumo_args: SumoArgs = None,
    signals: Signals = None,
    sequence: Sequence = None,
    horizon: Horizon = None,
    trace: Trace = None,
    occupancy: Occupancy = None,
    co2: Co2 = None,
    detection_range: Range = None,
    detected_share: Share = None,
    position_noise: PositionNoise = None,
    speed_noise: SpeedNoise = None,
    unknown_turns: UnknownTurns = None,
    hang_timeout: HangTimeout = None,
    rerun: Rerun = None,
) -> None:
    """Compare controllers over scenarios, demands and seeds."""
    options = _without(locals(), "out") | {"scenarios": scenarios or None}
    _carry_out(Workload(make_study(options)), out, with_report=True)


def run(
    scenario: Annotated[str, Argument(help=SCENARIO_HELP)] = "marshall",
    controller: Annotated[str, Option(help="A name, file.py:Class or name(key=value).")] = "pdwspt",
    demand: Annotated[
        str | None, Option(help="high, 4500 (veh/h) or 1.2x. Default: the first.")
    ] = None,
    period: Period = None,
    seed: Annotated[int, Option(min=0)] = 1,
    out: Out = Path("out/run"),
    gui: Annotated[bool, Option("--gui", help="Watch it in sumo-gui.")] = False,
    debug: Annotated[
        bool | None, Option("--debug", help="Run in this process, for print and breakpoint().")
    ] = None,
    warmup: Warmup = None,
    duration: Duration = None,
    backend: Backend = None,
    sumo_args: SumoArgs = None,
    signals: Signals = None,
    sequence: Sequence = None,
    horizon: Horizon = None,
    trace: Trace = None,
    occupancy: Occupancy = None,
    co2: Co2 = None,
    detection_range: Range = None,
    detected_share: Share = None,
    position_noise: PositionNoise = None,
    speed_noise: SpeedNoise = None,
    unknown_turns: UnknownTurns = None,
    hang_timeout: HangTimeout = None,
    rerun: Rerun = None,
) -> None:
    """Make one run."""
    options = _without(locals(), "out", "gui", "scenario", "controller", "seed")
    options |= {"scenarios": [scenario], "controllers": [controller], "seeds": [seed]}
    if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a screen, and DISPLAY is not set. Leave --gui out.")
    _carry_out(Workload(make_study(options), single=True, gui=gui), out, with_report=bool(trace))


def report(
    folder: Annotated[Path, Argument(metavar="DIR")],
    baseline: Baseline = None,
    warmup: Warmup = None,
    margin: Margin = None,
    run: Annotated[
        str | None, Option(help="Draw and replay the traced run whose name contains this.")
    ] = None,
    signal: Annotated[str | None, Option(help="Whose timing to draw. Default: the worst.")] = None,
    window: Annotated[
        str | None, Option(metavar="FROM:TO", help="The seconds to draw and replay.")
    ] = None,
) -> None:
    """Remake a folder's tables, figures and report.html without simulating."""
    from harness.analysis.report import TraceChoice
    from harness.analysis.results import Comparison
    from harness.files import claimed
    from harness.store.folder import read_index

    read_index(folder)
    with claimed(folder):
        results = Comparison(folder, baseline, warmup, checked_margin(margin))
        page = api.report(results, TraceChoice(run, signal, _window(window) if window else None))
    show_results(results)
    if len(results.failures):
        console.print(f"{len(results.failures)} run(s) failed or are missing, and are in no mean.")
    show_pages(page.parent)


def _window(text: str) -> tuple[float, float]:
    try:
        start, end = map(int, text.split(":"))
    except ValueError:
        start = end = 0
    if start >= end:
        raise InputError(f"--window '{text}': give seconds as FROM:TO, such as 600:900.")
    return start, end


def _without(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in names}


def _carry_out(plan: Workload, out: Path, with_report: bool) -> None:
    # A moving bar would overwrite a debugger's prompt.
    with ShowProgress(with_bar=not plan.study.debug) as progress:
        results = api.carry_out(plan, out, progress, with_report)
    show_results(results)
    if results.stored:
        console.print(f"Rows: {out / 'runs.csv'}")
        show_pages(out)
    exit_if_failed(results)
