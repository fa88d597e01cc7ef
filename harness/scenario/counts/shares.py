"""Turns turning shares into counts, by the total of their approach."""

from collections import defaultdict

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.cells import When
from signalbench.harness.scenario.counts.tally import Count, Series
from signalbench.harness.scenario.counts.words import TOTAL, Meaning

SUM_TOLERANCE = 0.05
"""The fraction by which figures may miss the total that they should add up to."""

PeriodAndTime = tuple[str, When]
ApproachTotals = dict[PeriodAndTime, tuple[Meaning, Count]]


def turning_counts(series: Series, assumptions: list[str]) -> Series:
    """The approach's counts of turns, without its totals. Shares are multiplied by the totals."""
    turns: Series = {}
    totals: ApproachTotals = {}
    for meaning, counts in series.items():
        if meaning.turn == TOTAL:
            for when, count in counts.items():
                totals[meaning.period, when] = (meaning, count)
        else:
            turns[meaning] = counts

    if any(meaning.is_share for meaning in turns):
        assumptions.append("Shares are multiplied by their approach's volume")
        return _multiplied(turns, totals)
    has_classes = any(meaning.kind for meaning in turns)
    if totals and not has_classes and _miss_their_totals(turns, totals):
        assumptions.append("Its totals are not the sums of its turns, and are not used")
    return turns


def _sums(turns: Series) -> dict[PeriodAndTime, float]:
    sums: dict[PeriodAndTime, float] = defaultdict(float)
    for meaning, counts in turns.items():
        for when, count in counts.items():
            sums[meaning.period, when] += count.vehicles
    return sums


def _miss_their_totals(turns: Series, totals: ApproachTotals) -> bool:
    sums = _sums(turns)
    return any(
        abs(sums[key] - total.vehicles) > SUM_TOLERANCE * total.vehicles
        for key, (_, total) in totals.items()
    )


def _multiplied(shares: Series, totals: ApproachTotals) -> Series:
    sums = _sums(shares)
    turns: Series = defaultdict(dict)
    for meaning, counts in shares.items():
        for when, share in counts.items():
            if (meaning.period, when) not in totals:
                raise InputError(
                    f"{share.place}: these are shares. Add a column 'Volume' with each approach's vehicles."
                )
            total_meaning, total = totals[meaning.period, when]
            whole = sums[meaning.period, when]
            # Shares may be percentages or fractions.
            miss = min(abs(whole / 100 - 1), abs(whole - 1))
            if total.vehicles and miss > SUM_TOLERANCE:
                raise InputError(
                    f"{share.place}: the row's shares add up to {whole:g}. Make it 100."
                )
            vehicles = total.vehicles * share.vehicles / (whole or 1)
            count_meaning = meaning._replace(is_share=False, minutes=total_meaning.minutes)
            turns[count_meaning][when] = share._replace(vehicles=vehicles)
    return turns
