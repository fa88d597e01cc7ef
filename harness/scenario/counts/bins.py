"""Works out the bins of an approach's counts: the stretch of the day that each count covers."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from signalbench.harness.errors import InputError
from signalbench.harness.model.cases import DAY_MINUTES
from signalbench.harness.scenario.counts.cells import HALF_DAY_MINUTES, When, clock_text
from signalbench.harness.scenario.counts.tally import Series

BINS_MINUTES = (5, 10, 15, 20, 30, 60)
# In a period that is called PM, a time before 11:00 is on a 12-hour clock.
EARLIEST_IN_PM_PERIOD = 11 * 60


class CountBin(NamedTuple):
    """The minutes of one day that a count covers. `end` may be past midnight."""

    begin: int
    end: int
    day: str

    @property
    def length(self) -> int:
        return self.end - self.begin

    @property
    def span(self) -> slice | np.ndarray:
        """Selects the bin's minutes from an array that has one value for each minute of a day."""
        if self.end <= DAY_MINUTES:
            return slice(self.begin, self.end)
        return np.arange(self.begin, self.end) % DAY_MINUTES


def bin_of(when: When, period: str, step: int, marks_ends: bool) -> CountBin:
    """The bin of a count in a named period. A time that is no range gets a bin of `step` minutes."""
    begin = when.minute
    if marks_ends and not when.minutes:
        begin -= step
    if period.startswith("pm") and begin < EARLIEST_IN_PM_PERIOD:
        begin += HALF_DAY_MINUTES
    begin %= DAY_MINUTES
    return CountBin(begin, begin + (when.minutes or step), when.day)


def days_counted(bins: Iterable[CountBin]) -> np.ndarray:
    """On how many days each minute of the day was counted. It is NaN where there is none."""
    days = np.zeros(DAY_MINUTES)
    for count_bin in set(bins):
        days[count_bin.span] += 1
    return np.where(days, days, np.nan)


def step_of(series: Series, place: str) -> int:
    """The length of a bin in minutes.

    It is 0 if the counts have no times, or a single time, which only says when they were taken.
    """
    whens = {when for counts in series.values() for when in counts}
    if any(when.is_timed for when in whens) and not all(when.is_timed for when in whens):
        raise InputError(
            f"{place}: this approach has counts with and without times. Keep one kind."
        )
    if lengths := {when.minutes for when in whens if when.minutes}:
        return min(lengths)
    minutes = sorted({when.minute for when in whens})
    if len(minutes) < 2:
        return 0
    step, at = min((later - earlier, later) for earlier, later in pairwise(minutes))
    if step > 60:
        # Times so far apart are separate counts, which last an hour unless the sheet gives a unit.
        return max(meaning.minutes for meaning in series) or 60
    if step not in BINS_MINUTES:
        raise InputError(
            f"{place}: {clock_text(at)} comes {step} minutes after the time before it. Bins must be "
            f"{', '.join(map(str, BINS_MINUTES))} minutes long."
        )
    return step


def without_sums(series: Series, step: int, place: str) -> Series:
    """Drops a row such as 07:15-08:15 that stands among the bins that it covers, as their sum."""
    whens = {when for counts in series.values() for when in counts}
    starts = sorted({when.minute for when in whens if when.minutes in (0, step)})
    if any(later - earlier < step for earlier, later in pairwise(starts)):
        raise InputError(
            f"{place}: its rows overlap, as rolling hours do. Give the count of each bin."
        )

    def is_sum(when: When) -> bool:
        if when.minutes <= step:
            return False
        return any(when.minute <= start < when.minute + when.minutes for start in starts)

    return {
        meaning: {when: count for when, count in counts.items() if not is_sum(when)}
        for meaning, counts in series.items()
    }
