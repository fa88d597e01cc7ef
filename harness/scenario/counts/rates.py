"""Turns a sheet's figures into vehicles per hour: by period, or minute by minute through a day."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from signalbench.harness.errors import InputError
from signalbench.harness.model.cases import DAY_MINUTES
from signalbench.harness.scenario.counts.bins import bin_of, days_counted, step_of, without_sums
from signalbench.harness.scenario.counts.cells import When
from signalbench.harness.scenario.counts.days import DayChooser
from signalbench.harness.scenario.counts.overlaps import without_overlaps
from signalbench.harness.scenario.counts.shares import SUM_TOLERANCE, turning_counts
from signalbench.harness.scenario.counts.tally import Count, Series, Tally
from signalbench.harness.scenario.counts.words import BICYCLES, HEAVY, LIGHT, TOTAL

ALL_VEHICLES = 0
"""The row of a turn's rates that has all vehicles. The other row has the heavy ones among them."""

ApproachKey = tuple[str, str]
"""A signal's name and a direction of travel."""
RatesByKind = dict[str, np.ndarray]
"""For each kind of vehicle, its rate in veh/h in each minute of the day."""


@dataclass
class ApproachRates:
    """The traffic that was counted on one approach, in veh/h."""

    place: str
    """Where its first count stands, for messages."""
    turns: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    """The rates by period and turn.

    Each array has a row for all vehicles, a row for heavy ones, and a column for each minute of
    the day. Counts by the clock are under the period '', and are NaN where nothing was counted.
    """
    step: int = 0
    """The length of a bin in minutes. It is 0 if the counts have no times."""
    bin_starts: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    """The minutes at which bins begin, by the name of their period in the sheet, or by ''."""
    has_classes: bool = False
    """Whether the counts tell how many vehicles are heavy."""


def rates_of(
    tally: Tally, day: str, period: str, notes: list[str]
) -> dict[ApproachKey, ApproachRates]:
    """The rates of each approach on one day, or the mean of the days that `DayChooser` takes.

    `period` is the key of the one that the user asks for. What had to be assumed is added to `notes`.
    """
    assumptions = list(tally.assumptions)
    approaches = series_by_approach(tally, day, period, assumptions)
    whens = [when for series in approaches.values() for when in _whens(series)]
    marks_ends = marks_ends_in(tally, approaches)

    rates = {}
    for key, series in approaches.items():
        turns = turning_counts(series, assumptions)
        if turns:
            rates[key] = approach_rates(turns, marks_ends, assumptions)

    has_bins = any(approach.step for approach in rates.values())
    if tally.marks_ends is None and has_bins and not whens[0].minutes:
        if marks_ends:
            assumptions.append("Each time is taken as the end of its bin")
        else:
            assumptions.append(
                "Each time is taken as the start of its bin. "
                "If it marks the end, name its column 'End time'"
            )
    days = max(map(_number_of_days, approaches.values()), default=0)
    if days > 1:
        assumptions.append(
            f"{days} days are averaged; a period such as '{whens[0].day} PM' picks one"
        )
    notes += [f"{tally.path.name}: {sentence}." for sentence in dict.fromkeys(assumptions)]
    return rates


def marks_ends_in(tally: Tally, approaches: dict[ApproachKey, Series]) -> bool:
    if tally.marks_ends is not None:
        return tally.marks_ends
    # Only the end of a bin would be written as 24:00.
    return any(w.minute == DAY_MINUTES for series in approaches.values() for w in _whens(series))


def series_by_approach(
    tally: Tally, day: str, period: str, assumptions: list[str]
) -> dict[ApproachKey, Series]:
    """Groups the day's counts by approach. A movement that has no data at all is left out."""
    counted: dict[ApproachKey, Series] = defaultdict(dict)
    for (signal, meaning), counts in tally.series.items():
        counted[signal, meaning.direction][meaning] = counts
    days = DayChooser(tally.days, day, str(tally.path))
    approaches: dict[ApproachKey, Series] = defaultdict(dict)
    gaps: list[Count] = []
    for (signal, direction), series in counted.items():
        series = without_overlaps(series, period, assumptions)
        for meaning, counts in days.of(f"'{signal}' {direction}", series).items():
            missing = [count for count in counts.values() if math.isnan(count.vehicles)]
            if len(missing) < len(counts):
                approaches[signal, direction][meaning] = counts
                gaps += missing
    assumptions += days.assumptions
    if gaps:
        assumptions.append(
            f"{len(gaps)} cell(s) have no data, the first in line {gaps[0].line}. "
            "No hour with such a cell can be the peak hour, although it may be busier"
        )
    return approaches


