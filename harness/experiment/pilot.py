"""Picks a study's number of seeds from a pilot.

The pilot has seeds of its own and stays out of every table. The number of seeds then owes nothing to the
runs that are reported, so their intervals are as honest as if it had been fixed in advance.
"""

from dataclasses import replace

from signalbench.harness.analysis.statistics import seeds_for_precision
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.experiment.runner import Runner
from signalbench.harness.experiment.workload import Workload
from signalbench.harness.model.notes import Kind, Level, Note

FIRST_PILOT_SEED, PILOT_SEEDS, FEWEST_SEEDS = 101, 5, 5


def after_pilot(workload: Workload, runner: Runner) -> Workload:
    """The workload with its seeds decided."""
    study = workload.study
    if study.precision is None:
        return workload
    first = max(FIRST_PILOT_SEED, study.max_seeds + 1)
    the_pilot = f"A pilot on seeds {first} to {first + PILOT_SEEDS - 1}"
    runner.listener.note(f"{the_pilot} picks the number of seeds.")
    unfinished = f"{the_pilot}. Run the same command again for the study itself."
    pilot = _with_seeds(workload, range(first, first + PILOT_SEEDS), unfinished, Level.REMARK)
    results = runner.telling(_Quiet(runner.listener)).run(pilot, keeps_study=False)
    wanted = seeds_for_precision(results.runs, results.baseline, study.precision, results.rank_by)
    count = min(max(wanted, FEWEST_SEEDS), study.max_seeds)
    aim = f"±{100 * study.precision:g}%"
    level = Level.WARNING
    if len(results.failures):
        text = f"chose {count} seeds, but some of its runs failed, so they may not reach {aim}."
    elif wanted > count:
        text = (
            f"asks for {wanted:,} seeds to reach {aim}. "
            f"--max-seeds allows {count}, so expect wider intervals."
        )
    else:
        text, level = f"chose {count} seeds to aim at {aim}. It is in no table.", Level.REMARK
    return _with_seeds(workload, range(1, count + 1), f"{the_pilot} {text}", level)


def _with_seeds(workload: Workload, seeds: range, why: str, level: Level) -> Workload:
    study = replace(workload.study, seeds=tuple(seeds), precision=None)
    return workload.remade(study).with_note(Note(Kind.STUDY, level, why))


class _Quiet(Listener):
    """Shows progress alone: the study itself gives the notes."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def begin(self, total: int, what: str = "runs") -> None:
        self._listener.begin(total, "pilot runs")

    def advance(self) -> None:
        self._listener.advance()
