"""Spends a number of runs on a search, on a race among its best, and on a test against the defaults."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from signalbench.harness.analysis.findings import cautions
from signalbench.harness.analysis.report import write_report
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.errors import InputError, needing_extra
from signalbench.harness.experiment.choices import split_label
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.experiment.loading.registry import resolve
from signalbench.harness.experiment.study import Study
from signalbench.harness.experiment.workers.worker import WorkerPool
from signalbench.harness.experiment.workload import Workload
from signalbench.harness.files import claimed
from signalbench.harness.model.plans.timings import Timings
from signalbench.harness.parameters import defaults, split_parameters
from signalbench.harness.tuning.bench import DEFAULTS, FAILED, FIRST_SEED, Bench, Progress, Setting
from signalbench.harness.tuning.limits import NO_LIMITS, PlanLimits
from signalbench.harness.tuning.outcome import (
    ENOUGH_SEEDS,
    TUNED,
    controller_text,
    verdict,
    write_outcome,
    write_plan,
)
from signalbench.harness.tuning.ranges import BUILT_IN_RANGES, FORMS, parse_ranges
from signalbench.harness.tuning.sheet import timing_sheet
from signalbench.harness.tuning.starting_plans import check_room

# This share of the trials confirms the winner, on a number of seeds within these limits.
CONFIRMING_SHARE = 0.2
MOST_CONFIRMING_SHARE = 0.5
FEWEST_SEEDS = 3
MOST_SEEDS = 10
# Each of those seeds takes a trial of the winner and one of the defaults.
TRIALS_PER_SEED = 2
# This share of the other trials goes to the race, and the rest to the search.
RACING_SHARE = 0.25
# The search and the race need this many trials between them.
FEWEST_TRIALS = 6
# The race has one finalist for every so many of its trials, within these limits.
TRIALS_PER_FINALIST = 3
FEWEST_FINALISTS = 2
MOST_FINALISTS = 5
# With fewer trials than this, the search for a plan evolves for less than two generations.
FEWEST_PLAN_TRIALS = 18
ADVISED_PLAN_TRIALS = 120

Search = Callable[[Bench, int], list[Setting]]
"""Spends that many trials on the bench, and returns settings with the most promising first."""


class Tuned(NamedTuple):
    """What a tuning found."""

    text: str
    """The winner, as `--controllers` takes it."""
    verdict: str
    sheet: pd.DataFrame | None
    """The winner's timing sheet, if a plan was tuned."""


class Budget(NamedTuple):
    """How many trials a tuning may make. A trial is one run of every case."""

    total: int
    search: int
    race: int


def split_budget(runs: int, cases: int, is_plan: bool = False) -> Budget:
    """Sets trials aside to confirm the winner, and shares the rest between search and race."""
    total = runs // cases
    seeds = round(CONFIRMING_SHARE * total / TRIALS_PER_SEED)
    seeds = min(max(seeds, FEWEST_SEEDS), MOST_SEEDS)
    if is_plan:
        # A plan's gain is what gets cited, so its confirmation comes before its search.
        affordable = (
            min(int(MOST_CONFIRMING_SHARE * total), total - FEWEST_TRIALS) // TRIALS_PER_SEED
        )
        seeds = max(seeds, min(ENOUGH_SEEDS, affordable))
    rest = total - TRIALS_PER_SEED * seeds
    if rest < FEWEST_TRIALS:
        least = cases * (TRIALS_PER_SEED * FEWEST_SEEDS + FEWEST_TRIALS)
        message = f"--runs {runs} is too few to search and confirm. Give {least} or more."
        if cases > 1:
            message += f" Each trial runs {cases} cases; one scenario and one --demand need fewer."
        raise InputError(message)
    race = round(RACING_SHARE * rest)
    return Budget(total=total, search=rest - race, race=race)


def tune(
    study: Study,
    vary: str,
    runs: int,
    folder: Path,
    listener: Listener,
    limits: PlanLimits = NO_LIMITS,
) -> Tuned:
    """Looks for the setting with the least delay, and writes what it found into the folder.

    The study has the cases and one controller, whose parameters are the defaults to beat. `vary` is
    the text of --vary, and may be empty. `runs` is the most runs to make.
    """
    if len(study.controllers) != 1:
        raise InputError("tune takes one controller. Run it once for each.")
    _, controller = split_label(study.controllers[0])
    spec = resolve(controller)
    if spec.detection or study.sweeps or study.conditions:
        raise InputError(
            "tune takes one condition. Give each option one value, and --detection for @."
        )
    is_plan = spec.is_fixed or spec.is_coordinated
    study = study.model_copy(update={"seeds": [FIRST_SEED], "baseline": None, "precision": None})
    if is_plan:
        workload = _workload_to_retime(study, vary)
        search = _plan_search(workload, spec.timings, limits)
    else:
        if limits != NO_LIMITS:
            raise InputError(
                "The cycle's limits and --protect-main-road are for the plan of fixed or coordinated. Leave them out."
            )
        workload = Workload(study, adds_undisturbed=False)
        search = _parameter_search(controller, vary, study.detection)
    cases = len(workload.jobs)
    budget = split_budget(runs, cases, is_plan)

    for note in workload.notes:
        listener.note(note)
    for warning in workload.warnings:
        listener.warn(warning)
    if is_plan and budget.search < FEWEST_PLAN_TRIALS:
        listener.warn(
            f"--runs {runs} can try only {budget.search - 1} plans, so finding nothing will not show "
            f"that retiming gains nothing. Give about {ADVISED_PLAN_TRIALS * cases}."
        )

    with claimed(folder) as scratch, closing(WorkerPool()) as pool:
        progress = Progress(listener, cases * budget.total)
        bench = Bench(workload, controller, folder, scratch, pool, progress)
        ranked = search(bench, budget.search)
        # Each step may also spend the trials that the steps before it left over.
        winner = _race(bench, ranked, budget.search + budget.race - len(bench.history))
        winner_text = _winner_text(controller, winner, is_plan, folder)
        results = _confirm(bench, controller, winner_text, budget.total - len(bench.history))
        verdict_text = f"{verdict(results, is_plan, limits.protects_main_road)} It took {progress.done:,} runs."
        write_outcome(folder, bench.history, winner, winner_text, verdict_text)
        write_report(results)
        for caution in cautions(results):
            listener.warn(caution)
    return Tuned(winner_text, verdict_text, _sheet(workload, winner) if is_plan else None)


