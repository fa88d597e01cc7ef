"""Gives a corridor's approaches the counts of its sheets, and says all that was converted."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.scenario.corridor.compass import TURNS
from harness.scenario.corridor.file import Approach, Corridor
from harness.scenario.counts.periods import Period, choose_period
from harness.scenario.counts.rates import Counted, rates_of
from harness.scenario.counts.tally import Tally, read_tally

# A camera sees a few vehicles an hour make turns that cannot be made.
STRAY_VPH = 5
MOST_NAMED = 5

Volumes = dict[tuple[str, str], dict[str, float]]
"""Vehicles per hour, by signal and direction, and by turn."""


@dataclass
class Profile:
    """How the traffic rises and falls. The corridor itself holds the means."""

    duration_s: int = 3600
    bins: list[Volumes] = field(default_factory=list)
    """Of equal length. Empty if the traffic is steady."""
    said: str = ""

    def spans(self, duration_s: int) -> Iterator[tuple[int, int, Volumes]]:
        """When each bin begins and ends. After the last, the traffic is the mean."""
        begin_s = 0
        for volumes in self.bins:
            if begin_s < duration_s:
                end_s = begin_s + self.duration_s // len(self.bins)
                yield begin_s, min(end_s, duration_s), volumes
                begin_s = end_s
        if begin_s < duration_s:
            yield begin_s, duration_s, {}


def apply_counts(
    corridor: Corridor, path: Path, wanted: str | None, warnings: list[str]
) -> Profile:
    tallies = list(_tallies(corridor, path))
    day, wanted = _day_and_rest(tallies, (wanted or "").strip())
    approaches: dict[tuple[str, str], Counted] = {}
    for tally in tallies:
        # A signal's own sheet comes later, and replaces the corridor's.
        own = {
            place: counted
            for place, counted in rates_of(tally, day, warnings).items()
            if counted.turns
        }
        signals = {signal for signal, _ in own}
        approaches = {place: c for place, c in approaches.items() if place[0] not in signals} | own
    _check_strangers(corridor, tallies, approaches, warnings)
    if not approaches and not wanted:
        return Profile()
    period = choose_period(approaches, wanted)
    rates, left_out = {}, list[str]()
    for place, counted in approaches.items():
        if turns := _fitted(corridor, place, counted, period, left_out):
            rates[place] = turns
            _set_counts(corridor.approach(*place), place, counted, turns)
    warnings += [
        _listed(kind, [said for said in left_out if said.startswith(kind)])
        for kind in (AS_LEFTS, LEFT_OUT, NO_FIGURES)
        if any(s.startswith(kind) for s in left_out)
    ]
    bins = [
        {
            place: {turn: float(own[0, at]) for turn, own in turns.items()}
            for place, turns in rates.items()
        }
        for at in range(0, period.minutes, period.step)
    ]
    is_steady = all(volumes == bins[0] for volumes in bins)
    return Profile(60 * period.minutes, [] if is_steady else bins, period.said)


AS_LEFTS = "U-turns with no U in their lanes drive as left turns: "
LEFT_OUT = "Counts with no lane are left out: "
NO_FIGURES = "Movements that have a lane but no figures get no traffic: "


def _listed(opening: str, items: list[str]) -> str:
    named = ", ".join(item.removeprefix(opening) for item in items[:MOST_NAMED])
    return f"{opening}{named}{f' and {len(items) - MOST_NAMED} more' * (len(items) > MOST_NAMED)}."


def _tallies(corridor: Corridor, path: Path) -> Iterator[Tally]:
    def beside(name: str) -> Path:
        return path.parent / name.replace("\\", "/")

    if corridor.counts:
        only = min(corridor.signals) if len(corridor.signals) == 1 else None
        yield read_tally(beside(corridor.counts), corridor.find_signal, only)
    for name, signal in corridor.signals.items():
        if signal.counts:
            yield _own_tally(beside(signal.counts), corridor, name)


def _own_tally(path: Path, corridor: Corridor, name: str) -> Tally:
    """The sheet may call the signal anything, unless it has several."""
    tally = read_tally(
        path, lambda text: name if corridor.find_signal(text) == name else None, name
    )
    if not tally.series and len(tally.strangers) == 1:
        return read_tally(path, lambda text: name if text in tally.strangers else None, name)
    if tally.series:
        tally.strangers.clear()
    return tally


def _day_and_rest(tallies: list[Tally], wanted: str) -> tuple[str, str]:
    days = (
        {when.day for tally in tallies for own in tally.series.values() for when in own}
        if wanted
        else ()
    )
    for day in days:
        if day and f"{wanted.lower()} ".startswith(f"{day} "):
            return day, wanted[len(day) :].strip()
    return "", wanted


def _check_strangers(
    corridor: Corridor,
    tallies: list[Tally],
    approaches: dict[tuple[str, str], Counted],
    warnings: list[str],
) -> None:
    uncounted = [
        f"'{name}' {direction}"
        for name, signal in corridor.signals.items()
        for direction, approach in signal.approaches.items()
        if (name, direction) not in approaches and not approach.has_counts
    ]
    for tally in tallies:
        for stranger, place in tally.strangers.items() if uncounted else ():
            raise InputError(
                f"{place}: '{stranger:.60}' is no signal of the corridor, and {uncounted[0]} has no "
                "counts. Use the same name in both, or give the sheet's name as the signal's `node`."
            )
        if uncounted and tally.unused:
            raise InputError(
                f"{tally.path}: {uncounted[0]} has no counts, and the header "
                f"'{next(iter(tally.unused)):.40}' is not understood. Check its spelling."
            )
        for what, items in (
            ("signals that the corridor lacks", [f"'{name:.40}'" for name in tally.strangers]),
            ("columns", [f"'{name:.40}'" for name in tally.unused]),
            ("figures that have no time or approach", tally.skipped),
        ):
            if items:
                warnings.append(_listed(f"{tally.path.name}: these {what} are not used: ", items))


def _fitted(
    corridor: Corridor,
    place: tuple[str, str],
    counted: Counted,
    period: Period,
    left_out: list[str],
) -> dict[str, np.ndarray]:
    """The period's rates for the turns that have lanes."""
    (name, direction), fitted = place, dict[str, np.ndarray]()
    approach = corridor.signals[name].approaches.get(direction)
    lanes = approach.turns if approach else []
    for turn, whole_day in period.turns_of(counted).items():
        rates = whole_day[:, period.span]
        what = f"'{name}' {direction}:{turn} {rates[0].mean():.3g} veh/h"
        if turn == "U" and "U" not in lanes and "L" in lanes:
            left_out += [AS_LEFTS + what] * bool(rates.any())
            turn = "L"
        if turn in lanes:
            fitted[turn] = fitted.get(turn, 0) + rates
        elif rates.any() and (turn == "U" or (counted.step and rates[0].mean() < STRAY_VPH)):
            left_out.append(LEFT_OUT + what)
        elif rates.any():
            lack = f"no lane with {turn}" if approach else "no such approach"
            raise InputError(
                f"{counted.place}: '{name}' {direction} has a {TURNS[turn]} count but {lack}. "
                "Check the lanes, and that the sheet's directions are those of travel."
            )
    left_out += [f"{NO_FIGURES}'{name}' {direction}:{turn}" for turn in lanes if turn not in fitted]
    return fitted or {turn: np.zeros((2, period.minutes)) for turn in lanes[:1]}


def _set_counts(
    approach: Approach, place: tuple[str, str], counted: Counted, turns: dict[str, np.ndarray]
) -> None:
    if approach.has_counts:
        raise InputError(
            f"{counted.place}: '{place[0]}' {place[1]} is counted twice, here and in the corridor file. Keep one."
        )
    for turn in approach.turns:
        setattr(
            approach, TURNS[turn], round(float(turns[turn][0].mean()), 6) if turn in turns else 0.0
        )
    everyone, heavy = np.sum(list(turns.values()), axis=(0, 2))
    if counted.has_classes and everyone and approach.heavy_share is None:
        approach.heavy_share = round(float(heavy / everyone), 4)
