"""Picks the part of the counts to run: the peak hour, a named period, or from one time to another."""

import math
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from harness.errors import InputError, unknown
from harness.scenario.counts.cells import clock_text, when_in
from harness.scenario.counts.rates import Counted
from harness.scenario.counts.words import DAY_MINUTES, period_key

# For each, the minutes in which its peak hour is looked for; then wider, if that finds none.
DAY_PARTS = {
    "": [(0, DAY_MINUTES)],
    "am": [(0, 600), (0, 720)],
    "md": [(600, 840)],
    "pm": [(840, DAY_MINUTES), (720, DAY_MINUTES)],
}

Approaches = Mapping[tuple[str, str], Counted]


class Period(NamedTuple):
    name: str = ""
    """Among the sheets' named periods."""
    begin: int = 0
    minutes: int = 60
    step: int = 60
    said: str = ""

    @property
    def span(self) -> np.ndarray:
        return np.arange(self.begin, self.begin + self.minutes) % DAY_MINUTES

    def turns_of(self, counted: Counted) -> dict[str, np.ndarray]:
        own = counted.turns
        return own.get(self.name) or (next(iter(own.values())) if len(own) == 1 else {})


def choose_period(approaches: Approaches, wanted: str) -> Period:
    key = "" if period_key(wanted) in ("peak", "peakhour") else period_key(wanted)
    timed = {place: counted for place, counted in approaches.items() if counted.step}
    period = _by_the_clock(timed, wanted, key) if timed else Period()
    # Where each approach has one period, its name only dates the counts.
    several = [c for c in approaches.values() if len(c.turns) > 1]
    names = list(
        dict.fromkeys(name for c in several or approaches.values() for name in c.turns if name)
    )
    if not several and (timed or not key):
        return period
    if not names:
        raise InputError(
            f"The counts have no times or periods, so there is no period '{wanted}'. Leave it out."
        )
    part = "am" if period.begin < 600 else "md" if period.begin < 840 else "pm"
    name = key if key in names or not timed else part
    if not name:
        name = max(
            names,
            key=lambda n: sum(
                r[0, 0] for c in approaches.values() for r in c.turns.get(n, {}).values()
            ),
        )
    if name not in names:
        raise unknown("period", wanted or name, [name.upper() for name in names])
    for (signal, direction), counted in approaches.items():
        if not {name, ""} & set(counted.turns):
            raise InputError(
                f"{counted.place}: '{signal}' {direction} has no counts for {name.upper()}. Add them."
            )
    said = f"The counts, in veh/h, are those of {name.upper()}"
    if not key:
        said += f", the busiest of {', '.join(names).upper()}. --period picks another"
    return period._replace(name=name, said=period.said or f"{said}.")


def _by_the_clock(timed: Approaches, wanted: str, key: str) -> Period:
    totals = {
        place: np.sum([r[0] for r in c.turns[""].values()], axis=0) for place, c in timed.items()
    }
    total = np.sum(list(totals.values()), axis=0)
    starts = {minute for c in timed.values() for minutes in c.named.values() for minute in minutes}
    step = math.gcd(60, *starts, *(counted.step for counted in timed.values()))
    if (when := when_in(wanted)) and when.minutes:
        period = Period("", when.minute, when.minutes, math.gcd(step, when.minute, when.minutes))
        for (signal, direction), own in totals.items():
            if np.isnan(own[period.span]).any():
                raise InputError(
                    f"'{signal}' {direction} is counted {_coverage(own)}. Pick a period within that."
                )
        return period._replace(
            said=f"The counts are those of {_times(period)}: {_figures(total, period)}."
        )
    named = {name for counted in timed.values() for name in counted.named if name}
    if key in named:
        choices = [sorted({m for counted in timed.values() for m in counted.named.get(key, ())})]
    elif key in DAY_PARTS:
        choices = [
            [m for m in sorted(starts) if first <= m <= last - 60] for first, last in DAY_PARTS[key]
        ]
    else:
        names = [name.upper() for name in dict.fromkeys([*DAY_PARTS, *sorted(named)]) if name]
        raise unknown("period", wanted, names, ", or times such as 16:30-18:30")
    # Counts of under an hour are used whole.
    longest = min(max(map(len, _spells(total)), default=60), 60)
    hours = ([Period("", begin, longest, step) for begin in begins] for begins in choices)
    whole = ([p for p in periods if not np.isnan(total[p.span]).any()] for periods in hours)
    if not (candidates := next(filter(None, whole), None)):
        (signal, direction), own = min(totals.items(), key=lambda item: (~np.isnan(item[1])).sum())
        raise InputError(
            f"No {f'{wanted} ' * bool(key)}hour is counted at every approach: '{signal}' {direction} is "
            f"counted {_coverage(own)}. Pick another period, or add the missing counts."
        )
    peak = max(candidates, key=lambda period: round(total[period.span].sum(), 6))
    what = f"the {f'{wanted} ' * bool(key)}peak hour" if longest == 60 else "all that is counted"
    return peak._replace(
        said=f"The counts are those of {what}, {_times(peak)}: {_figures(total, peak)}."
    )


def _times(period: Period) -> str:
    return f"{clock_text(period.begin)}-{clock_text(period.begin + period.minutes)}"


def _figures(total_vph: np.ndarray, period: Period) -> str:
    own = total_vph[period.span]
    said = f"{own.sum() / 60:,.0f} vehicles over all approaches"
    if period.minutes == 60 and period.step <= 15 and own.any():
        said += f", peak hour factor {own.mean() / own.reshape(4, 15).mean(axis=1).max():.3f}"
    return said


def _spells(rates: np.ndarray) -> list[list[int]]:
    spells = groupby(range(DAY_MINUTES), key=lambda minute: math.isnan(rates[minute]))
    return [list(minutes) for is_missing, minutes in spells if not is_missing]


def _coverage(rates: np.ndarray) -> str:
    spans = [f"{clock_text(spell[0])}-{clock_text(spell[-1] + 1)}" for spell in _spells(rates)]
    return f"at {', '.join(spans[:6])}" if spans else "at no time"