def _workload_to_retime(study: Study, vary: str) -> Workload:
    """A plan is tuned for one scenario, and by default for its first demand."""
    if vary or len(study.scenarios) > 1:
        raise InputError(
            "A plan is tuned for one scenario, with no --vary: its cycle, splits and offsets all vary."
        )
    return Workload(study, single=not study.demand, adds_undisturbed=False)


def _plan_search(workload: Workload, timings: Timings | None, limits: PlanLimits) -> Search:
    """Checks the limits as far as that needs no run."""
    from signalbench.harness.tuning.plan_search import search_plan

    limits.check()
    (scenario,) = workload.scenarios.values()
    job = workload.jobs[0]
    plans = scenario.plans(job.demand, timings)
    for signal in scenario.network.signals:
        is_wanted = not job.settings.signals or signal.id in job.settings.signals
        if is_wanted and signal.id in plans:
            check_room(signal.junction.name, plans[signal.id], limits)
    return lambda bench, trials: search_plan(bench, timings, trials, limits)


def _parameter_search(controller: str, vary: str, detection: str) -> Search:
    """Checks the ranges, so that bad ones are refused before any run is made."""
    with needing_extra("tune"):
        from signalbench.harness.tuning.parameter_search import search_parameters

    name, given = split_parameters(controller)
    live = resolve(controller, detection=detection).live
    assert live
    controller_class, parameters = live
    class_defaults = defaults(controller_class)
    if vary:
        ranges = parse_ranges(vary, class_defaults | given)
    else:
        built_in = parse_ranges(BUILT_IN_RANGES.get(name.lower(), ""), class_defaults)
        # A parameter that the user has set stays as it is.
        ranges = {key: span for key, span in built_in.items() if key not in given}
    if not ranges:
        raise InputError(f"Say which parameters of {name} to tune with --vary. {FORMS}")
    for key, span in ranges.items():
        for value in span.values:
            # This raises an error if the controller does not take the value.
            resolve((controller, {key: value}))
    start = class_defaults | parameters
    return lambda bench, trials: search_parameters(bench, ranges, start, trials)


def _race(bench: Bench, ranked: list[Setting], trials: int) -> Setting:
    """Runs the leading settings on new seeds while the worst drop out, and returns the winner.

    The best setting on one seed is partly just the luckiest, so the search's order is not enough.
    """
    count = min(max(trials // TRIALS_PER_FINALIST, FEWEST_FINALISTS), MOST_FINALISTS)
    finalists = ranked[:count]
    totals = {setting.label: 0.0 for setting in finalists}
    while len(finalists) > 1 and trials >= len(finalists) + bench.extra_trials:
        for trial in bench.score(finalists, bench.new_seed(), "race"):
            totals[trial.setting.label] += trial.score
        trials -= len(finalists) + bench.extra_trials
        finalists.sort(key=lambda setting: totals[setting.label])
        affords_two_rounds = trials >= 2 * len(finalists)
        if len(finalists) > FEWEST_FINALISTS and not affords_two_rounds:
            finalists.pop()
    if all(trial.flags == FAILED for trial in bench.history if trial.setting.label != DEFAULTS):
        raise InputError(
            "Every setting made its runs fail. See the folder failures/, and check --vary."
        )
    return finalists[0]


def _winner_text(controller: str, winner: Setting, is_plan: bool, folder: Path) -> str:
    """The winner as `--controllers` takes it. A plan is written to a file, which the text names."""
    if is_plan:
        path = write_plan(folder, winner.parameters["plan"])
        return controller_text(controller, {"plan": path})
    return controller_text(controller, winner.parameters)


def _confirm(bench: Bench, controller: str, winner_text: str, trials: int) -> Comparison:
    """Runs the defaults and the winner on as many fresh seeds as the trials allow."""
    seeds = [bench.new_seed() for _ in range(trials // TRIALS_PER_SEED)]
    workload = bench.workload_for([f"{DEFAULTS}={controller}", f"{TUNED}={winner_text}"], seeds)
    workload.notes.append(
        f"{TUNED} is {winner_text}, the best that `tune` found. "
        f"{DEFAULTS} is {controller}, where it began. "
        "verdict.txt judges them by the geometric mean of their ratios, so its figures differ a little."
    )
    return bench.run(workload, is_last=True)


def _sheet(workload: Workload, winner: Setting) -> pd.DataFrame:
    (scenario,) = workload.scenarios.values()
    return timing_sheet(scenario, workload.jobs[0].demand, winner.parameters["plan"])
