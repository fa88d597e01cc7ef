"""The functions that Python users and the command line both call."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.errors import InputError, RunError

if TYPE_CHECKING:
    import pandas as pd

    from harness.analysis.report import TraceChoice
    from harness.analysis.results import Comparison, StoredRun
    from harness.experiment.compare import Listener, Workload
    from harness.learning.gym_env import SignalEnv
    from harness.learning.parallel_env import SignalsEnv
    from scheduler.instance import Instance
    from scheduler.schedule import Schedule

# A controller's file imports `signalbench` in every run, so the heavy imports wait until needed.

PathLike = str | os.PathLike[str]
ControllerLike = str | type | tuple[str | type, Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Results:
    runs: "pd.DataFrame"
    """One row a run, as in runs.csv."""
    summary: "pd.DataFrame"
    """Means across seeds; each `<measure>_ci` is half of a 95% confidence interval."""
    differences: "pd.DataFrame"
    """Each controller against the baseline, paired by seed."""
    failures: "pd.DataFrame"
    _stored: Sequence["StoredRun"] = field(default=(), repr=False, compare=False)

    @cached_property
    def trips(self) -> "pd.DataFrame":
        """One row for each vehicle of each run, warm-up included. It is read when first used."""
        from harness.analysis.details import trips

        return trips(self._stored)

    @cached_property
    def passages(self) -> "pd.DataFrame":
        """The same for each vehicle at each signal."""
        from harness.analysis.details import passages

        return passages(self._stored)


def compare(
    scenarios: PathLike | Iterable[PathLike],
    *,
    controllers: ControllerLike
    | Iterable[ControllerLike]
    | Mapping[str, ControllerLike]
    | None = None,
    demand: str | float | Iterable[str | float] | None = None,
    seeds: int | str | Iterable[int] | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> Results:
    """Runs every controller on every scenario, demand and seed.

    `options` are those of `signalbench compare`, with underscores. With `out`, the runs and the
    report are stored there and stored runs are reused; without it nothing is kept. A mapping of
    `controllers` gives each a label.
    """
    chosen = {"scenarios": scenarios, "controllers": controllers, "demand": demand, "seeds": seeds}
    results = _study(options | chosen, out)
    if len(results.failures):
        first = results.failures.iloc[0]
        message = f"{len(results.failures)} run(s) failed; see .failures. The first: {first.reason}"
        warnings.warn(message, stacklevel=2)
    return results


def run(
    scenario: PathLike,
    *,
    controller: ControllerLike = "pdwspt",
    demand: str | float | None = None,
    seed: int = 1,
    out: PathLike | None = None,
    **options: Any,
) -> "pd.Series":
    """Makes one run, by default at the scenario's first demand, and returns its row."""
    chosen = {
        "scenarios": [scenario],
        "controllers": [controller],
        "demand": demand,
        "seeds": [seed],
    }
    results = _study(options | chosen, out, single=True)
    for failure in results.failures.itertuples():
        raise RunError(f"{failure.reason}\n{failure.traceback}".strip())
    return results.runs.iloc[0]


def load(
    folder: PathLike,
    *,
    baseline: str | None = None,
    warmup: float | None = None,
    margin: str | float | None = None,
) -> Results:
    """The results that the last command stored in a folder. Nothing is simulated or written."""
    from harness.analysis.results import Comparison
    from harness.experiment.study import checked_margin

    return _results(Comparison(Path(folder).resolve(), baseline, warmup, checked_margin(margin)))


def parallel_env(scenario: PathLike, **options: Any) -> "SignalsEnv":
    """A PettingZoo environment with an agent for each signal. docs/learning.md has the options."""
    with needing_extra("learning"):
        from harness.learning.parallel_env import SignalsEnv

    return SignalsEnv(scenario, **options)


def gym_env(
    scenario: PathLike,
    *,
    signal: str | None = None,
    others: ControllerLike = "fixed",
    **options: Any,
) -> "SignalEnv":
    """A Gymnasium environment for one signal, while the controller `others` runs the rest."""
    with needing_extra("learning"):
        from harness.learning.gym_env import SignalEnv

    return SignalEnv(scenario, signal, others, **options)


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        fix = f"In signalbench's folder: pip install '.[{extra}]'"
        raise InputError(f"This needs {error.name}, from the extra '{extra}'. {fix}") from None


def solve(
    instance: PathLike | Mapping[str, Any],
    *,
    heuristic: str = "pdwspt",
    checks: Iterable[str] = ("maximum", "minimum", "dominance", "equivalence"),
    budget: int = 1_000_000,
    time_limit_s: float | None = None,
) -> "Schedule":
    """Schedules one intersection, without SUMO, from an instance file or its parsed content."""
    from harness.errors import unknown
    from scheduler.heuristics import HEURISTICS
    from scheduler.instance import solve_instance
    from scheduler.pruning import CHECKS
    from scheduler.solver import MOST_BUDGET

    if heuristic not in HEURISTICS:
        raise unknown("heuristic", heuristic, HEURISTICS)
    for name in set(checks := tuple(checks)) - set(CHECKS):
        raise unknown("check", name, CHECKS)
    if not 0 <= budget <= MOST_BUDGET:
        raise InputError(f"The budget must be between 0 and {MOST_BUDGET:,} state updates.")
    return solve_instance(_instance(instance), heuristic, checks, int(budget), time_limit_s)


def _instance(source: PathLike | Mapping[str, Any]) -> "Instance":
    from harness.textfile import read_json, validated
    from scheduler.instance import Instance

    if isinstance(source, Mapping):
        return validated(Instance, dict(source), "Instance")
    return validated(Instance, read_json(Path(source)), Path(source))


def _study(options: dict[str, Any], out: PathLike | None, single: bool = False) -> Results:
    from harness.analysis.findings import audit_lines
    from harness.experiment.compare import Listener, Workload
    from harness.experiment.study import make_study

    class Warner(Listener):
        def warn(self, text: str) -> None:
            warnings.warn(text, stacklevel=2)

    plan = Workload(make_study(options), single)
    with ExitStack() as stack:
        folder = Path(
            out if out is not None else stack.enter_context(tempfile.TemporaryDirectory())
        ).resolve()
        done = carry_out(
            plan, folder, Warner(), out is not None and (not single or plan.study.trace)
        )
        if (done.runs["flags"] != "").any():
            warnings.warn("\n".join(audit_lines(done)), stacklevel=3)
        for stored in done.stored if out is None else ():
            stored.hold()
        return _results(done)


def _results(done: "Comparison") -> Results:
    return Results(
        runs=done.runs,
        summary=done.summary,
        differences=done.differences,
        failures=done.failures,
        _stored=done.stored,
    )


def carry_out(
    plan: "Workload", folder: Path, listener: "Listener", with_report: bool
) -> "Comparison":
    from harness.analysis.report import write_rows
    from harness.analysis.results import Comparison
    from harness.experiment.compare import run_plan
    from harness.experiment.pilot import after_pilot
    from harness.files import claimed
    from harness.store.folder import remove_derived

    with claimed(folder) as scratch:
        run_plan(after_pilot(plan, folder, scratch, listener), folder, scratch, listener)
        results = Comparison(folder)
        if with_report:
            report(results)
        else:
            write_rows(results)
            remove_derived(folder)
    return results


def report(results: "Comparison", trace: "TraceChoice | None" = None) -> Path:
    from harness.analysis.report import write_report
    from harness.paper.chapters import paper_chapters

    return write_report(results, trace, paper_chapters(results))
