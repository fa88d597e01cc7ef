"""Picks the part of the counts to run: the peak hour, a named period, or from one time to another."""

import math
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from signalbench.harness.errors import InputError, unknown
from signalbench.harness.model.cases import DAY_MINUTES
from signalbench.harness.scenario.counts.cells import NOON, When, clock_text, when_in
from signalbench.harness.scenario.counts.rates import ALL_VEHICLES, ApproachKey, ApproachRates
from signalbench.harness.scenario.counts.words import period_key

MIDDAY_BEGINS = 10 * 60
MIDDAY_ENDS = 14 * 60
# The minutes in which the peak hour of each part of the day is looked for. The second, wider window
# is tried if the first has no hour that was counted.
DAY_PARTS = {
    "": [(0, DAY_MINUTES)],
    "am": [(0, MIDDAY_BEGINS), (0, NOON)],
    "md": [(MIDDAY_BEGINS, MIDDAY_ENDS)],
    "pm": [(MIDDAY_ENDS, DAY_MINUTES), (NOON, DAY_MINUTES)],
}
MOST_SPELLS_NAMED = 6

Approaches = Mapping[ApproachKey, ApproachRates]


class Period(NamedTuple):
    """The part of the counts that is run. Its times are in minutes."""

    name: str = ""
    """Which of the sheets' named periods to take, where the counts have no times."""
    begin: int = 0
    minutes: int = 60
    step: int = 60
    """How long the rates stay the same."""
    description: str = ""
    """A sentence that tells the user what was picked."""

    @property
    def span(self) -> np.ndarray:
        """The minutes of the day that the period covers."""
        return np.arange(self.begin, self.begin + self.minutes) % DAY_MINUTES

    def turns_of(self, approach: ApproachRates) -> dict[str, np.ndarray]:
        """The approach's rates under this period's name, or under the only name that it has."""
        if len(approach.turns) == 1:
            return next(iter(approach.turns.values()))
        return approach.turns.get(self.name, {})


