"""How delay, and who has the least of it, changes along each option that a study varies."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.findings import cell_name
from signalbench.harness.analysis.ranking import Ranking
from signalbench.harness.analysis.results import CELL, Rows
from signalbench.harness.store.folder import CONDITION_NAME
from signalbench.harness.wording import listed


class Sweep(NamedTuple):
    """One case at each value of an option, with the other options held."""

    option: str
    name: str
    rows: pd.DataFrame
    """Of the summary."""


def option_title(option: str) -> str:
    return "condition" if option == CONDITION_NAME else option


def shown(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def sweeps(results: Rows, option: str) -> Iterator[Sweep]:
    held = [other for other in results.varied if other != option]
    for key, rows in results.summary.groupby([*CELL, *held], sort=False, dropna=False):
        scenario, demand, *values = key
        names = [
            shown(value) if other == CONDITION_NAME else f"{other}={shown(value)}"
            for other, value in zip(held, values, strict=True)
        ]
        if pd.api.types.is_numeric_dtype(rows[option]):
            rows = rows.sort_values(option, kind="stable")
        yield Sweep(option, cell_name(results, scenario, demand, ", ".join(names)), rows)


def winners(results: Rows, rankings: list[Ranking]) -> list[str]:
    """For each sweep, a sentence that says where the winner changes, or that it does not."""
    by_case = {ranking.case: ranking for ranking in rankings if len(ranking.places) > 1}
    sentences = []
    for option in results.varied:
        for sweep in sweeps(results, option):
            cases = sweep.rows.drop_duplicates("condition").itertuples(index=False)
            along = [
                (shown(getattr(row, option)), by_case[statistics.case_of(row)])
                for row in cases
                if statistics.case_of(row) in by_case
            ]
            if len(along) > 1:
                sentences.append(
                    f"{sweep.name}: {_along(option_title(option), along, results.ranked.noun)}"
                )
    return sentences


def _along(option: str, along: list[tuple[str, Ranking]], noun: str) -> str:
    spells = [
        (winner, [value for value, _ in group])
        for winner, group in groupby(along, key=lambda pair: pair[1].places[0].controller)
    ]
    first, first_values = spells[0]
    if len(spells) == 1:
        sentence = f"{first} has the least {noun} at every {option}."
    else:
        sentence = f"{first} has the least {noun} at {option} {listed(first_values)}."
        for winner, values in spells[1:]:
            sentence += f" At {values[0]} the winner changes to {winner}."
    unclear = [
        value
        for value, ranking in along
        if any(place.conclusion != statistics.LOWER for place in ranking.places[1:])
    ]
    if unclear:
        sentence += f" The lead is not clear at {listed(unclear)}."
    return sentence
