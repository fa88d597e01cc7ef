"""Chooses which of a sheet's days are averaged: not weekends, and not those on which nothing was counted."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from statistics import median
from typing import TypeVar

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.cells import When, clock_text
from signalbench.harness.scenario.counts.tally import Series
from signalbench.harness.wording import first_few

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
# A single turn needs more, and a count under this share of the usual one is as good as none.
LEAST_USUAL_TURNERS = 40
DEAD_SHARE = 0.1
MOST_NAMED = 5

Key = TypeVar("Key")


def weekends_among(days: Iterable[str], place: str) -> set[str] | None:
    """None if the days have no dates. Raises InputError if that depends on how the dates are read."""
    days = set(days) - {""}
    if days <= {"weekday", "weekend", WEEKDAYS, WEEKENDS}:
        return days & {"weekend", WEEKENDS}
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
    parts = {
        day: " ".join(re.findall(r"[^\W_]+", re.sub(r"[ t]\d+:.*|(?<=\d)(?:st|nd|rd|th)", "", day)))
        for day in days
    }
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
        self._gaps: list[str] = []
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
            dead = _dead_times(own)
            for day in sorted({when.day for when in dead}):
                self._dead[day][approach] = None
            kept |= self._of_one_kind(approach, _only(own, _whens(own) - dead))
        self._gaps += [f"{approach} at {clock_text(when.minute)}" for when in _empty_bins(kept)]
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
        if self._only_weekends and (self._weekends_left_out or self._dead):
            approaches = first_few(self._only_weekends, MOST_NAMED)
            sentences.append(f"These have only weekend counts, which are used: {approaches}")
        if self._gaps:
            sentences.append(
                f"These count nothing between busy bins, which is taken as true: {first_few(self._gaps, MOST_NAMED)}. "
                "Write * where a count is missing"
            )
        if self._dead:
            dead = [f"{day} ({first_few(list(own), 2)})" for day, own in sorted(self._dead.items())]
            sentences.append(
                "Times at which an approach or a turn counted next to nothing, unlike on its other days, are left out: "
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


def _totals(series: Series) -> dict[When, float]:
    totals: dict[When, float] = defaultdict(float)
    for counts in series.values():
        for when, count in counts.items():
            totals[when] += count.vehicles
    return totals


def _dead_times(series: Series) -> set[When]:
    """The bins in which the approach is dead, and the whole days on which it or one of its turns is."""
    totals = _totals(series)
    by_minute: dict[int, dict[When, float]] = defaultdict(dict)
    for when, vehicles in totals.items():
        by_minute[when.minute][when] = vehicles
    dead = {when for own in by_minute.values() for when in _dead(own, LEAST_USUAL_VEHICLES)}
    # Days may cover different hours, so they are compared over those that all have.
    days = {when.day for when in totals}
    shared = {minute for minute, own in by_minute.items() if len(own) == len(days)}
    dead_days = _dead(_by_day(totals, shared), LEAST_USUAL_VEHICLES)
    for turn in {meaning.turn for meaning in series}:
        of_turn = _totals({meaning: own for meaning, own in series.items() if meaning.turn == turn})
        by_day = _by_day(of_turn, shared)
        dead_days |= {day for day in _dead(by_day, LEAST_USUAL_TURNERS) if not by_day[day]}
    if dead_days == days:
        return dead
    return dead | {when for when in totals if when.day in dead_days}


def _by_day(totals: dict[When, float], minutes: set[int]) -> dict[str, float]:
    by_day: dict[str, float] = defaultdict(float)
    for when, vehicles in totals.items():
        if when.minute in minutes:
            by_day[when.day] += vehicles
    return by_day


def _dead(totals: dict[Key, float], least_usual: float) -> set[Key]:
    alive = [total for total in totals.values() if total > 0]
    usual = median(alive) if alive else 0
    if usual < least_usual:
        return set()
    return {key for key, total in totals.items() if total < DEAD_SHARE * usual}


def _empty_bins(series: Series) -> list[When]:
    totals = _totals(series)
    in_order = sorted(totals, key=lambda when: (when.day, when.minute))
    return [
        when
        for before, when, after in zip(in_order, in_order[1:], in_order[2:], strict=False)
        if when.is_timed
        and not totals[when]
        and min(totals[before], totals[after]) >= LEAST_USUAL_VEHICLES
    ]
