"""Turns a sheet's figures into vehicles per hour: by period, or minute by minute through a day."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from harness.errors import InputError
from harness.scenario.counts.cells import When, clock_text
from harness.scenario.counts.tally import Count, Tally
from harness.scenario.counts.words import BICYCLES, DAY_MINUTES, HEAVY, LIGHT, TOTAL, Meaning

BINS_MINUTES = (5, 10, 15, 20, 30, 60)
SHARE_TOLERANCE = 0.05

Series = dict[Meaning, dict[When, Count]]


@dataclass
class Counted:
    """One approach. A turn has an array of all vehicles and heavy ones, by the minutes of a day."""

    place: str
    turns: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    """By period and turn. Counts by the clock have the period '', and NaN where there are none."""
    step: int = 0
    """The minutes of a bin; 0 without times."""
    named: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    """The minutes at which bins begin that the sheet gives a period's name."""
    has_classes: bool = False


def rates_of(tally: Tally, day: str, notes: list[str]) -> dict[tuple[str, str], Counted]:
    """By signal and direction. With no `day`, the days are averaged."""
    approaches: dict[tuple[str, str], Series] = defaultdict(dict)
    said, gaps = dict(tally.said), list[Count]()
    for (signal, meaning), counts in tally.series.items():
        own = {
            when: count for when, count in counts.items() if day in ("", when.day) or not when.day
        }
        if not all(math.isnan(count.vehicles) for count in own.values()):
            approaches[signal, meaning.direction][meaning] = own
            gaps += [count for count in own.values() if math.isnan(count.vehicles)]
    if gaps:
        cells = f"{len(gaps)} cell(s) have no data, the first in line {gaps[0].line}"
        said[
            f"{cells}. No hour with such a cell can be the peak hour, although it may be busier"
        ] = None
    every = [
        when for series in approaches.values() for counts in series.values() for when in counts
    ]
    marks_ends = tally.marks_ends
    if marks_ends is None:
        marks_ends = any(when.minute == DAY_MINUTES for when in every)
    found = {}
    for key, series in approaches.items():
        found[key] = _counted(_without_shares(series, said), marks_ends, said)
    if tally.marks_ends is None and any(c.step for c in found.values()) and not every[0].minutes:
        ends = "end" if marks_ends else "start"
        said[
            f"Each time is taken as the {ends} of its bin"
            + ". If it marks the end, name its column 'End time'" * (not marks_ends)
        ] = None
    if (days := max(map(_days, approaches.values()), default=0)) > 1:
        said[f"{days} days are averaged; a period such as '{every[0].day} PM' picks one"] = None
    notes += [f"{tally.path.name}: {sentence}." for sentence in said]
    return found


def _days(series: Series) -> int:
    return len({when.day for counts in series.values() for when in counts})


def _first(counts: dict[When, Count]) -> Count:
    return next(iter(counts.values()))


def _without_shares(series: Series, said: dict[str, None]) -> Series:
    """Shares become counts by their approach's total, which is then dropped."""
    totals = {
        (m.period, w): (m, c)
        for m, own in series.items()
        if m.turn == TOTAL
        for w, c in own.items()
    }
    series = {meaning: own for meaning, own in series.items() if meaning.turn != TOTAL}
    sums: dict[tuple[str, When], float] = defaultdict(float)
    for meaning, own in series.items():
        for when, count in own.items() if totals or meaning.is_share else ():
            sums[meaning.period, when] += count.vehicles
    if not any(meaning.is_share for meaning in series):
        for key, (_, total) in totals.items():
            is_off = abs(sums[key] - total.vehicles) > SHARE_TOLERANCE * total.vehicles
            if is_off and not any(meaning.kind for meaning in series):
                said["Its totals are not the sums of its turns, and are not used"] = None
        return series
    said["Shares are multiplied by their approach's volume"] = None
    converted: Series = defaultdict(dict)
    for meaning, own in series.items():
        for when, count in own.items():
            whole = sums[meaning.period, when]
            if (meaning.period, when) not in totals:
                raise InputError(
                    f"{count.place}: these are shares. Add a column 'Volume' with each approach's vehicles."
                )
            unit, total = totals[meaning.period, when]
            if total.vehicles and min(abs(whole / 100 - 1), abs(whole - 1)) > SHARE_TOLERANCE:
                raise InputError(
                    f"{count.place}: the row's shares add up to {whole:g}. Make it 100."
                )
            vehicles = total.vehicles * count.vehicles / (whole or 1)
            converted[meaning._replace(is_share=False, minutes=unit.minutes)][when] = (
                count._replace(vehicles=vehicles)
            )
    return converted


