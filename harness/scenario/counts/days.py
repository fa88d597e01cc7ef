"""Chooses which of a sheet's days are averaged: not weekends, and not those on which nothing was counted."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from statistics import median

from harness.errors import InputError
from harness.scenario.counts.cells import When
from harness.scenario.counts.tally import Series
from harness.wording import first_few

# What `--period` may begin with, in place of one day.
WEEKDAYS, WEEKENDS, ALL_DAYS = "weekdays", "weekends", "all days"
KINDS_OF_DAY = (WEEKDAYS, WEEKENDS, ALL_DAYS)
SATURDAY = 5
NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# Day 0 of a spreadsheet's serial numbers.
SERIAL_ZERO = datetime.date(1899, 12, 30)
# The ways to read a date's three parts. One sheet keeps to one of them.
DATE_FORMS = ("%Y %m %d", "%m %d %Y", "%d %m %Y", "%m %d %y", "%d %m %y", "%d %b %Y", "%d %b %y")
DATE_FORMS_SPELT = ("%b %d %Y", "%B %d %Y", "%d %B %Y", "%Y%m%d")
# Where this many vehicles are usual, none at all is no accident.
LEAST_USUAL_VEHICLES = 10
MOST_NAMED = 5


def weekends_among(days: Iterable[str], place: str) -> set[str] | None:
    """None if the days have no dates. Raises InputError if that depends on how the dates are read."""
    days = set(days) - {""}
    named = {day: re.search(rf"\b(?:{'|'.join(NAMES)})", day) for day in days}
    if all(named.values()):
        return {day for day, name in named.items() if name and NAMES.index(name[0]) >= SATURDAY}
    readings = _readings(days)
    if not readings:
        return None

    def span(dates: dict[str, datetime.date]) -> datetime.timedelta:
        return max(dates.values()) - min(dates.values())

    # 3/5 and 3/6 are taken for two days in a row, and not for the third of May and of June.
    closest = [dates for dates in readings if span(dates) == min(map(span, readings))]
    weekends = [{d for d, date in dates.items() if date.weekday() >= SATURDAY} for dates in closest]
    if any(other != weekends[0] for other in weekends):
        raise InputError(
            f"{place}: its dates could have the day or the month first, so its weekends are unknown. "
            f"Write them as 2024-03-05, or give a period such as '{ALL_DAYS} PM'."
        )
    return weekends[0]


def _readings(days: set[str]) -> list[dict[str, datetime.date]]:
    """Each way in which all of the days are dates."""
    if all(re.fullmatch(r"\d{5}", day) for day in days):
        return [{day: SERIAL_ZERO + datetime.timedelta(int(day)) for day in days}]
    # A workbook's date may come with a time of midnight.
    parts = {day: " ".join(re.findall(r"[^\W_]+", re.sub(r"[ t]\d+:.*", "", day))) for day in days}
    readings = []
    for form in (*DATE_FORMS, *DATE_FORMS_SPELT):
        with suppress(ValueError):
            readings.append({d: datetime.datetime.strptime(parts[d], form).date() for d in days})
    return readings


class DayChooser:
    """Takes the wanted days of each approach of one sheet, and remembers what it left out."""

    def __init__(self, days: set[str], wanted: str, place: str) -> None:
        """`wanted` is one of `days`, one of KINDS_OF_DAY, or empty."""
        self._wanted = wanted
        self._place = place
        self._weekends: set[str] | None = set()
        is_to_be_told = len(days) > 1 and wanted in ("", WEEKDAYS)
        if is_to_be_told or wanted == WEEKENDS:
            self._weekends = weekends_among(days, place)
        self._weekends_left_out: set[str] = set()
        self._only_weekends: list[str] = []
        self._dead: dict[str, dict[str, None]] = defaultdict(dict)

    def of(self, approach: str, series: Series) -> Series:
        if self._wanted and self._wanted not in KINDS_OF_DAY:
            return _only(
                series, {when for when in _whens(series) if when.day in (self._wanted, "")}
            )
        if self._wanted == ALL_DAYS:
            return series
        kept: Series = {}
        # A period that the sheet names, such as Saturday, has its own days.
        for period in dict.fromkeys(meaning.period for meaning in series):
            own = {meaning: each for meaning, each in series.items() if meaning.period == period}
            own = self._of_one_kind(approach, own)
            dead = _dead_times(own)
            for day in sorted({when.day for when in dead}):
                self._dead[day][approach] = None
            kept |= _only(own, _whens(own) - dead)
        return kept

    def _of_one_kind(self, approach: str, series: Series) -> Series:
        whens = _whens(series)
        on_weekends = {when for when in whens if when.day in (self._weekends or ())}
        if self._wanted == WEEKENDS:
            if not on_weekends:
                raise InputError(f"{self._place}: {approach} has no weekend. Pick another period.")
            return _only(series, on_weekends)
        if on_weekends == whens:
            self._only_weekends.append(approach)
            return series
        self._weekends_left_out |= {when.day for when in on_weekends}
        return _only(series, whens - on_weekends)

    @property
    def assumptions(self) -> list[str]:
        sentences = []
        if self._weekends is None:
            sentences.append(
                "Its days have no dates that we can read, so a weekend may be among them"
            )
        if self._weekends_left_out:
            days = first_few(sorted(self._weekends_left_out), MOST_NAMED)
            sentences.append(
                f"These weekend days are left out: {days}; a period such as '{WEEKENDS} PM' or "
                f"'{ALL_DAYS} PM' takes them"
            )
        if self._only_weekends and self._weekends_left_out:
            approaches = first_few(self._only_weekends, MOST_NAMED)
            sentences.append(f"These have only weekend counts, which are used: {approaches}")
        if self._dead:
            dead = [f"{day} ({first_few(list(own), 2)})" for day, own in sorted(self._dead.items())]
            sentences.append(
                "Times at which an approach counted nothing, unlike on its other days, are left out: "
                f"{first_few(dead, MOST_NAMED)}"
            )
        return sentences


def _whens(series: Series) -> set[When]:
    return {when for counts in series.values() for when in counts}


def _only(series: Series, whens: set[When]) -> Series:
    return {
        meaning: {when: count for when, count in counts.items() if when in whens}
        for meaning, counts in series.items()
    }


def _dead_times(series: Series) -> set[When]:
    """The bins, and the whole days, in which the approach has no vehicle where other days have many."""
    by_day: dict[str, float] = defaultdict(float)
    by_time: dict[int, dict[When, float]] = defaultdict(lambda: defaultdict(float))
    for counts in series.values():
        for when, count in counts.items():
            by_day[when.day] += count.vehicles
            by_time[when.minute][when] += count.vehicles
    dead = set()
    for totals in by_time.values():
        is_busy_time = _is_busy(totals.values())
        for when, vehicles in totals.items():
            is_dead_day = not by_day[when.day] and _is_busy(by_day.values())
            if not vehicles and (is_busy_time or is_dead_day):
                dead.add(when)
    return dead


def _is_busy(totals: Iterable[float]) -> bool:
    alive = [total for total in totals if total > 0]
    return bool(alive) and median(alive) >= LEAST_USUAL_VEHICLES
