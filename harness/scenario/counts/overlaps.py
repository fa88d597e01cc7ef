"""Picks among a sheet's named periods that cover the same times, such as Existing and Future."""

import re
from itertools import combinations

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.bins import bin_of
from signalbench.harness.scenario.counts.tally import Series

WEEKEND = re.compile("sat|sun|weekend")


def without_overlaps(series: Series, wanted: str, assumptions: list[str]) -> Series:
    """`wanted` is the key of the period that the user asks for. Raises InputError if that does not settle it."""
    minutes: dict[str, set[int]] = {}
    for meaning, counts in series.items():
        own = {
            bin_of(when, meaning.period, 0, marks_ends=False).begin
            for when in counts
            if when.is_timed
        }
        minutes.setdefault(meaning.period, set()).update(own)
    # A single time only says when a period was counted.
    if len(set().union(*minutes.values())) < 2:
        return series

    def preference(period: str) -> tuple[bool, bool]:
        return bool(wanted) and period == wanted, not WEEKEND.search(period)

    dropped: set[str] = set()
    in_order = sorted(
        minutes, key=lambda period: (preference(period), len(minutes[period])), reverse=True
    )
    for kept, other in combinations(in_order, 2):
        if dropped & {kept, other} or not minutes[kept] & minutes[other]:
            continue
        dropped.add(other)
        if kept == wanted and wanted:
            continue
        if preference(kept) > preference(other):
            assumptions.append(
                f"The period '{other}' is left out, as it is a weekend's; --period picks it"
            )
        elif not _repeats(series, other, kept):
            place = next(count.place for counts in series.values() for count in counts.values())
            names = " and ".join(
                f"'{name}'" if name else "the unnamed one" for name in (kept, other)
            )
            raise InputError(
                f"{place}: the periods {names} cover the same times. Pick one with --period."
            )
    return {meaning: counts for meaning, counts in series.items() if meaning.period not in dropped}


def _repeats(series: Series, period: str, original: str) -> bool:
    """Vendors repeat the peak hour's rows under a title of their own."""
    for meaning, counts in series.items():
        if meaning.period == period:
            theirs = series.get(meaning._replace(period=original), {})
            if any(
                when not in theirs or theirs[when].vehicles != own.vehicles
                for when, own in counts.items()
            ):
                return False
    return True
