"""Makes the runs of a workload that are not stored yet, and reads them all back."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from signalbench.harness.analysis.results import Comparison
from signalbench.harness.errors import InputError
from signalbench.harness.experiment.executors import (
    Outcomes,
    all_cores,
    run_for_debugging,
    run_locally,
    run_on_cluster,
)
from signalbench.harness.experiment.job import Job
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.experiment.listing import index_of
from signalbench.harness.experiment.reuse import StoredRuns
from signalbench.harness.experiment.study_file import study_text
from signalbench.harness.experiment.workers.channel import Failure
from signalbench.harness.experiment.workers.worker import WorkerPool
from signalbench.harness.experiment.workload import Workload
from signalbench.harness.files import write_whole
from signalbench.harness.store.folder import ResultsFolder
from signalbench.harness.store.index import RunFailure
from signalbench.harness.store.run_files import EVENTS, TRACE, read_run


@contextmanager
def running_in(path: Path, listener: Listener) -> Iterator["Runner"]:
    """Claims a results folder. The runner's workers stay warm from one workload to the next."""
    folder = ResultsFolder(path)
    with folder.claimed() as scratch, closing(WorkerPool()) as pool:
        yield Runner(folder, scratch, pool, listener)


@dataclass(frozen=True)
class Runner:
    folder: ResultsFolder
    scratch: Path
    pool: WorkerPool
    listener: Listener

    def telling(self, listener: Listener) -> "Runner":
        return replace(self, listener=listener)

    def run(self, workload: Workload, keeps_study: bool = True) -> Comparison:
        """With `keeps_study`, the folder's study file becomes this workload's."""
        folder, listener = self.folder, self.listener
        refuse_overwriting(workload, folder.study_file)
        on_disk = StoredRuns(folder.stored_runs(listener.warn))
        stored = {job.key: run for job in workload.jobs if (run := on_disk.standing_for(job))}
        reusable = _reusable_keys(workload, stored)
        queue = _to_make(workload, reusable)
        _announce(workload, reusable, listener)
        for reason, count in on_disk.reasons_for_making(queue).items():
            listener.warn(
                f"{count} stored run(s) cannot be reused ({reason}). "
                "They stay on disk and are left out of the tables."
            )
        if keeps_study:
            folder.write_keeping_earlier(folder.study_file, study_text(workload.study, folder.path))
        failures: dict[str, RunFailure] = {}
        folder.write_index(index_of(workload, stored, failures))

        listener.begin(len(queue))
        with closing(self._outcomes(workload, queue)) as outcomes:
            for job, outcome in outcomes:
                log = folder.failure_log(job.folder_name)
                if isinstance(outcome, Failure):
                    write_whole(log, f"{outcome.reason}\n\n{outcome.log}")
                    failures[job.key] = RunFailure(
                        reason=outcome.reason,
                        log=log.relative_to(folder.path).as_posix(),
                        traceback=outcome.traceback,
                    )
                elif job.key not in reusable:
                    name = job.folder_name_with(read_run(outcome).evidence)
                    stored[job.key] = folder.add_run(outcome, name, replacing=stored.get(job.key))
                    log.unlink(missing_ok=True)
                listener.advance()
        folder.write_index(index_of(workload, stored, failures))
        return Comparison(folder)

    def _outcomes(self, workload: Workload, queue: list[Job]) -> Outcomes:
        making, scenarios, scratch = workload.study.making, workload.by_fingerprint, self.scratch
        if making.debug:
            return run_for_debugging(queue, scenarios, scratch)
        if making.cluster and queue:
            return run_on_cluster(
                queue, scenarios, scratch, making.cluster, making.hang_timeout, self.listener.warn
            )
        at_once = making.jobs or all_cores()
        return run_locally(queue, scenarios, scratch, self.pool, at_once, making.hang_timeout)


def refuse_overwriting(workload: Workload, output: Path) -> None:
    for name in workload.study.scenarios:
        if Path(name).expanduser().resolve() == output.resolve():
            raise InputError(f"{name} would be overwritten. Rename it, or pick another --out.")


def _reusable_keys(workload: Workload, stored: dict[str, Path]) -> set[str]:
    making = workload.study.making
    if making.rerun or making.debug:
        return set()
    wanted = [
        name for name, is_wanted in ((TRACE, making.trace), (EVENTS, making.event_log)) if is_wanted
    ]
    return {key for key, run in stored.items() if all((run / name).exists() for name in wanted)}


def _to_make(workload: Workload, reusable: set[str]) -> list[Job]:
    """The longest runs come first, so that no core is left alone with one at the end."""
    by_key: dict[str, Job] = {}
    for job in workload.jobs:
        # A user who asks to watch a stored run gets to see it again.
        if job.key not in reusable or job.gui:
            # Two names for one run, such as `high` and `3710`, share it.
            by_key.setdefault(job.key, job)
    return sorted(by_key.values(), key=lambda job: -job.demand.amount)


def _announce(workload: Workload, reusable: set[str], listener: Listener) -> None:
    """A run that serves several rows, as a timing plan's does under each detection, counts once."""
    keys = {job.key for job in workload.jobs}
    total, reused = len(keys), len(keys & reusable)
    listener.note(f"{reused:,} of {total:,} runs are already stored; {total - reused:,} to make.")
    for note in sorted(workload.notes, key=lambda note: note.is_warning):
        listener.tell(note)
