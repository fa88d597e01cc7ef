"""Makes every run and search that the paper's tables need."""

from pathlib import Path
from typing import Any

from harness.analysis.report import write_rows
from harness.analysis.results import Comparison
from harness.experiment.compare import make_runs
from harness.experiment.listener import Listener
from harness.experiment.study_file import make_study
from harness.experiment.workload import Workload
from harness.files import claimed
from harness.paper.budget import budget_study
from harness.paper.effort import run_effort
from harness.paper.sampling import ALL_INSTANCES
from harness.paper.timing import run_timing

# A quick reproduction has one instance for each number of vehicles, and a few short runs.
QUICK_INSTANCES = 43
QUICK_SEEDS = 2
QUICK_DURATION_S = 400


def paper_workload(quick: bool, seeds: str | None, jobs: int | None) -> Workload:
    """The runs of the paper's Table 2."""
    options: dict[str, Any] = {"scenarios": ["marshall", "st_albert"], "seeds": seeds, "jobs": jobs}
    if quick:
        options |= {"seeds": seeds or QUICK_SEEDS, "duration": QUICK_DURATION_S}
    workload = Workload(make_study(options))
    workload.is_reproduction = True
    if quick:
        workload.notes.append(
            f"This is a short trial ({len(workload.study.seeds)} seeds of {QUICK_DURATION_S} s, "
            f"{QUICK_INSTANCES} instances): do not cite it."
        )
    return workload


def budget_seeds(workload: Workload, has_own_seeds: bool) -> list[int]:
    """The seeds for the study of the search budget.

    It has just one unless the user chose them: five would double the half hour that the default takes.
    """
    seeds = workload.study.seeds
    return seeds if has_own_seeds else seeds[:1]


def reproduce(
    workload: Workload,
    quick: bool,
    starved_seeds: list[int],
    folder: Path,
    scratch: Path,
    listener: Listener,
) -> list[Comparison]:
    """Returns the results of the workload and, unless `quick`, those of the study of the budget.

    That study runs on `starved_seeds`. The caller has claimed the folder.
    """
    jobs = workload.study.jobs
    run_timing(folder, QUICK_INSTANCES if quick else ALL_INSTANCES, jobs, listener)
    make_runs(workload, folder, scratch, listener)
    if quick:
        return [Comparison(folder)]
    run_effort(folder, ALL_INSTANCES, jobs, listener)
    budget_results = _run_budget_study(folder / "budget", starved_seeds, jobs, listener)
    return [Comparison(folder), budget_results]


def _run_budget_study(
    folder: Path, seeds: list[int], jobs: int | None, listener: Listener
) -> Comparison:
    listener.note("Delay against the search budget:")
    workload = Workload(budget_study(seeds, jobs))
    with claimed(folder) as scratch:
        make_runs(workload, folder, scratch, listener)
        results = Comparison(folder)
        write_rows(results)
    return results
