"""Who has the least delay in each case, and how sure that is."""

from itertools import accumulate, combinations
from typing import Any, NamedTuple

import pandas as pd

from harness.analysis import statistics
from harness.analysis.findings import about_seeds, cell_name
from harness.analysis.results import CELL, Rows
from harness.analysis.tables import plus_minus
from harness.wording import listed


class Place(NamedTuple):
    rank: int
    """One more than the number that are clearly ahead and not practically the same, and no better
    than the rank of any with less delay: erratic runs must not earn a place."""
    controller: str
    delay_s: float
    ci_s: float
    above_best: float
    """As a share of the best one's delay."""
    conclusion: str
    """Of the best one against this one. Empty for the best itself."""
    seeds_needed: float
    flags: str


class Ranking(NamedTuple):
    scenario: str
    demand: str
    name: str
    seeds: int
    places: list[Place]
    answer: str


def rankings(results: Rows) -> list[Ranking]:
    cases = results.runs.dropna(subset="delay_mean").groupby(CELL, sort=False)
    return [_ranking(results, scenario, demand, runs) for (scenario, demand), runs in cases]


def _ranking(results: Rows, scenario: str, demand: str, runs: pd.DataFrame) -> Ranking:
    name = cell_name(results, scenario, demand)
    # A controller that fails on its hard seeds must not win by the easy ones.
    shared = runs[runs.groupby("seed")["seed"].transform("size") == runs["controller"].nunique()]
    if not len(shared):
        return Ranking(scenario, demand, name, 0, [], "No seed was finished by every controller.")
    means = statistics.summarise(shared).sort_values("delay_mean", kind="stable")
    # Flags count on every seed, also on those that the ranking leaves out.
    flagged = statistics.summarise(runs).set_index("controller")["flags"]
    ranked = list(means.assign(flags=means["controller"].map(flagged)).itertuples())
    # The best is picked after seeing the data, so the correction covers every pair in the case.
    pairs = [(scenario, demand, a.controller, b.controller) for a, b in combinations(ranked, 2)]
    tests = statistics.paired(shared, pairs, "delay_mean", results.margin)
    places = [_place(row, ranked[0], tests) for row in ranked]
    ranks = accumulate((place.rank for place in places), max)
    places = [place._replace(rank=rank) for place, rank in zip(places, ranks, strict=True)]
    seeds = ranked[0].seeds
    sentences = [_lead(places, tests), *_certainty(places, seeds, results.margin), *_flags(ranked)]
    if len(shared) < len(runs):
        sentences.append("This leaves out the seeds on which a run failed.")
    failed = results.failures
    in_case = failed[(failed["scenario"] == scenario) & (failed["demand"] == demand)]
    if absent := [name for name in in_case["controller"].unique() if name not in flagged.index]:
        sentences.append(f"Every run of {listed(absent)} failed, so it has no place.")
    return Ranking(scenario, demand, name, seeds, places, " ".join(sentences))


def _place(row: Any, best: Any, tests: pd.DataFrame) -> Place:
    own = tests[tests["baseline"] == row.controller]
    against_best: Any = (
        own.iloc[0] if len(own) else {"conclusion": "", "seeds_needed": float("nan")}
    )
    return Place(
        1 + int((own["conclusion"] == statistics.LOWER).sum()),
        row.controller,
        row.delay_mean,
        row.delay_mean_ci,
        row.delay_mean / best.delay_mean - 1 if best.delay_mean else 0,
        against_best["conclusion"],
        against_best["seeds_needed"],
        row.flags,
    )


def _named(place: Place) -> str:
    return place.controller + f" (flagged: {place.flags})" * bool(place.flags)


def _lead(places: list[Place], tests: pd.DataFrame) -> str:
    best = places[0]
    delay = f"{plus_minus(best.delay_s, best.ci_s)} s"
    if len(places) == 1:
        return f"{_named(best)} has a mean delay of {delay}."
    if places[1].delay_s == best.delay_s:
        tied = [_named(place) for place in places if place.delay_s == best.delay_s]
        return f"{listed(tied)} tie for the least mean delay, {delay}."
    second = tests.iloc[0]
    return (
        f"{_named(best)} has the least mean delay, {delay}: "
        f"{plus_minus(-second['difference'] + 0.0, second['ci'])} s "
        f"({-second['percent'] + 0.0:.0f}%) below {second['baseline']}."
    )


def _certainty(places: list[Place], seeds: int, margin: float) -> list[str]:
    def names(conclusion: str) -> str:
        return listed([place.controller for place in places if place.conclusion == conclusion])

    if names(statistics.ONE_SEED):
        return ["One seed cannot tell whether that is chance."]
    if {place.conclusion for place in places[1:]} == {statistics.LOWER}:
        return [f"It is clearly ahead of every other over {seeds} seeds."]
    sentences = []
    if same := names(statistics.SAME):
        sentences.append(f"Practically the same, within {100 * margin:g}%: {same}.")
    if behind := names(statistics.LOWER):
        sentences.append(f"Clearly behind: {behind}.")
    if undecided := [place for place in places if place.conclusion == statistics.TOO_FEW]:
        needs = [f"{place.controller} ({about_seeds(place.seeds_needed)})" for place in undecided]
        allowing = ", allowing for the number of comparisons" * (len(places) > 2)
        sentences.append(
            f"{seeds} seeds are too few to tell {places[0].controller} from {listed(needs)}{allowing}."
        )
    return sentences


def _flags(ranked: list[Any]) -> list[str]:
    jammed = [f"{r.controller} ({r.gridlocked} of {r.seeds})" for r in ranked if r.gridlocked]
    others = [row.controller for row in ranked[1:] if row.flags and not row.gridlocked]
    sentences = [f"Gridlocked runs: {', '.join(jammed)}."] if jammed else []
    return sentences + [f"The audit flagged runs of {', '.join(others)}."] * bool(others)
