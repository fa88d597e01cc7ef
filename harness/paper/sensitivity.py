"""Runs the paper's four cases in every set-up of the design."""

import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import tomlkit

from signalbench.harness.analysis.rows import SIGNIFICANT_DIGITS, run_keys
from signalbench.harness.analysis.tables import Table, to_csv
from signalbench.harness.errors import InputError
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.experiment.runner import running_in
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.experiment.workload import Workload, make_workload
from signalbench.harness.files import write_whole
from signalbench.harness.paper import design
from signalbench.harness.paper.cells import from_to
from signalbench.harness.paper.design import SetUp
from signalbench.harness.scenario.load import bundled_scenarios
from signalbench.harness.wording import capitalised

# What is kept of each run, beside its labels and its factors.
COLUMNS = [
    "delay_mean",
    "stops_mean",
    "budget_share",
    "decision_ms_max",
    "duration_s",
    "flags",
    "run",
]
LABELS = ["scenario", "demand", "controller", "seed"]

Variant = tuple[str, SetUp]
"""A controller, and the factors that reach it."""


def workloads(
    folder: Path, seeds: Sequence[int], jobs: int | None
) -> Iterator[tuple[str, Workload, dict[str, Variant]]]:
    """For each road and latency: a name, the runs, and what each of their controllers' labels stands for."""
    groups: dict[tuple[str, bool, bool], dict[str, Variant]] = {}
    for scenario in design.SCENARIOS:
        for set_up in design.SET_UPS:
            for controller in design.CONTROLLERS:
                own = design.as_it_matters(set_up, scenario, controller)
                label = f"{controller} {design.SET_UPS.index(own)}"
                variants = groups.setdefault((scenario, own.has_long_greens, own.is_late), {})
                variants[label] = (controller, own)
    for (scenario, has_long_greens, is_late), variants in groups.items():
        options = {
            "scenarios": [_with_long_greens(scenario, folder) if has_long_greens else scenario],
            "controllers": [
                f"{label}={design.controller_text(controller, scenario, own)}"
                for label, (controller, own) in variants.items()
            ],
            "latency": design.LATENCY_S if is_late else 0,
            "duration": design.DURATION_S,
            "seeds": list(seeds),
            "jobs": jobs,
        }
        name = scenario + ("-long" if has_long_greens else "") + ("-late" if is_late else "")
        yield name, make_workload(make_study(design.PAPERS_OPTIONS | options)), variants


def _with_long_greens(scenario: str, folder: Path) -> Path:
    """Writes the scenario with other limits on its main road's greens. Returns its file."""
    path = bundled_scenarios()[scenario]
    settings = tomllib.loads(path.read_text("utf-8"))
    road = tomllib.loads((path.parent / settings["network"]).read_text("utf-8"))
    for signal in road["signals"].values():
        for stage in signal["stages"]:
            if stage["name"] == design.MAIN_STAGE:
                stage.update(design.LONG_GREENS)
    write_whole(folder / "long-greens.toml", tomlkit.dumps(road))
    write_whole(folder / path.name, tomlkit.dumps(settings | {"network": "long-greens.toml"}))
    return folder / path.name


def run_sensitivity(
    folder: Path, seeds: Sequence[int], jobs: int | None, listener: Listener
) -> pd.DataFrame:
    """A row for each run. A factor that does not reach a run is false in its row."""
    parts = []
    for name, workload, variants in workloads(folder, seeds, jobs):
        listener.note(f"The set-ups of {name}:")
        with running_in(folder / name, listener) as runner:
            results = runner.run(workload)
        if len(results.failures):
            raise InputError(
                f"Runs failed, so there are no verdicts. See {results.folder.failure_logs}, and run it again."
            )
        runs = results.runs
        factors = pd.DataFrame([variants[label][1] for label in runs["controller"]])
        runs = runs.assign(controller=[variants[label][0] for label in runs["controller"]])
        parts.append(pd.concat([runs[LABELS], factors, runs[COLUMNS]], axis="columns"))
    return pd.concat(parts, ignore_index=True)


def by_set_up(runs: pd.DataFrame) -> pd.DataFrame:
    """Those rows for every set-up that they stand for, with its number in the column `set_up`."""
    wanted = pd.DataFrame(
        {"set_up": number, "scenario": scenario, "controller": controller}
        | design.as_it_matters(set_up, scenario, controller)._asdict()
        for number, set_up in enumerate(design.SET_UPS)
        for scenario in design.SCENARIOS
        for controller in design.CONTROLLERS
    )
    return wanted.merge(runs).drop(columns=list(design.FACTORS))


def write(runs: pd.DataFrame, path: Path) -> None:
    write_whole(path, to_csv(runs, SIGNIFICANT_DIGITS))


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"flags": str}).fillna({"flags": ""})


def is_current(path: Path, seeds: Sequence[int] | None = None) -> bool:
    """Whether the file has just the runs that today's code makes on those seeds, or else on its own."""
    runs = read(path)
    seeds = seeds or sorted(set(runs["seed"].tolist()))
    with TemporaryDirectory() as folder:
        wanted = {
            job.key
            for _, workload, _ in workloads(Path(folder), seeds, None)
            for job in workload.jobs
        }
    return set(run_keys(runs)) == wanted


def described(runs: pd.DataFrame) -> str:
    """What the verdicts on delay and stops rest on."""
    seeds = from_to(str(runs["seed"].min()), str(runs["seed"].max()))
    return (
        f"Delay and stops are judged in {len(design.SET_UPS)} set-ups, by {len(runs):,} runs of "
        f"{runs['duration_s'].max() / 60:.0f} minutes on seeds {seeds}. "
        f"The audit flagged {(runs['flags'] != '').sum() or 'none'} of those."
    )


def factors_table() -> Table:
    rows = [
        (
            capitalised(factor.name),
            factor.meanings[0],
            f"{capitalised(factor.short)}: {factor.meanings[1]}",
        )
        for factor in design.FACTORS.values()
    ]
    shown = pd.DataFrame(
        rows, columns=["The sources are silent on", "In Table 2", "The other level"]
    )
    return Table("set_ups", "The set-ups", "Each combination of these levels is a set-up.", shown)
