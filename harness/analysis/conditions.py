"""How delay, and who has the least of it, changes along each option that a study varies."""

from itertools import groupby
from typing import Any, NamedTuple

from signalbench.harness.analysis.naming import case_name
from signalbench.harness.analysis.ranking import Ranking
from signalbench.harness.analysis.results import Rows
from signalbench.harness.model.cases import CONDITION_NAME, Case, condition_label, value_label
from signalbench.harness.wording import listed


class Sweep(NamedTuple):
    """The cases that differ in one option alone."""

    option: str
    held: Case
    """Their scenario and demand, and a label for the options that they share."""
    values: dict[Case, Any]
    """That of the option in each, in order."""

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values.values())


def option_title(option: str) -> str:
    return "condition" if option == CONDITION_NAME else option


def sweeps(results: Rows, option: str) -> list[Sweep]:
    """They go by the conditions, and not by a row's columns, which have a controller's own detection."""
    grouped: dict[Case, dict[Case, Any]] = {}
    for case in results.cases:
        others = dict(results.conditions[case.condition])
        value = others.pop(option)
        grouped.setdefault(case._replace(condition=condition_label(others)), {})[case] = value
    found = [Sweep(option, held, values) for held, values in grouped.items()]
    return [_sorted(sweep) if sweep.is_numeric else sweep for sweep in found]


def _sorted(sweep: Sweep) -> Sweep:
    return sweep._replace(values=dict(sorted(sweep.values.items(), key=lambda item: item[1])))


def winners(results: Rows, rankings: list[Ranking]) -> list[str]:
    """For each sweep, a sentence that says where the winner changes, or that it does not."""
    by_case = {ranking.case: ranking for ranking in rankings if len(ranking.places) > 1}
    sentences = []
    for option in results.varied:
        for sweep in sweeps(results, option):
            values = sweep.values.items()
            along = [
                (value_label(value), by_case[case]) for case, value in values if case in by_case
            ]
            if len(along) > 1:
                finding = _along(option_title(option), along, results.ranked.noun)
                sentences.append(f"{case_name(results, sweep.held)}: {finding}")
    return sentences


def _along(option: str, along: list[tuple[str, Ranking]], noun: str) -> str:
    spells = [
        (best, [value for value, _ in group])
        for best, group in groupby(along, key=lambda pair: pair[1].winners)
    ]
    first, first_values = spells[0]
    subject = f"{listed(first)} {'has' if len(first) == 1 else 'have'} the least {noun}"
    if len(spells) == 1:
        sentence = f"{subject} at every {option}."
    else:
        sentence = f"{subject} at {option} {listed(first_values)}."
        for best, values in spells[1:]:
            sentence += f" At {values[0]} the winner changes to {listed(best)}."
    unclear = [
        value
        for value, ranking in along
        if not all(place.is_clearly_behind for place in ranking.places[len(ranking.winners) :])
    ]
    if unclear:
        sentence += f" The lead is not clear at {listed(unclear)}."
    return sentence
