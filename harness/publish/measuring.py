"""Makes a study's runs, and keeps their rows beside its study file.

A row names its run's key, which covers its inputs and our behaviour versions. So a study whose rows have today's keys
needs no run, even in a fresh clone. All studies share one results folder, and so their common runs.
"""

import shutil
from pathlib import Path

import pandas as pd

from harness import api
from harness.analysis.measuring.measures import MEASURES
from harness.analysis.measuring.sample import MeasuringOptions
from harness.analysis.measuring.whole import how_measured
from harness.analysis.results import LABELS, Comparison
from harness.analysis.tables import to_csv
from harness.cli.scenarios import import_synchro
from harness.digests import digest
from harness.errors import InputError
from harness.experiment.listener import Listener
from harness.experiment.study import Study
from harness.experiment.study_file import make_study
from harness.experiment.workload import Workload
from harness.files import claimed, write_whole
from harness.paper import effort, timing
from harness.paper.field_measures import measure_field
from harness.paper.sampling import ALL_INSTANCES
from harness.paper.table1_key import has_key
from harness.parameters import split_parameters
from harness.publish.animation import write_animation
from harness.publish.published import read_runs
from harness.scenario.load import bundled_scenarios
from harness.tuning.ranges import BUILT_IN_RANGES
from harness.tuning.tuning import tune

SEARCH, PAPER, REPLAY, TUNING = "search", "paper", "replay", "tuning"
PARAMETER_RUNS, PLAN_RUNS = 300, 120
TUNING_FILES = ("verdict.txt", "trials.csv", "search.png")
SIGNIFICANT_DIGITS = 6


def study_names(results: Path) -> list[str]:
    """Tunings come first, as other studies run their plans. Table 1's search has no study file."""
    names = sorted(
        path.parent.relative_to(results).as_posix() for path in results.glob("**/study.toml")
    )
    names.sort(key=lambda name: (not name.startswith(TUNING), name != PAPER))
    return names + [SEARCH] * (results / SEARCH).is_dir()


class Measurer:
    def __init__(self, results: Path, work: Path, seeds: str | None, listener: Listener) -> None:
        self._results, self._work, self._seeds, self._listener = results, work, seeds, listener
        self.skipped: list[str] = []

    def make(self, name: str) -> bool:
        """Whether anything was made."""
        folder = self._results / name
        if name == SEARCH:
            return self._search(folder)
        study = make_study({"scenarios": [folder / "study.toml"], "seeds": self._seeds})
        # A tuning chose the defaults, so it comes before today's code. Delete its trials to repeat it.
        if name.startswith(TUNING) and (folder / "trials.csv").exists():
            return False
        if not all(own in bundled_scenarios() or _is_there(Path(own)) for own in study.scenarios):
            self.skipped.append(name)
            return False
        self._listener.note(f"\n{name}:")
        if name.startswith(TUNING):
            self._tune(study, folder)
            return True
        return self._simulate(Workload(study), folder)

    def _simulate(self, plan: Workload, folder: Path) -> bool:
        if _is_published(plan, folder / "runs.csv"):
            self._listener.note("Its published runs are those of today's code.")
            return False
        made = api.carry_out(plan, self._work, self._listener, with_report=folder.name == REPLAY)
        if len(made.failures):
            raise InputError(
                f"Runs failed, so {folder} stays as it was. See {self._work / 'failures.csv'}."
            )
        if folder.name == PAPER:
            write_whole(folder / "field.csv", to_csv(measure_field(made)))
        if folder.name == REPLAY:
            write_animation(self._work / "replay.html", folder / "replay.gif")
            shutil.copyfile(self._work / "figures" / "time-space.png", folder / "time-space.png")
        rows = _rows(made).assign(read_by=_reading(plan))
        # Last, as it marks the study as made.
        write_whole(folder / "runs.csv", to_csv(rows, SIGNIFICANT_DIGITS))
        return True

    def _search(self, folder: Path) -> bool:
        codes = {"searches.csv": timing.key(), "effort.csv": effort.key()}
        if all(has_key(folder / name, code) for name, code in codes.items()):
            return False
        with claimed(work := self._work / SEARCH):
            timing.run_timing(work, ALL_INSTANCES, None, self._listener)
            effort.run_effort(work, ALL_INSTANCES, None, self._listener)
        for name in codes:
            shutil.copyfile(work / name, folder / name)
        return True

    def _tune(self, study: Study, folder: Path) -> None:
        """The study's controller spells out where the search began, so all its ranges are named."""
        ranges = BUILT_IN_RANGES.get(split_parameters(study.controllers[0])[0], "")
        work = self._work / TUNING / folder.name
        tune(study, ranges, PARAMETER_RUNS if ranges else PLAN_RUNS, work, self._listener)
        for name in ("best.txt" if ranges else "plan.toml", *TUNING_FILES):
            shutil.copyfile(work / name, folder / name)


def _is_there(scenario: Path) -> bool:
    """A Synchro model is imported on first use."""
    model = scenario.with_suffix(".utdf.csv")
    if not scenario.exists() and model.exists():
        import_synchro(model, out=scenario)
    return scenario.exists()


def _reading(plan: Workload) -> str:
    """A run's key covers what made it. This covers what turns it into a published row."""
    return digest([how_measured(plan.study.part(MeasuringOptions)), list(MEASURES)])


def _is_published(plan: Workload, path: Path) -> bool:
    if not path.exists():
        return False
    runs = read_runs(path)
    if set(runs.get("read_by", ())) != {_reading(plan)}:
        return False
    published = runs[LABELS].assign(key=runs["run"].str.rpartition("-")[2])
    wanted = {(*job.labels.values(), job.key) for job in plan.jobs}
    return set(published.itertuples(index=False, name=None)) == wanted


def _rows(made: Comparison) -> pd.DataFrame:
    """With what the tables need to know of each network."""
    scenarios = made.runs["scenario"]
    return made.runs.assign(
        title=scenarios.map(made.title),
        is_corridor=[made.networks[name]["is_corridor"] for name in scenarios],
    )
