"""Plans a study's runs, makes those that are not stored yet, and lists them in the folder."""

import json
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from harness.errors import InputError, unknown
from harness.experiment.executors import (
    Outcomes,
    all_cores,
    run_for_debugging,
    run_locally,
    run_on_cluster,
)
from harness.experiment.job import Job, simulation_code
from harness.experiment.loading.registry import ControllerSpec, resolve
from harness.experiment.study import Study, check_unique, study_text
from harness.experiment.workers.channel import Failure
from harness.experiment.workers.worker import WorkerPool
from harness.files import move_whole, write_whole
from harness.scenario.load import Scenario, load_scenario
from harness.scenario.sumo.survey import is_on
from harness.store.folder import FORMAT, INDEX, RUNS, Damaged, read_run, refuse_other_formats
from harness.sumo_tools import SUMO_VERSION

MOST_RUNS = 100_000


class Listener:
    """Hears how a study goes. This one stays silent."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        self.note(text)

    def begin(self, total: int, what: str = "runs") -> None:
        pass

    def advance(self) -> None:
        pass


class Workload:
    """Checks all the input, before anything is written."""

    def __init__(
        self,
        study: Study,
        single: bool = False,
        gui: bool = False,
        loaded: list[Scenario] | None = None,
    ) -> None:
        """`loaded` are the study's scenarios, if the caller has them already."""
        self.study, self.is_reproduction = study, False
        _check_size(study, len(study.scenarios) * max(len(study.demand), 1))
        controllers = [resolve(wanted, study.debug) for wanted in study.controllers]
        self.texts = [controller.text for controller in controllers]
        self.labels = [controller.label for controller in controllers]
        check_unique("controller", self.labels)
        if study.baseline and study.baseline not in self.labels:
            raise unknown("baseline", study.baseline, self.labels)
        loaded = loaded or [
            load_scenario(name, study.sumo_args, study.period) for name in study.scenarios
        ]
        check_unique("scenario", [scenario.name for scenario in loaded])
        _check_size(study, sum(len(_demands(study, s, single)) for s in loaded))
        _check_named_demands(study, loaded)
        self.scenarios = {scenario.name: scenario for scenario in loaded}
        self.warnings = [warning for scenario in loaded for warning in scenario.warnings]
        self.notes = [
            f"{scenario.name} runs as it is, so routes and random draws may differ between controllers."
            for scenario in loaded
            if not scenario.site
        ]
        self.notes += [
            f"{s.name}: {s.site.profile.said}" for s in loaded if s.site and s.site.profile.said
        ]
        self.jobs: list[Job] = []
        for scenario in loaded:
            settings = study.settings.model_copy(
                update={
                    "signals": tuple(scenario.signal_ids(study.signals)),
                    "duration": study.duration or scenario.duration_s,
                }
            )
            _check_runnable(scenario, settings.signals, controllers)
            if settings.duration and study.warmup >= settings.duration:
                raise InputError(f"--warmup must be shorter than the run's {settings.duration} s.")
            demands = map(scenario.demand, _demands(study, scenario, single))
            common = (
                settings,
                "gui" if gui else study.backend,
                simulation_code(),
                SUMO_VERSION,
                study.debug,
            )
            self.jobs += [
                Job(scenario.name, scenario.fingerprint, demand, controller, seed, *common)
                for demand in dict.fromkeys(demands)
                for controller in controllers
                for seed in study.seeds
            ]
        if single and len(self.jobs) > 1:
            raise InputError("run makes one run. For several demands or scenarios, use compare.")
        if single:
            self.study = study.model_copy(update={"demand": [self.jobs[0].demand.label]})


def _demands(study: Study, scenario: Scenario, single: bool) -> list[str]:
    """`name=level` is for the scenario of that name alone."""
    parts = (("", "", t) if t in scenario.levels else t.rpartition("=") for t in study.demand)
    own = [level for name, _, level in parts if name in ("", scenario.name)]
    return own or scenario.default_demands[: 1 if single else None]


def _check_named_demands(study: Study, loaded: list[Scenario]) -> None:
    names, levels = [s.name for s in loaded], {level for s in loaded for level in s.levels}
    for text in study.demand:
        if text not in levels and (name := text.rpartition("=")[0]) and name not in names:
            raise unknown("scenario in --demand", name, names)


def _check_size(study: Study, cases: int) -> None:
    runs = (
        cases * len(study.controllers) * (study.max_seeds if study.precision else len(study.seeds))
    )
    if runs > MOST_RUNS:
        raise InputError(
            f"That is {runs:,} runs, and the limit is {MOST_RUNS:,}. "
            "Ask for fewer seeds, demands or controllers."
        )


def _check_runnable(
    scenario: Scenario, signal_ids: tuple[str, ...], controllers: list[ControllerSpec]
) -> None:
    if not scenario.has_traffic:
        raise InputError(
            f"{scenario.name} has no vehicles or people. Give it route-files with some."
        )
    for controller in controllers if not scenario.site else ():
        if controller.is_coordinated:
            raise InputError(
                f"{controller.label} needs a corridor file's plan, which {scenario.name} is not. "
                "Use fixed, which runs its own programs, actuated ones too."
            )
    for controller in controllers:
        if controller.timings:
            scenario.plans(scenario.demand("1x"), controller.timings)
    adaptive = [controller for controller in controllers if not controller.is_fixed]
    chosen = [s for s in scenario.network.signals if s.id in (signal_ids or [s.id])]
    if adaptive and all(signal.keeps_program for signal in chosen):
        raise InputError(
            f"{scenario.name}: no signal can be controlled, so only fixed can run. "
            "`signalbench inspect` says why."
        )
    obeys_lights = is_on(scenario.options, "meso-junction-control")
    for controller in adaptive if scenario.is_mesoscopic else ():
        if not (controller.inside_sumo and obeys_lights):
            raise InputError(
                f"{scenario.name} sets mesosim, whose vehicles have no place on a lane for "
                f"{controller.label} to see. Remove mesosim, or run fixed alone."
            )


