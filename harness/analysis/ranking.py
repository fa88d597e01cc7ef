"""Who has the least delay in each case, or the least of another measure, and how sure that is."""

import math
from itertools import accumulate, combinations
from typing import Any, NamedTuple

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.findings import about_seeds, cell_name
from signalbench.harness.analysis.report_options import RankedMeasure
from signalbench.harness.analysis.results import Rows
from signalbench.harness.analysis.tables import plus_minus
from signalbench.harness.wording import listed


class Place(NamedTuple):
    """Where one controller stands in a ranking."""

    rank: int
    """One more than the number of controllers that are clearly ahead and not practically the same.
    It is never better than the rank of one with less delay, so erratic runs cannot earn a place."""
    controller: str
    mean: float
    ci: float
    above_best: float
    """How much more it has than the best, as a share of the best one's."""
    conclusion: str
    """The conclusion of testing the best against this one. It is empty for the best itself."""
    seeds_needed: float
    flags: str


class Ranking(NamedTuple):
    """The controllers of one case, from the best to the worst."""

    scenario: str
    demand: str
    name: str
    seeds: int
    places: list[Place]
    answer: str
    """The ranking in a few sentences."""
    case: tuple[str, ...]


def rankings(results: Rows) -> list[Ranking]:
    """A ranking for each case in which some run has the measure."""
    cases = results.runs.dropna(subset=results.rank_by).groupby(results.case_keys, sort=False)
    return [_ranking(results, case, runs) for case, runs in cases]


def _ranking(results: Rows, case: tuple[str, ...], runs: pd.DataFrame) -> Ranking:
    scenario, demand = case[:2]
    name = cell_name(results, *case)
    shared = _on_shared_seeds(runs)
    if shared.empty:
        return Ranking(
            scenario, demand, name, 0, [], "No seed was finished by every controller.", case
        )
    ranked = _by_mean(shared, runs, results.rank_by)
    # The best is picked after seeing the data, so the correction covers every pair in the case.
    pairs = [
        (*case, better.controller, worse.controller) for better, worse in combinations(ranked, 2)
    ]
    tests = statistics.paired(shared, pairs, results.rank_by, results.margin)
    places = _places(ranked, tests)
    seeds = ranked[0].seeds
    sentences = [
        _lead(places, tests, results.ranked),
        *_certainty(places, seeds, results.margin),
        *_flags(ranked),
    ]
    if len(shared) < len(runs):
        sentences.append("This leaves out the seeds on which a run failed.")
    if absent := _always_failed(results, case, places):
        sentences.append(f"Every run of {listed(absent)} failed, so it has no place.")
    return Ranking(scenario, demand, name, seeds, places, " ".join(sentences), case)


def _on_shared_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs on the seeds that every controller finished.

    A controller that fails on its hard seeds must not win by the easy ones.
    """
    runs_on_seed = runs.groupby("seed")["seed"].transform("size")
    return runs[runs_on_seed == runs["controller"].nunique()]


def _by_mean(shared: pd.DataFrame, all_runs: pd.DataFrame, measure: str) -> list[Any]:
    """Each controller's row of the summary over the shared seeds, the best first, with its `mean` and `ci`."""
    means = statistics.summarise(shared).sort_values(measure, kind="stable")
    means = means.assign(mean=means[measure], ci=means[f"{measure}_ci"])
    # Flags count on every seed, also on those that the ranking leaves out.
    flags = statistics.summarise(all_runs).set_index("controller")["flags"]
    return list(means.assign(flags=means["controller"].map(flags)).itertuples())


def _always_failed(results: Rows, case: tuple[str, ...], places: list[Place]) -> list[str]:
    """The controllers that have failures in this case, and no place."""
    in_case = statistics.in_case(results.failures, case)
    placed = {place.controller for place in places}
    return [name for name in in_case["controller"].unique() if name not in placed]


def _places(ranked: list[Any], tests: pd.DataFrame) -> list[Place]:
    places = [_place(row, ranked[0], tests) for row in ranked]
    # No rank is better than one before it.
    ranks = accumulate((place.rank for place in places), max)
    return [place._replace(rank=rank) for place, rank in zip(places, ranks, strict=True)]


