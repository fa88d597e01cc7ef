"""Makes every run and search that the paper's tables need."""

from pathlib import Path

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

QUICK_INSTANCES, QUICK_SEEDS, QUICK_DURATION_S = 43, 2, 400


def paper_workload(quick: bool, seeds: str | None, jobs: int | None) -> Workload:
    short = {"seeds": seeds or QUICK_SEEDS, "duration": QUICK_DURATION_S} if quick else {}
    options = {"scenarios": ["marshall", "st_albert"], "seeds": seeds, "jobs": jobs, **short}
    plan = Workload(make_study(options))
    plan.is_reproduction = True
    if quick:
        plan.notes.append(
            f"This is a short trial ({len(plan.study.seeds)} seeds of {QUICK_DURATION_S} s, "
            f"{QUICK_INSTANCES} instances): do not cite it."
        )
    return plan


def budget_seeds(paper: Workload, has_own_seeds: bool) -> list[int]:
    """One seed unless the user chose them: five would double the half hour that the default takes."""
    return paper.study.seeds if has_own_seeds else paper.study.seeds[:1]


def reproduce(
    plan: Workload,
    quick: bool,
    starved_seeds: list[int],
    folder: Path,
    scratch: Path,
    listener: Listener,
) -> list[Comparison]:
    """The caller has claimed the folder. Returns the paper's runs and, unless quick, the budget study's."""
    study = plan.study
    run_timing(folder, QUICK_INSTANCES if quick else ALL_INSTANCES, study.jobs, listener)
    make_runs(plan, folder, scratch, listener)
    if quick:
        return [Comparison(folder)]
    run_effort(folder, ALL_INSTANCES, study.jobs, listener)
    listener.note("Delay against the search budget:")
    starved_plan = Workload(budget_study(starved_seeds, study.jobs))
    with claimed(folder / "budget") as own_scratch:
        make_runs(starved_plan, folder / "budget", own_scratch, listener)
        starved = Comparison(folder / "budget")
        write_rows(starved)
    return [Comparison(folder), starved]
