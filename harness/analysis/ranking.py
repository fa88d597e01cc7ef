"""Who has the least delay in each case, or the least of another measure, and how sure that is."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.naming import about_seeds, case_name
from signalbench.harness.analysis.pairs import Difference, Pairs
from signalbench.harness.analysis.results import Rows
from signalbench.harness.analysis.tables import plus_minus
from signalbench.harness.model.cases import Case
from signalbench.harness.options.report import RankedMeasure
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
    lead_of_best: Difference | None
    """None for the best itself."""
    flags: str

    @property
    def conclusion(self) -> str:
        """That of testing the best against this one."""
        return self.lead_of_best.conclusion if self.lead_of_best else ""

    @property
    def is_clearly_behind(self) -> bool:
        return self.conclusion == statistics.LOWER

    @property
    def is_as_good(self) -> bool:
        return self.conclusion in (statistics.SAME, statistics.IDENTICAL)

    @property
    def is_undecided(self) -> bool:
        return self.conclusion in (statistics.TOO_FEW, statistics.ONE_SEED)


class Ranking(NamedTuple):
    """The controllers of one case, from the best to the worst."""

    case: Case
    name: str
    seeds: int
    places: list[Place]
    answer: str
    """The ranking in a few sentences."""

    @property
    def winners(self) -> list[str]:
        """The best, with any that tie with it."""
        return [place.controller for place in self.places if place.mean == self.places[0].mean]


def rankings(results: Rows, pairs: Pairs) -> list[Ranking]:
    """A ranking for each case in which some run has the measure."""
    if results.runs.empty:
        return []
    measure, keys = results.rank_by, statistics.group_keys(results.runs)
    means = statistics.means(pairs.runs, keys, [measure])
    means = means.rename(columns={measure: "mean", f"{measure}_ci": "ci"})
    # Flags count on every seed, also on those that the ranking leaves out.
    flags = results.summary[[*keys, "seeds", "flags", "gridlocked"]]
    means = means.merge(flags.rename(columns={"seeds": "runs"}), on=keys)
    ranked = dict(statistics.cases_of(means.sort_values("mean", kind="stable")))
    cases = statistics.cases_of(results.runs.dropna(subset=measure))
    return [
        _ranking(results, pairs, case, list(ranked[case].itertuples()) if case in ranked else [])
        for case, _ in cases
    ]


def _ranking(results: Rows, pairs: Pairs, case: Case, ranked: list[Any]) -> Ranking:
    """`ranked` has each controller's mean over the seeds that all finished, the best first."""
    name = case_name(results, case)
    if not ranked:
        return Ranking(case, name, 0, [], "No seed was finished by every controller.")
    places = _places(ranked, partial(pairs.between, case))
    seeds = ranked[0].seeds
    sentences = [
        _lead(places, results.ranked),
        *_certainty(places, seeds, results.margin),
        *_flags(ranked),
    ]
    if any(row.runs > seeds for row in ranked):
        sentences.append("This leaves out the seeds on which a run failed.")
    if absent := _always_failed(results, case, places):
        sentences.append(f"Every run of {listed(absent)} failed, so it has no place.")
    return Ranking(case, name, seeds, places, " ".join(sentences))


def _always_failed(results: Rows, case: Case, places: list[Place]) -> list[str]:
    """The controllers that have failures in this case, and no place."""
    in_case = statistics.in_case(results.failures, case)
    placed = {place.controller for place in places}
    return [name for name in in_case["controller"].unique() if name not in placed]


def _places(ranked: list[Any], between: Callable[[str, str], Difference]) -> list[Place]:
    places: list[Place] = []
    for row in ranked:
        leads = [between(better.controller, row.controller) for better in places]
        clearly_ahead = sum(lead.conclusion == statistics.LOWER for lead in leads)
        best_mean = ranked[0].mean
        place = Place(
            rank=max(1 + clearly_ahead, places[-1].rank if places else 1),
            controller=row.controller,
            mean=row.mean,
            ci=row.ci,
            above_best=row.mean / best_mean - 1 if best_mean else 0,
            lead_of_best=leads[0] if leads else None,
            flags=row.flags,
        )
        places.append(place)
    return places


def _name_with_flags(place: Place) -> str:
    if place.flags:
        return f"{place.controller} (flagged: {place.flags})"
    return place.controller


def _lead(places: list[Place], measure: RankedMeasure) -> str:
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
    second = places[1]
    assert second.lead_of_best
    lead = amount(-second.lead_of_best.difference, second.lead_of_best.ci)
    seconds = [place.controller for place in places if place.mean == second.mean]
    return (
        f"{_name_with_flags(best)} has the least {measure.name}, {least}: "
        f"{lead} ({100 * (1 - best.mean / second.mean):.0f}%) below {listed(seconds)}."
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
    if identical := names_with(statistics.IDENTICAL):
        sentences.append(
            f"{listed([places[0].controller, *identical])} gave the same results on every seed."
        )
    if same := names_with(statistics.SAME):
        sentences.append(f"Practically the same, within {100 * margin:g}%: {listed(same)}.")
    if behind := names_with(statistics.LOWER):
        sentences.append(f"Clearly behind: {listed(behind)}.")
    if names_with(statistics.TOO_FEW):
        sentences.append(_too_few_seeds(places, seeds))
    return sentences


def _too_few_seeds(places: list[Place], seeds: int) -> str:
    leads = [p.lead_of_best for p in places if p.lead_of_best and p.is_undecided]
    undecided = [
        f"{place.controller} ({about_seeds(place.lead_of_best.seeds_needed)})"
        for place in places
        if place.lead_of_best and place.conclusion == statistics.TOO_FEW
    ]
    sentence = f"{seeds} seeds are too few to tell {places[0].controller} from {listed(undecided)}"
    if any(abs(lead.difference) > lead.ci for lead in leads):
        sentence += ", allowing for the number of comparisons"
    return f"{sentence}."


def _flags(ranked: list[Any]) -> list[str]:
    """The sentences about flagged runs. The lead has already given the best one's flags."""
    sentences = []
    gridlocked = [
        f"{row.controller} ({row.gridlocked} of {row.runs})" for row in ranked if row.gridlocked
    ]
    if gridlocked:
        sentences.append(f"Gridlocked runs: {', '.join(gridlocked)}.")
    otherwise_flagged = [row.controller for row in ranked[1:] if row.flags and not row.gridlocked]
    if otherwise_flagged:
        sentences.append(f"The audit flagged runs of {', '.join(otherwise_flagged)}.")
    return sentences