def _counted(series: Series, marks_ends: bool, said: dict[str, None]) -> Counted:
    if not series:
        return Counted("")
    result = Counted(_first(next(iter(series.values()))).place)
    result.step = _step(series, result.place)
    if result.step:
        series = _without_sums(series, result.step, result.place)
    bins = {
        (m.period, when): _bin(m, when, result.step, marks_ends)
        for m, own in series.items()
        for when in own
    }
    classes: dict[tuple[str, str], dict[str, np.ndarray]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros(DAY_MINUTES))
    )
    days = np.zeros(DAY_MINUTES)
    for begin, end, _ in set(bins.values()) if result.step else ():
        days[np.arange(begin, end) % DAY_MINUTES] += 1
    for meaning, own in series.items():
        rates = classes["" if result.step else meaning.period, meaning.turn][meaning.kind]
        if not result.step:
            rates += np.mean([c.vehicles for c in own.values()]) * 60 / (meaning.minutes or 60)
            if meaning.minutes not in (0, 60):
                said[
                    f"Counts of {meaning.minutes} minutes are multiplied by {60 / meaning.minutes:g}, to veh/h"
                ] = None
            continue
        if meaning.minutes not in (0, 60, result.step):
            raise InputError(
                f"{result.place}: it says {meaning.minutes} minutes, but its times are {result.step} apart. Mend one."
            )
        if meaning.minutes > result.step:
            said["Its figures are taken as rates in veh/h, as it says"] = None
        for when, count in own.items():
            begin, end, _ = bins[meaning.period, when]
            minutes = (
                slice(begin, end) if end <= DAY_MINUTES else np.arange(begin, end) % DAY_MINUTES
            )
            rates[minutes] += count.vehicles * 60 / (meaning.minutes or end - begin)
            result.named[meaning.period].add(begin)
    scale = 1 / np.where(days, days, np.nan) if result.step else 1
    for (period, turn), by_kind in classes.items():
        result.turns.setdefault(period, {})[turn] = (
            _all_and_heavy(by_kind, result.place, said) * scale
        )
    kinds = {meaning.kind for meaning in series}
    if kinds <= {HEAVY, BICYCLES}:
        raise InputError(
            f"{result.place}: only heavy vehicles or bicycles are counted. Add the others, or the total."
        )
    result.has_classes = HEAVY in kinds or {TOTAL, LIGHT} <= kinds
    return result


def _without_sums(series: Series, step: int, place: str) -> Series:
    """A row such as 07:15-08:15, among the bins that it covers, is their sum."""
    starts = sorted({w.minute for own in series.values() for w in own if w.minutes in (0, step)})
    if any(later - earlier < step for earlier, later in pairwise(starts)):
        raise InputError(
            f"{place}: its rows overlap, as rolling hours do. Give the count of each bin."
        )

    def is_sum(when: When) -> bool:
        return when.minutes > step and any(
            0 <= start - when.minute < when.minutes for start in starts
        )

    return {m: {w: count for w, count in own.items() if not is_sum(w)} for m, own in series.items()}


def _step(series: Series, place: str) -> int:
    """The minutes of a bin. 0 if there are no times, or one alone, which only dates the counts."""
    whens = {when for own in series.values() for when in own}
    minutes = sorted({when.minute for when in whens})
    if minutes[0] < 0 <= minutes[-1]:
        raise InputError(
            f"{place}: this approach has counts with and without times. Keep one kind."
        )
    if lengths := {when.minutes for when in whens} - {0}:
        return min(lengths)
    if len(minutes) < 2:
        return 0
    step, at = min((later - earlier, later) for earlier, later in pairwise(minutes))
    if step > 60:
        return max(meaning.minutes for meaning in series) or 60
    if step not in BINS_MINUTES:
        raise InputError(
            f"{place}: {clock_text(at)} comes {step} minutes after the time before it. Bins must be "
            f"{', '.join(map(str, BINS_MINUTES))} minutes long."
        )
    return step


def _bin(meaning: Meaning, when: When, step: int, marks_ends: bool) -> tuple[int, int, str]:
    begin = when.minute - step * (marks_ends and not when.minutes)
    if re.match("pm", meaning.period) and begin < 660:
        begin += 720
    begin %= DAY_MINUTES
    return begin, begin + (when.minutes or step), when.day


def _all_and_heavy(by_kind: dict[str, np.ndarray], place: str, said: dict[str, None]) -> np.ndarray:
    kinds = set(by_kind)
    light, heavy, bicycles = by_kind[LIGHT], by_kind[HEAVY], by_kind[BICYCLES]
    if bicycles.any():
        said["Bicycles are left out"] = None
    if not kinds & {TOTAL, ""}:
        return np.stack([light + heavy, heavy])
    total = by_kind[TOTAL if TOTAL in kinds else ""]
    if np.nansum(light + heavy - total) > SHARE_TOLERANCE * np.nansum(total):
        raise InputError(
            f"{place}: the classes add up to more than the counts that name no class or say total. "
            "Name each class, such as Cars or Buses."
        )
    if TOTAL not in kinds and HEAVY in kinds:
        said["Counts with no class are taken to include the heavy vehicles"] = None
    # A vendor's total has the bicycles in it, if there is room for them.
    if TOTAL in kinds and np.nansum(total - light - heavy - bicycles) >= 0:
        total = np.maximum(total - bicycles, 0)
    if LIGHT in kinds and HEAVY not in kinds:
        heavy = np.maximum(total - light, 0)
    return np.stack([total, np.minimum(heavy, total)])