def _whens(series: Series) -> list[When]:
    return [when for counts in series.values() for when in counts]


def _number_of_days(series: Series) -> int:
    return len({when.day for when in _whens(series)})


def approach_rates(series: Series, marks_ends: bool, assumptions: list[str]) -> ApproachRates:
    place = next(count.place for counts in series.values() for count in counts.values())
    if step := step_of(series, place):
        series = without_sums(series, step, place)
        approach = _rates_by_the_clock(series, place, step, marks_ends, assumptions)
    else:
        approach = _rates_by_period(series, place, assumptions)
    kinds = {meaning.kind for meaning in series}
    if kinds <= {HEAVY, BICYCLES}:
        raise InputError(
            f"{place}: only heavy vehicles or bicycles are counted. Add the others, or the total."
        )
    approach.has_classes = HEAVY in kinds or {TOTAL, LIGHT} <= kinds
    return approach


def _no_traffic() -> RatesByKind:
    return defaultdict(lambda: np.zeros(DAY_MINUTES))


def _rates_by_period(series: Series, place: str, assumptions: list[str]) -> ApproachRates:
    """Counts without times give each period one rate, which holds all day."""
    turns: dict[tuple[str, str], RatesByKind] = defaultdict(_no_traffic)
    for meaning, counts in series.items():
        minutes = meaning.minutes or 60
        mean_vehicles = np.mean([count.vehicles for count in counts.values()])
        turns[meaning.period, meaning.turn][meaning.kind] += mean_vehicles * 60 / minutes
        if minutes != 60:
            assumptions.append(
                f"Counts of {minutes} minutes are multiplied by {60 / minutes:g}, to veh/h"
            )
    approach = ApproachRates(place)
    for (period, turn), by_kind in turns.items():
        approach.turns.setdefault(period, {})[turn] = _all_and_heavy(by_kind, place, assumptions)
    return approach


def _rates_by_the_clock(
    series: Series, place: str, step: int, marks_ends: bool, assumptions: list[str]
) -> ApproachRates:
    """Counts with times give each minute the rate of its bin, averaged over the days."""
    approach = ApproachRates(place, step=step)
    bins = {
        (meaning.period, when): bin_of(when, meaning.period, step, marks_ends)
        for meaning, counts in series.items()
        for when in counts
    }
    turns: dict[str, RatesByKind] = defaultdict(_no_traffic)
    for meaning, counts in series.items():
        if meaning.minutes not in (0, 60, step):
            raise InputError(
                f"{place}: it says {meaning.minutes} minutes, but its times are {step} apart. Mend one."
            )
        if meaning.minutes > step:
            assumptions.append("Its figures are taken as rates in veh/h, as it says")
        rates = turns[meaning.turn][meaning.kind]
        for when, count in counts.items():
            count_bin = bins[meaning.period, when]
            rates[count_bin.span] += count.vehicles * 60 / (meaning.minutes or count_bin.length)
            approach.bin_starts[meaning.period].add(count_bin.begin)
    per_day = 1 / days_counted(bins.values())
    approach.turns[""] = {
        turn: _all_and_heavy(by_kind, place, assumptions) * per_day
        for turn, by_kind in turns.items()
    }
    return approach


def _all_and_heavy(by_kind: RatesByKind, place: str, assumptions: list[str]) -> np.ndarray:
    """Combines a turn's classes into two rows: all motor vehicles, and the heavy ones."""
    # The kinds are noted first, as looking up a missing kind adds it.
    kinds = set(by_kind)
    light, heavy, bicycles = by_kind[LIGHT], by_kind[HEAVY], by_kind[BICYCLES]
    if bicycles.any():
        assumptions.append("Bicycles are left out")
    if TOTAL in kinds:
        total = by_kind[TOTAL]
    elif "" in kinds:
        total = by_kind[""]
    else:
        return np.stack([light + heavy, heavy])
    if np.nansum(light + heavy - total) > SUM_TOLERANCE * np.nansum(total):
        raise InputError(
            f"{place}: the classes add up to more than the counts that name no class or say total. "
            "Name each class, such as Cars or Buses."
        )
    if TOTAL not in kinds and HEAVY in kinds:
        assumptions.append("Counts with no class are taken to include the heavy vehicles")
    # A vendor's total is taken to include the bicycles, if it is large enough to hold them.
    if TOTAL in kinds and np.nansum(total - light - heavy - bicycles) >= 0:
        total = np.maximum(total - bicycles, 0)
    if LIGHT in kinds and HEAVY not in kinds:
        heavy = np.maximum(total - light, 0)
    return np.stack([total, np.minimum(heavy, total)])
