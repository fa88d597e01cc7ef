"""Picks a study's number of seeds from a pilot.

The pilot has seeds of its own and stays out of every table. The number of seeds then owes nothing to the
runs that are reported, so their intervals are as honest as if it had been fixed in advance.
"""

from pathlib import Path

from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.statistics import seeds_for_precision
from signalbench.harness.experiment.compare import make_runs
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.experiment.workload import Workload

FIRST_PILOT_SEED, PILOT_SEEDS, FEWEST_SEEDS = 101, 5, 5


def after_pilot(workload: Workload, folder: Path, scratch: Path, listener: Listener) -> Workload:
    """The workload with its seeds decided. The caller has claimed the folder."""
    study = workload.study
    if study.precision is None:
        return workload
    first = max(FIRST_PILOT_SEED, study.max_seeds + 1)
    pilot = _with_seeds(workload, range(first, first + PILOT_SEEDS))
    the_pilot = f"A pilot on seeds {first} to {first + PILOT_SEEDS - 1}"
    pilot.notes.append(f"{the_pilot}. Run the same command again for the study itself.")
    listener.note(f"{the_pilot} picks the number of seeds.")
    make_runs(pilot, folder, scratch, _Quiet(listener), keeps_study=False)
    results = Comparison(folder)
    wanted = seeds_for_precision(results.runs, results.baseline, study.precision, study.rank_by)
    count = min(max(wanted, FEWEST_SEEDS), study.max_seeds)
    decided = _with_seeds(workload, range(1, count + 1))
    aim = f"±{100 * study.precision:g}%"
    if len(results.failures):
        decided.warnings.append(
            f"{the_pilot} chose {count} seeds, but some of its runs failed, so they may not reach {aim}."
        )
    elif wanted > count:
        decided.warnings.append(
            f"{the_pilot} asks for {wanted:,} seeds to reach {aim}. "
            f"--max-seeds allows {count}, so expect wider intervals."
        )
    else:
        decided.notes.append(f"{the_pilot} chose {count} seeds to aim at {aim}. It is in no table.")
    return decided


def _with_seeds(workload: Workload, seeds: range) -> Workload:
    study = workload.study.model_copy(update={"seeds": list(seeds), "precision": None})
    return Workload(study, loaded=list(workload.scenarios.values()))


class _Quiet(Listener):
    """Shows progress alone: the study itself gives the notes."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def begin(self, total: int, what: str = "runs") -> None:
        self._listener.begin(total, "pilot runs")

    def advance(self) -> None:
        self._listener.advance()
