"""The one test of each pair of controllers, from which every verdict is read."""

from itertools import combinations
from typing import NamedTuple

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.model.cases import Case

REVERSED = {statistics.LOWER: statistics.HIGHER, statistics.HIGHER: statistics.LOWER}


class Difference(NamedTuple):
    """One controller's mean minus another's, paired by seed."""

    difference: float
    ci: float
    conclusion: str
    seeds_needed: float


class Pairs:
    """Every pair of controllers in every case, on one measure.

    They are one family, as a reader may pick any of them after seeing the figures.
    """

    def __init__(self, runs: pd.DataFrame, measure: str, baseline: str, margin: float) -> None:
        self._baseline = baseline
        self.runs = _on_shared_seeds(runs.dropna(subset=measure))
        """Those that are tested."""
        pairs = []
        for case, rows in statistics.cases_of(self.runs):
            means = rows.groupby("controller", sort=False)[measure].mean().to_dict()
            for pair in combinations(means, 2):
                # The margin is a share of the second, which is the baseline or else the worse.
                tested, reference = sorted(pair, key=lambda name: (name == baseline, means[name]))
                pairs.append((*case.key, tested, reference))
        self._tests = statistics.paired(self.runs, pairs, measure, margin)
        self._by_pair = {
            (Case.of(row), row.controller, row.baseline): Difference(
                row.difference, row.ci, row.conclusion, row.seeds_needed
            )
            for row in self._tests.itertuples()
        }

    @property
    def against_baseline(self) -> pd.DataFrame:
        return self._tests[self._tests["baseline"] == self._baseline].reset_index(drop=True)

    def between(self, case: Case, controller: str, other: str) -> Difference:
        if found := self._by_pair.get((case, controller, other)):
            return found
        found = self._by_pair[case, other, controller]
        conclusion = REVERSED.get(found.conclusion, found.conclusion)
        return found._replace(difference=-found.difference, conclusion=conclusion)


def _on_shared_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """In each case, the runs on the seeds that every controller finished.

    A controller that fails on its hard seeds must not win by the easy ones.
    """
    keys = statistics.case_keys(runs)
    in_case = runs.groupby(keys)["controller"].transform("nunique")
    on_seed = runs.groupby([*keys, "seed"])["controller"].transform("size")
    return runs[on_seed == in_case]
