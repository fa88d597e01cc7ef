"""Scores settings by running them, through the same store as `compare`."""

import math
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harness.analysis.audit import SEPARATOR
from harness.analysis.results import Comparison
from harness.errors import InputError
from harness.experiment.choices import Labelled
from harness.experiment.compare import make_runs
from harness.experiment.listener import Listener
from harness.experiment.workers.worker import WorkerPool
from harness.experiment.workload import Workload
from harness.model import flags
from harness.store.stored_run import StoredRun

FIRST_SEED = 101
DEFAULTS = "defaults"
# Each kind of flag multiplies a run's delay. No saving elsewhere may pay for starving someone.
FLAG_FACTOR, STARVATION_FACTOR = 1.5, 100


class Setting(NamedTuple):
    label: str
    parameters: dict[str, Any]


class Scored(NamedTuple):
    setting: Setting
    step: str
    seed: int
    delay_s: float
    """The geometric mean over the cases."""
    score: float
    """The logarithm of that, with the flags counted in. Infinite if a run failed."""
    flags: str
    runs: list[StoredRun]


def run_score(delay_s: float, run_flags: str) -> float:
    kinds = filter(None, run_flags.split(SEPARATOR))
    factors = (STARVATION_FACTOR if kind == flags.STARVATION else FLAG_FACTOR for kind in kinds)
    return math.log(max(delay_s, 0.01) * math.prod(factors))


class Progress(Listener):
    """One bar for all the batches."""

    def __init__(self, listener: Listener, runs: int) -> None:
        self._listener, self.done = listener, 0
        listener.begin(runs)

    def advance(self) -> None:
        self.done += 1
        self._listener.advance()


class Bench:
    def __init__(
        self,
        start: Workload,
        controller: str,
        folder: Path,
        scratch: Path,
        pool: WorkerPool,
        progress: Progress,
    ) -> None:
        """`start` has the cases, with one controller and one seed."""
        self.start, self._controller, self._progress = start, controller, progress
        self._where, self._pool = (folder, scratch), pool
        self.seeds = count(FIRST_SEED)
        self.history: list[Scored] = []

    def wanted(self, setting: Setting) -> Labelled:
        return Labelled(setting.label, (self._controller, setting.parameters))

    def plan(self, controllers: Sequence[Any], seeds: list[int]) -> Workload:
        study = self.start.study.model_copy(
            update={"controllers": list(controllers), "seeds": seeds}
        )
        return Workload(study, loaded=list(self.start.scenarios.values()))

    def run(self, plan: Workload, is_last: bool = False) -> Comparison:
        expected = self._progress.done + len(plan.jobs)
        make_runs(plan, *self._where, self._progress, self._pool, keeps_study=is_last)
        # Stored runs count too, or a search that resumes would go another way.
        while self._progress.done < expected:
            self._progress.advance()
        return Comparison(self._where[0])

    def score(self, settings: Sequence[Setting], seed: int, step: str) -> list[Scored]:
        results = self.run(self.plan([self.wanted(setting) for setting in settings], [seed]))
        for failure in results.failures[results.failures["controller"] == DEFAULTS].itertuples():
            raise InputError(
                f"The run with the defaults failed, so there is nothing to improve on: {failure.reason}"
            )
        scored = [self._scored(setting, step, seed, results) for setting in settings]
        self.history += [own._replace(runs=[]) for own in scored]
        return scored

    def _scored(self, setting: Setting, step: str, seed: int, results: Comparison) -> Scored:
        rows: pd.DataFrame = results.runs[results.runs["controller"] == setting.label]
        if len(rows) < len(self.start.jobs):
            return Scored(setting, step, seed, math.nan, math.inf, "failed", [])
        delays_s = rows["delay_mean"].fillna(0).clip(lower=0.01)
        return Scored(
            setting,
            step,
            seed,
            math.exp(np.log(delays_s).mean()),
            float(np.mean(list(map(run_score, delays_s, rows["flags"])))),
            SEPARATOR.join(filter(None, rows["flags"])),
            [run for run in results.stored if run.labels["controller"] == setting.label],
        )
