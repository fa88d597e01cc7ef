"""Checks the lights that SUMO showed, link by link, against the timings of the signal's stages."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from harness import flags
from harness.flags import Flag, counted
from harness.junction import MOVEMENT_MIN_GREEN_S
from harness.right_of_way import GOING
from harness.scenario.network import Signal

Fault = tuple[str, float, str]
"""A kind of flag, when it happened, and to what."""


def audit_lights(
    signals: list[Signal], changes: list[tuple[float, int, str]], timed: set[str], tick_s: float
) -> list[Flag]:
    """`timed` are the signals whose lights we made. The others' programs set their own timings."""
    shown = defaultdict(list)
    for time_s, number, state in changes:
        shown[number].append((time_s, state))
    faults = defaultdict(list)
    # Lights are read once a tick, which blurs their times unless that is a whole second.
    tolerance_s = 1e-6 if tick_s == 1 else tick_s
    for number, signal in enumerate(signals):
        check = _faults(signal, shown[number], tolerance_s) if signal.id in timed else None
        for kind, time_s, what in check or _missing_yellows(signal, shown[number]):
            faults[kind].append(f"at signal '{signal.junction.name}', time {time_s:g} s, {what}")
    return [
        Flag(kind, f"{found[0]} ({counted(len(found), 'time')} in all)")
        for kind, found in faults.items()
    ]


@cache
def _changed(before: str, after: str) -> list[tuple[int, str, str]]:
    return [
        (k, *pair) for k, pair in enumerate(zip(before, after, strict=False)) if len({*pair}) > 1
    ]


def _missing_yellows(signal: Signal, shown: list[tuple[float, str]]) -> Iterator[Fault]:
    for (_, before), (now, after) in pairwise(shown):
        for link, was, letter in _changed(before, after):
            is_road = link in signal.links and not signal.lights.rules.is_footway(link)
            if was in "Gg" and letter == "r" and is_road:
                yield flags.SHORT_YELLOW, now, f"link {link} went from green to red"


def _faults(signal: Signal, shown: list[tuple[float, str]], tolerance_s: float) -> Iterator[Fault]:
    rules, needs = signal.lights.rules, _needs(signal)
    since: dict[int, float] = defaultdict(lambda: -math.inf)
    """When each link's green, or its yellow, began."""
    clear_at, clearing = -math.inf, -1
    for (_, before), (now, after) in pairwise(shown):
        changes = [change for change in _changed(before, after) if change[0] in signal.links]
        for link, was, letter in changes:
            green_s, yellow_s, all_red_s = needs[link]
            lasted_s = now - since[link]
            clearance_s: float | None = None
            if was in GOING and (letter not in GOING or was == "G"):
                if lasted_s < green_s - tolerance_s:
                    yield flags.SHORT_GREEN, now, f"link {link} had {lasted_s:g} s of green"
                if rules.is_footway(link):
                    clearance_s = rules.walk_s(link)
                elif letter not in "yY":
                    yield flags.SHORT_YELLOW, now, f"link {link} had no yellow"
                    clearance_s = all_red_s
            elif was in "yY":
                if lasted_s < yellow_s - tolerance_s:
                    yield flags.SHORT_YELLOW, now, f"link {link} had {lasted_s:g} s of yellow"
                clearance_s = all_red_s
            if clearance_s is not None and now + clearance_s > clear_at:
                clear_at, clearing = now + clearance_s, link
            if not (was in GOING and letter in GOING):
                since[link] = now
        starting = [link for link, was, letter in changes if letter in GOING and was not in GOING]
        is_yellow = (
            any(after[k] in "yY" and needs[k][1] for k in signal.links) if starting else False
        )
        if starting and (is_yellow or now < clear_at - tolerance_s):
            other = "another" if is_yellow else f"link {clearing}"
            yield flags.SHORT_ALL_RED, now, f"link {starting[0]} had green before {other} was clear"


def _needs(signal: Signal) -> dict[int, tuple[float, float, float]]:
    """The least green, yellow and all-red that any stage gives each link."""
    needs = {}
    for link in signal.links:
        own = [s for s in signal.junction.stages if signal.lights.states[s.index][link] in GOING]
        needs[link] = (
            max(min((stage.min_green_s for stage in own), default=0), MOVEMENT_MIN_GREEN_S),
            min((stage.yellow_s for stage in own), default=0),
            min((stage.all_red_s for stage in own), default=0),
        )
    return needs
