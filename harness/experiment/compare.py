"""Makes the runs of a workload that are not stored yet, and lists all its runs in the folder."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from signalbench.harness.analysis.measuring.sample import MeasuringOptions
from signalbench.harness.experiment.choices import Labelled
from signalbench.harness.experiment.executors import (
    Outcomes,
    all_cores,
    run_for_debugging,
    run_locally,
    run_on_cluster,
)
from signalbench.harness.experiment.job import Job
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.experiment.reuse import StoredRuns
from signalbench.harness.experiment.study_file import study_text
from signalbench.harness.experiment.workers.channel import Failure
from signalbench.harness.experiment.workers.worker import WorkerPool
from signalbench.harness.experiment.workload import Workload
from signalbench.harness.files import move_whole, write_whole
from signalbench.harness.store.folder import (
    EVENTS,
    RUNS,
    TRACE,
    read_run,
    refuse_other_formats,
    set_aside,
    stored_runs,
    write_index,
)


def make_runs(
    workload: Workload,
    folder: Path,
    scratch: Path,
    listener: Listener,
    pool: WorkerPool | None = None,
    keeps_study: bool = True,
) -> None:
    """The caller has claimed the folder. It may bring workers that are warm already."""
    refuse_other_formats(folder)
    on_disk = StoredRuns(stored_runs(folder, listener.warn))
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
        _keep_study(workload, folder)
    failures: dict[str, Failure] = {}
    _list_runs(workload, folder, stored, failures)

    listener.begin(len(queue))
    with ExitStack() as stack:
        pool = pool or stack.enter_context(closing(WorkerPool()))
        outcomes = stack.enter_context(closing(_outcomes(workload, queue, scratch, listener, pool)))
        for job, outcome in outcomes:
            log = folder / "failures" / f"{job.folder_name}.log"
            if isinstance(outcome, Failure):
                write_whole(log, f"{outcome.reason}\n\n{outcome.log}")
                failures[job.key] = outcome._replace(log=log.relative_to(folder).as_posix())
            elif job.key not in reusable:
                stored[job.key] = _store(job, outcome, folder, replacing=stored.get(job.key))
                log.unlink(missing_ok=True)
            listener.advance()
    _list_runs(workload, folder, stored, failures)


def _store(job: Job, record: Path, folder: Path, replacing: Path | None) -> Path:
    """Moves a new run into the results folder, and returns its place."""
    place = folder / RUNS / job.folder_name_with(read_run(record).get("evidence", {}))
    for older in {replacing, place}:
        if older and older.exists():
            set_aside(older, folder / "replaced")
    move_whole(record, place)
    return place


def _reusable_keys(workload: Workload, stored: dict[str, Path]) -> set[str]:
    study = workload.study
    if study.rerun or study.debug:
        return set()
    wanted = [
        name for name, is_wanted in ((TRACE, study.trace), (EVENTS, study.event_log)) if is_wanted
    ]
    return {key for key, run in stored.items() if all((run / name).exists() for name in wanted)}


def _to_make(workload: Workload, reusable: set[str]) -> list[Job]:
    """The longest runs come first, so that no core is left alone with one at the end."""
    by_key: dict[str, Job] = {}
    for job in workload.jobs:
        # A user who asks to watch a stored run gets to see it again.
        if job.key not in reusable or job.backend == "gui":
            # Two names for one run, such as `high` and `3710`, share it.
            by_key.setdefault(job.key, job)
    return sorted(by_key.values(), key=lambda job: -job.demand.amount)


def _announce(workload: Workload, reusable: set[str], listener: Listener) -> None:
    jobs = workload.jobs
    if workload.varied:
        # A timing plan's run serves every condition that only changes what the others see.
        jobs = list({job.key: job for job in jobs}.values())
    total = len(jobs)
    reused = sum(job.key in reusable for job in jobs)
    listener.note(f"{reused:,} of {total:,} runs are already stored; {total - reused:,} to make.")
    for note in workload.notes:
        listener.note(note)
    for warning in workload.warnings:
        listener.warn(warning)


def _outcomes(
    workload: Workload, queue: list[Job], scratch: Path, listener: Listener, pool: WorkerPool
) -> Outcomes:
    study, scenarios = workload.study, workload.by_inputs
    if study.debug:
        return run_for_debugging(queue, scenarios, scratch)
    if study.cluster and queue:
        return run_on_cluster(
            queue, scenarios, scratch, study.cluster, study.hang_timeout, listener.warn
        )
    at_once = study.jobs or all_cores()
    return run_locally(queue, scenarios, scratch, pool, at_once, study.hang_timeout)


def _keep_study(workload: Workload, folder: Path) -> None:
    """Writes study.toml. A different one that is already there, perhaps the user's, is kept too."""
    path = folder / "study.toml"
    controllers = [Labelled(spec.label, spec.text) for spec in workload.controllers]
    text = study_text(workload.study, controllers, folder)
    if path.exists() and path.read_bytes() != text.encode():
        earlier = folder / "earlier-studies"
        write_whole(earlier / f"{len(list(earlier.glob('*.toml'))) + 1}.toml", path.read_bytes())
    write_whole(path, text)


def _list_runs(
    workload: Workload, folder: Path, stored: dict[str, Path], failures: dict[str, Failure]
) -> None:
    runs = []
    for job in workload.jobs:
        entry: dict[str, Any] = dict(job.labels)
        entry["options"] = job.asked
        entry["folder"] = stored[job.key].name if job.key in stored else job.folder_name
        if job.key in failures:
            entry["failure"] = failures[job.key]._asdict()
        runs.append(entry)
    study = workload.study
    content = {
        "reproduction": workload.is_reproduction,
        "baseline": study.baseline,
        "warmup_s": study.warmup,
        "margin": study.margin,
        "rank_by": study.rank_by,
        "measuring": study.part(MeasuringOptions).model_dump(exclude_defaults=True),
        "notes": workload.notes + workload.warnings,
        "notice": workload.notice,
        "caveats": workload.caveats,
        "observed": workload.observed,
        "varied": workload.varied,
        "undisturbed": {c.label: c.undisturbed for c in workload.conditions if c.undisturbed},
        "runs": runs,
    }
    write_index(folder, content)
