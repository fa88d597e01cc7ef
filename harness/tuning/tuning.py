"""Spends a number of runs on a search, on a race among its best, and on a test against the defaults."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from harness.analysis.findings import cautions
from harness.analysis.report import write_report
from harness.errors import InputError, needing_extra
from harness.experiment.choices import split_label
from harness.experiment.listener import Listener
from harness.experiment.loading.registry import resolve
from harness.experiment.study import Study
from harness.experiment.workers.worker import WorkerPool
from harness.experiment.workload import Workload
from harness.files import claimed
from harness.model.plans.timings import Timings
from harness.parameters import defaults, split_parameters
from harness.tuning.bench import DEFAULTS, FIRST_SEED, Bench, Progress, Setting
from harness.tuning.outcome import TUNED, controller_text, verdict, write_outcome, write_plan
from harness.tuning.ranges import BUILT_IN_RANGES, FORMS, parse_ranges
from harness.tuning.sheet import timing_sheet

CONFIRMING_SHARE, RACING_SHARE = 0.2, 0.25
FEWEST_SEEDS, MOST_SEEDS = 3, 10
FEWEST_TRIALS, MOST_FINALISTS = 6, 5
# Fewer leave the evolution of a plan under two generations.
FEWEST_PLAN_TRIALS = 18

Search = Callable[[Bench, int], list[Setting]]


class Tuned(NamedTuple):
    text: str
    """As `--controllers` takes it."""
    verdict: str
    sheet: pd.DataFrame | None
    """If a plan was tuned."""


class Budget(NamedTuple):
    """In trials, each of which is one run of every case."""

    search: int
    race: int
    seeds: int
    """On which the winner and the defaults are compared."""


def split_budget(runs: int, cases: int) -> Budget:
    trials = runs // cases
    seeds = min(max(round(CONFIRMING_SHARE * trials / 2), FEWEST_SEEDS), MOST_SEEDS)
    if trials - 2 * seeds < FEWEST_TRIALS:
        least = cases * (2 * FEWEST_SEEDS + FEWEST_TRIALS)
        raise InputError(
            f"--runs {runs} is too few to search and confirm. Give {least} or more."
            + f" Each trial runs {cases} cases; one scenario and one --demand need fewer."
            * (cases > 1)
        )
    race = round(RACING_SHARE * (trials - 2 * seeds))
    return Budget(trials - 2 * seeds - race, race, seeds)


def tune(study: Study, vary: str, runs: int, folder: Path, listener: Listener) -> Tuned:
    """The study has the cases and one controller, whose parameters are the defaults to beat."""
    if len(study.controllers) != 1:
        raise InputError("tune takes one controller. Run it once for each.")
    controller = split_label(study.controllers[0])[1]
    spec = resolve(controller)
    is_plan = spec.is_fixed or spec.is_coordinated
    study = study.model_copy(update={"seeds": [FIRST_SEED], "baseline": None, "precision": None})
    start = _one_case(study, vary) if is_plan else Workload(study)
    search = _plan_search(spec.timings) if is_plan else _parameter_search(controller, vary)
    cases = len(start.jobs)
    budget = split_budget(runs, cases)
    for note in start.notes:
        listener.note(note)
    for warning in start.warnings:
        listener.warn(warning)
    if is_plan and budget.search < FEWEST_PLAN_TRIALS:
        listener.warn(
            f"--runs {runs} can try only {budget.search - 1} plans, so finding nothing will not show "
            f"that retiming gains nothing. Give about {120 * cases}."
        )
    with claimed(folder) as scratch, closing(WorkerPool()) as pool:
        progress = Progress(listener, cases * (runs // cases))
        bench = Bench(start, controller, folder, scratch, pool, progress)
        ranked = search(bench, budget.search)
        winner = _race(bench, ranked, budget.search + budget.race - len(bench.history))
        timings = winner.parameters["plan"] if is_plan else None
        parameters = {"plan": write_plan(folder, timings)} if timings else winner.parameters
        text = controller_text(controller, parameters)
        # What the race has left goes to more seeds.
        seeds = [next(bench.seeds) for _ in range((runs // cases - len(bench.history)) // 2)]
        final = bench.plan([f"{DEFAULTS}={controller}", f"{TUNED}={text}"], seeds)
        final.notes.append(
            f"{TUNED} is {text}, the best that `tune` found. {DEFAULTS} is {controller}, where it began. "
            "verdict.txt judges them by the geometric mean of their ratios, so its figures differ a little."
        )
        results = bench.run(final, is_last=True)
        said = f"{verdict(results, is_plan)} It took {progress.done:,} runs."
        write_outcome(folder, bench.history, winner, text, said)
        write_report(results)
        for caution in cautions(results):
            listener.warn(caution)
    if not timings:
        return Tuned(text, said, None)
    (scenario,) = start.scenarios.values()
    return Tuned(text, said, timing_sheet(scenario, start.jobs[0].demand, timings))


def _one_case(study: Study, vary: str) -> Workload:
    """A plan is for one road, and by default for its first demand."""
    if vary or len(study.scenarios) > 1:
        raise InputError(
            "A plan is tuned for one scenario, with no --vary: its cycle, splits and offsets all vary."
        )
    return Workload(study, single=not study.demand)


def _plan_search(timings: Timings | None) -> Search:
    from harness.tuning.plan_search import search_plan

    return lambda bench, trials: search_plan(bench, timings, trials)


def _parameter_search(controller: str, vary: str) -> Search:
    with needing_extra("tune"):
        from harness.tuning.parameter_search import search_parameters

    (name, given), live = split_parameters(controller), resolve(controller).live
    assert live
    start: dict[str, Any] = defaults(live[0]) | live[1]
    ranges = parse_ranges(vary or BUILT_IN_RANGES.get(name.lower(), ""), defaults(live[0]) | given)
    ranges = {key: own for key, own in ranges.items() if vary or key not in given}
    if not ranges:
        raise InputError(f"Say which parameters of {name} to tune with --vary. {FORMS}")
    for key, own in ranges.items():
        for value in own.values:
            resolve((controller, {key: value}))
    return lambda bench, trials: search_parameters(bench, ranges, start, trials)


def _race(bench: Bench, ranked: list[Setting], trials: int) -> Setting:
    """The best on one seed is partly the luckiest. Finalists meet new traffic, and the worst drop out."""
    count = min(max(trials // 3, 2), MOST_FINALISTS)
    totals = {setting.label: 0.0 for setting in ranked[:count]}
    alive = ranked[:count]
    while len(alive) > 1 and trials >= len(alive):
        for scored in bench.score(alive, next(bench.seeds), "race"):
            totals[scored.setting.label] += scored.score
        trials -= len(alive)
        alive.sort(key=lambda setting: totals[setting.label])
        if len(alive) > 2 and trials < 2 * len(alive):
            alive.pop()
    if all(own.flags == "failed" for own in bench.history if own.setting.label != DEFAULTS):
        raise InputError(
            "Every setting made its runs fail. See the folder failures/, and check --vary."
        )
    return alive[0]