def names_of(period: Period, approaches: Approaches, wanted: str) -> tuple[str, ...]:
    """What a plan for this period may be called, as period keys, the closest match first."""
    names = [_key_of(wanted), period.name]
    if any(approach.step for approach in approaches.values()):
        names.append(_part_of_day(period.begin + period.minutes // 2))
    elif len(only := _period_names(list(approaches.values()))) == 1:
        names += only
    return tuple(filter(None, names))


def has_periods(approaches: Approaches) -> bool:
    return any(approach.step or any(approach.turns) for approach in approaches.values())


def _key_of(wanted: str) -> str:
    key = period_key(wanted)
    return "" if key in ("peak", "peakhour") else key


def choose_period(approaches: Approaches, wanted: str) -> Period:
    """Finds the period that the user wants, which is the busiest if `wanted` is empty or `peak`."""
    key = _key_of(wanted)
    timed = {name: approach for name, approach in approaches.items() if approach.step}
    period = _CountedDay(timed).choose(wanted, key) if timed else Period()

    # Where each approach has one period, its name only says when the counts were taken.
    with_several = [approach for approach in approaches.values() if len(approach.turns) > 1]
    if not with_several and (timed or not key):
        return period
    names = _period_names(with_several or list(approaches.values()))
    if not names:
        raise InputError(
            f"The counts have no times or periods, so there is no period '{wanted}'. Leave it out."
        )
    if timed and key not in names:
        name = _part_of_day(period.begin)
    elif key:
        name = key
    else:
        name = max(names, key=lambda name: _volume_in(name, approaches))
    if name not in names:
        raise unknown("period", wanted or name, [name.upper() for name in names])
    _check_all_counted_in(name, approaches)

    description = f"The counts, in veh/h, are those of {name.upper()}"
    if not key:
        description += f", the busiest of {', '.join(names).upper()}. --period picks another"
    return period._replace(name=name, description=period.description or f"{description}.")


def _period_names(approaches: list[ApproachRates]) -> list[str]:
    return list(dict.fromkeys(name for approach in approaches for name in approach.turns if name))


def _part_of_day(minute: int) -> str:
    if minute < MIDDAY_BEGINS:
        return "am"
    if minute < MIDDAY_ENDS:
        return "md"
    return "pm"


def _volume_in(name: str, approaches: Approaches) -> float:
    """The veh/h of all turns in a named period. Its rates are the same in every minute."""
    return sum(
        rates[ALL_VEHICLES, 0]
        for approach in approaches.values()
        for rates in approach.turns.get(name, {}).values()
    )


def _check_all_counted_in(name: str, approaches: Approaches) -> None:
    for (signal, direction), approach in approaches.items():
        if name not in approach.turns and "" not in approach.turns:
            raise InputError(
                f"{approach.place}: '{signal}' {direction} has no counts for {name.upper()}. Add them."
            )


class _CountedDay:
    """The traffic through the day, on the approaches that were counted by the clock."""

    def __init__(self, approaches: Approaches) -> None:
        self._approach_vph = {
            key: np.sum([rates[ALL_VEHICLES] for rates in approach.turns[""].values()], axis=0)
            for key, approach in approaches.items()
        }
        self._total_vph = np.sum(list(self._approach_vph.values()), axis=0)
        """The rate in each minute. It is NaN unless every approach was counted then."""
        self._starts_by_name: dict[str, set[int]] = {}
        for approach in approaches.values():
            for name, starts in approach.bin_starts.items():
                self._starts_by_name.setdefault(name, set()).update(starts)
        self._starts = sorted(set().union(*self._starts_by_name.values()))
        steps = [approach.step for approach in approaches.values()]
        self._step = math.gcd(60, *self._starts, *steps)

    def choose(self, wanted: str, key: str) -> Period:
        """The range of times that `wanted` gives, or else the peak hour of the period `key`."""
        when = when_in(wanted)
        if when and when.minutes:
            return self._range(when)
        return self._peak_hour(wanted, key)

    def _range(self, when: When) -> Period:
        step = math.gcd(self._step, when.minute, when.minutes)
        period = Period("", when.minute, when.minutes, step)
        for (signal, direction), vph in self._approach_vph.items():
            if not _is_counted(vph, period):
                raise InputError(
                    f"'{signal}' {direction} is counted {_coverage(vph)}. Pick a period within that."
                )
        return period._replace(description=f"The counts are those of {self._summary(period)}.")

    def _peak_hour(self, wanted: str, key: str) -> Period:
        # Counts of under an hour are used whole.
        longest_spell = max(map(len, _spells(self._total_vph)), default=60)
        minutes = min(longest_spell, 60)
        qualifier = f"{wanted} " if key else ""
        for starts in self._windows(wanted, key):
            hours = [Period("", begin, minutes, self._step) for begin in starts]
            counted = [hour for hour in hours if _is_counted(self._total_vph, hour)]
            if counted:
                # Rounding lets the earliest of equally busy hours win.
                peak = max(counted, key=lambda hour: round(self._total_vph[hour.span].sum(), 6))
                what = f"the {qualifier}peak hour" if minutes == 60 else "all that is counted"
                description = f"The counts are those of {what}, {self._summary(peak)}."
                return peak._replace(description=description)
        signal, direction = min(self._approach_vph, key=self._minutes_counted)
        coverage = _coverage(self._approach_vph[signal, direction])
        raise InputError(
            f"No {qualifier}hour is counted at every approach: '{signal}' {direction} is "
            f"counted {coverage}. Pick another period, or add the missing counts."
        )

    def _windows(self, wanted: str, key: str) -> list[list[int]]:
        """Lists of the minutes at which the peak hour may begin, in the order to try them."""
        if key and key in self._starts_by_name:
            return [sorted(self._starts_by_name[key])]
        if key in DAY_PARTS:
            return [
                [start for start in self._starts if first <= start <= last - 60]
                for first, last in DAY_PARTS[key]
            ]
        names = dict.fromkeys([*DAY_PARTS, *sorted(self._starts_by_name)])
        choices = [name.upper() for name in names if name]
        raise unknown("period", wanted, choices, ", or times such as 16:30-18:30")

    def _minutes_counted(self, approach: ApproachKey) -> int:
        return int((~np.isnan(self._approach_vph[approach])).sum())

    def _summary(self, period: Period) -> str:
        """The period's times and vehicles, with its peak hour factor if it has one."""
        vph = self._total_vph[period.span]
        times = f"{clock_text(period.begin)}-{clock_text(period.begin + period.minutes)}"
        summary = f"{times}: {vph.sum() / 60:,.0f} vehicles over all approaches"
        if period.minutes == 60 and period.step <= 15 and vph.any():
            busiest_quarter_vph = vph.reshape(4, 15).mean(axis=1).max()
            summary += f", peak hour factor {vph.mean() / busiest_quarter_vph:.3f}"
        return summary


def _is_counted(vph: np.ndarray, period: Period) -> bool:
    return not np.isnan(vph[period.span]).any()


def _spells(vph: np.ndarray) -> list[list[int]]:
    """The minutes of each unbroken stretch of the day that was counted."""
    spells = groupby(range(DAY_MINUTES), key=lambda minute: math.isnan(vph[minute]))
    return [list(minutes) for is_missing, minutes in spells if not is_missing]


def _coverage(vph: np.ndarray) -> str:
    """Says when there are counts, as in `at 07:00-09:00, 16:00-18:00`."""
    spans = [f"{clock_text(spell[0])}-{clock_text(spell[-1] + 1)}" for spell in _spells(vph)]
    if not spans:
        return "at no time"
    return f"at {', '.join(spans[:MOST_SPELLS_NAMED])}"