def _place(row: Any, best: Any, tests: pd.DataFrame) -> Place:
    # Each of these tests a controller with less delay against this one. The best comes first.
    against_it = tests[tests["baseline"] == row.controller]
    clearly_ahead = int((against_it["conclusion"] == statistics.LOWER).sum())
    if against_it.empty:
        conclusion = ""
        seeds_needed = math.nan
    else:
        conclusion = against_it["conclusion"].iloc[0]
        seeds_needed = against_it["seeds_needed"].iloc[0]
    return Place(
        rank=1 + clearly_ahead,
        controller=row.controller,
        mean=row.mean,
        ci=row.ci,
        above_best=row.mean / best.mean - 1 if best.mean else 0,
        conclusion=conclusion,
        seeds_needed=seeds_needed,
        flags=row.flags,
    )


def _name_with_flags(place: Place) -> str:
    if place.flags:
        return f"{place.controller} (flagged: {place.flags})"
    return place.controller


def _lead(places: list[Place], tests: pd.DataFrame, measure: RankedMeasure) -> str:
    """The first sentence, which says who is best and by how much."""

    def amount(mean: float, ci: float) -> str:
        return f"{plus_minus(mean, ci, measure.digits)} {measure.unit}".strip()

    best = places[0]
    least = amount(best.mean, best.ci)
    if len(places) == 1:
        return f"{_name_with_flags(best)} has a {measure.name} of {least}."
    if places[1].mean == best.mean:
        tied = [_name_with_flags(place) for place in places if place.mean == best.mean]
        return f"{listed(tied)} tie for the least {measure.name}, {least}."
    against_second = tests.iloc[0]
    # Adding zero turns a negative zero, which would be printed with its sign, into a plain one.
    lead = amount(-against_second["difference"] + 0.0, against_second["ci"])
    lead_percent = -against_second["percent"] + 0.0
    return (
        f"{_name_with_flags(best)} has the least {measure.name}, {least}: "
        f"{lead} ({lead_percent:.0f}%) below {against_second['baseline']}."
    )


def _certainty(places: list[Place], seeds: int, margin: float) -> list[str]:
    """The sentences that say how sure the best one's lead over each other is."""

    def names_with(conclusion: str) -> list[str]:
        return [place.controller for place in places if place.conclusion == conclusion]

    if names_with(statistics.ONE_SEED):
        return ["One seed cannot tell whether that is chance."]
    if {place.conclusion for place in places[1:]} == {statistics.LOWER}:
        return [f"It is clearly ahead of every other over {seeds} seeds."]
    sentences = []
    if same := names_with(statistics.SAME):
        sentences.append(f"Practically the same, within {100 * margin:g}%: {listed(same)}.")
    if behind := names_with(statistics.LOWER):
        sentences.append(f"Clearly behind: {listed(behind)}.")
    if names_with(statistics.TOO_FEW):
        sentences.append(_too_few_seeds(places, seeds))
    return sentences


def _too_few_seeds(places: list[Place], seeds: int) -> str:
    undecided = [
        f"{place.controller} ({about_seeds(place.seeds_needed)})"
        for place in places
        if place.conclusion == statistics.TOO_FEW
    ]
    sentence = f"{seeds} seeds are too few to tell {places[0].controller} from {listed(undecided)}"
    if len(places) > 2:
        sentence += ", allowing for the number of comparisons"
    return f"{sentence}."


def _flags(ranked: list[Any]) -> list[str]:
    """The sentences about flagged runs. The lead has already given the best one's flags."""
    sentences = []
    gridlocked = [
        f"{row.controller} ({row.gridlocked} of {row.seeds})" for row in ranked if row.gridlocked
    ]
    if gridlocked:
        sentences.append(f"Gridlocked runs: {', '.join(gridlocked)}.")
    otherwise_flagged = [row.controller for row in ranked[1:] if row.flags and not row.gridlocked]
    if otherwise_flagged:
        sentences.append(f"The audit flagged runs of {', '.join(otherwise_flagged)}.")
    return sentences
