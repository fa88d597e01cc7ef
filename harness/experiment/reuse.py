"""Finds the stored run that can stand for a job, or says why none can."""

from collections import Counter
from pathlib import Path

from signalbench.harness.experiment.evidence import Checker, Evidence
from signalbench.harness.experiment.job import Job
from signalbench.harness.store.keys import changes
from signalbench.harness.store.run_files import read_run

MOST_REASONS_NAMED = 3


class StoredRuns:
    """Several runs have one key if each read other files than the last."""

    def __init__(self, by_key: dict[str, list[Path]]) -> None:
        self._by_key = by_key
        self._checker = Checker()

    def standing_for(self, job: Job) -> Path | None:
        return next((run for run in self._with_key_of(job) if not self._objections(run, job)), None)

    def _with_key_of(self, job: Job) -> list[Path]:
        return self._by_key.get(job.key, [])

    def _objections(self, run: Path, job: Job) -> list[str]:
        if job.controller.is_built_in:
            return []
        return self._checker.objections(Evidence.of(read_run(run)), job.controller)

    def reasons_for_making(self, jobs: list[Job]) -> Counter[str]:
        """For the jobs that were run before under the same labels, what has changed since."""
        by_labels = {_labels(run.name): run for runs in self._by_key.values() for run in runs}
        reasons: Counter[str] = Counter()
        for job in jobs:
            if same_key := self._with_key_of(job):
                if fewest := min((self._objections(run, job) for run in same_key), key=len):
                    reasons["; ".join(fewest[:MOST_REASONS_NAMED])] += 1
            elif older := by_labels.get(_labels(job.folder_name)):
                changed = changes(read_run(older).identity, job.identity)
                reasons[f"changed: {', '.join(changed)}"] += 1
        return reasons


def _labels(folder_name: str) -> str:
    return folder_name.rpartition("-")[0]