def run_plan(
    plan: Workload,
    folder: Path,
    scratch: Path,
    listener: Listener,
    pool: WorkerPool | None = None,
    keeps_study: bool = True,
) -> None:
    """The caller has claimed the folder. It may bring workers that are warm already."""
    study = plan.study
    refuse_other_formats(folder)
    stored = _stored_runs(folder, listener)
    reusable = set() if study.rerun or study.debug else set(stored)
    reused, total = sum(job.key in reusable for job in plan.jobs), len(plan.jobs)
    listener.note(f"{reused:,} of {total:,} runs are already stored; {total - reused:,} to make.")
    for note in plan.notes:
        listener.note(note)
    for warning in plan.warnings:
        listener.warn(warning)
    # Two names for one run, such as `high` and `3710`, share it.
    missing = {j.key: j for j in reversed(plan.jobs) if j.key not in reusable or j.backend == "gui"}
    _explain_reruns(list(missing.values()), stored, folder, listener)
    if keeps_study:
        _keep_study(plan, folder)
    failures: dict[str, Failure] = {}
    _write_index(plan, folder, stored, failures)
    # Long runs first, so that no core is left alone with one at the end.
    queue = sorted(missing.values(), key=lambda job: job.demand.amount)[::-1]
    listener.begin(len(queue))
    with ExitStack() as stack:
        outcomes = _outcomes(
            plan, queue, scratch, listener, pool or stack.enter_context(closing(WorkerPool()))
        )
        stack.enter_context(closing(outcomes))  # type: ignore[type-var]
        for job, outcome in outcomes:
            log = folder / "failures" / f"{job.folder_name}.log"
            if isinstance(outcome, Failure):
                write_whole(log, f"{outcome.reason}\n\n{outcome.log}")
                failures[job.key] = outcome._replace(log=log.relative_to(folder).as_posix())
            elif job.key not in reusable:
                if job.key in stored:
                    _set_aside(folder / RUNS / stored[job.key], folder / "replaced")
                move_whole(outcome, folder / RUNS / job.folder_name)
                stored[job.key] = job.folder_name
                log.unlink(missing_ok=True)
            listener.advance()
    _write_index(plan, folder, stored, failures)


def _outcomes(
    plan: Workload, queue: list[Job], scratch: Path, listener: Listener, pool: WorkerPool
) -> Outcomes:
    study, work = plan.study, (queue, plan.scenarios, scratch)
    if study.debug:
        return run_for_debugging(*work)
    if study.cluster and queue:
        return run_on_cluster(*work, study.cluster, study.hang_timeout, listener.warn)
    return run_locally(*work, pool, study.jobs or all_cores(), study.hang_timeout)


def _set_aside(run: Path, place: Path) -> Path:
    aside = place / f"{run.name}.{len(list(place.glob('*')))}"
    move_whole(run, aside)
    return aside


def _stored_runs(folder: Path, listener: Listener) -> dict[str, str]:
    """The folder name of each whole run, by key."""
    stored = {}
    for path in sorted((folder / RUNS).glob("*-" + "[0-9a-f]" * 16)):
        try:
            stored[read_run(path)["key"]] = path.name
        except Damaged as error:
            listener.warn(f"{error} Moved it to {_set_aside(path, folder / 'damaged')}.")
    return stored


def _changed(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Settings are named one by one."""
    names = [key for key, value in now.items() if before.get(key) != value]
    if "settings" in names:
        own = _changed(before.get("settings", {}), now["settings"])
        names[names.index("settings")] = f"settings ({', '.join(own)})" if own else "settings"
    return names


def _explain_reruns(
    missing: list[Job], stored: dict[str, str], folder: Path, listener: Listener
) -> None:
    older = {name.rpartition("-")[0]: name for name in stored.values()}
    changes: Counter[str] = Counter()
    for job in missing:
        if job.key not in stored and (name := older.get(job.folder_name.rpartition("-")[0])):
            before = read_run(folder / RUNS / name)["identity"]
            changes[", ".join(_changed(before, job.identity)) or "debug"] += 1
    for change, count in changes.items():
        listener.warn(
            f"{count} stored run(s) cannot be reused (changed: {change}). "
            "They stay on disk and are left out of the tables."
        )


def _keep_study(plan: Workload, folder: Path) -> None:
    """Writes study.toml. A different one that is already there, perhaps the user's, is kept too."""
    path, text = folder / "study.toml", study_text(plan.study, plan.texts, folder)
    if path.exists() and path.read_bytes() != text.encode():
        earlier = folder / "earlier-studies"
        write_whole(earlier / f"{len(list(earlier.glob('*.toml'))) + 1}.toml", path.read_bytes())
    write_whole(path, text)


def _write_index(
    plan: Workload, folder: Path, stored: dict[str, str], failures: dict[str, Failure]
) -> None:
    runs: list[dict[str, Any]] = []
    for job in plan.jobs:
        runs.append({**job.labels, "folder": stored.get(job.key, job.folder_name)})
        if failure := failures.get(job.key):
            runs[-1]["failure"] = failure._asdict()
    notes = plan.notes + plan.warnings
    study = plan.study
    options = {
        "baseline": study.baseline,
        "warmup_s": study.warmup,
        "margin": study.margin,
        "notes": notes,
    }
    write_whole(
        folder / INDEX,
        json.dumps(
            {"format": FORMAT, "reproduction": plan.is_reproduction, **options, "runs": runs},
            indent=1,
        ),
    )
