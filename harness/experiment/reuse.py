"""Finds the stored run that can stand for a job, or says why none can.

A built-in controller's run is reused by its key. Nobody can tell all that a user's controller reads,
so its runs are reused only within one command, or on the user's word.
"""

from collections import Counter
from functools import cache
from pathlib import Path

from signalbench.harness.experiment.job import Job
from signalbench.harness.store.keys import changes
from signalbench.harness.store.run_files import read_run


class StoredRuns:
    def __init__(self, by_key: dict[str, list[Path]]) -> None:
        self._by_key = by_key
        self._command_of = cache(lambda run: read_run(run).command)

    def with_key_of(self, job: Job) -> list[Path]:
        return self._by_key.get(job.key, [])

    def made_by(self, command: str, job: Job) -> Path | None:
        return next(
            (run for run in self.with_key_of(job) if self._command_of(run) == command), None
        )

    def reasons_for_making(self, jobs: list[Job]) -> Counter[str]:
        """For the jobs that were run before under the same labels and another key, what has changed."""
        by_labels = {_labels(run.name): run for runs in self._by_key.values() for run in runs}
        reasons: Counter[str] = Counter()
        for job in jobs:
            older = by_labels.get(_labels(job.folder_name))
            if older and not self.with_key_of(job):
                changed = changes(read_run(older).identity, job.identity)
                reasons[f"changed: {', '.join(changed)}"] += 1
        return reasons


def _labels(folder_name: str) -> str:
    return folder_name.rpartition("-")[0]
