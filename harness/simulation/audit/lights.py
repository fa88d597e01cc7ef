"""Checks the lights that SUMO showed, link by link, against the timings of the signal's stages."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import pairwise

from harness.model import flags
from harness.model.flags import Flag
from harness.model.junction import MOVEMENT_MIN_GREEN_S
from harness.model.network import Signal
from harness.model.plans.plan import RingPlan
from harness.model.right_of_way import GOING
from harness.wording import counted

Fault = tuple[str, float, str]
"""A kind of flag, when it happened, and to what."""


def audit_lights(
    signals: list[Signal],
    changes: list[tuple[float, int, str]],
    timed: set[str],
    tick_s: float,
    plans: Mapping[str, RingPlan] | None = None,
) -> list[Flag]:
    """`timed` are the signals whose lights we made. The others' programs set their own timings.

    A signal in `plans` is held to the timings of its phases.
    """
    shown = defaultdict(list)
    for time_s, number, state in changes:
        shown[number].append((time_s, state))
    faults = defaultdict(list)
    # Lights are read once a tick, which blurs their times unless that is a whole second.
    tolerance_s = 1e-6 if tick_s == 1 else tick_s
    for number, signal in enumerate(signals):
        plan = (plans or {}).get(signal.id)
        check = _faults(signal, shown[number], tolerance_s, plan) if signal.id in timed else None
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


def _faults(
    signal: Signal, shown: list[tuple[float, str]], tolerance_s: float, plan: RingPlan | None
) -> Iterator[Fault]:
    rules = signal.lights.rules
    needs = _plan_needs(signal, plan) if plan else _needs(signal)
    must_wait = _conflicts(signal) if plan else lambda *_: True
    since: dict[int, float] = defaultdict(lambda: -math.inf)
    """When each link's green, or its yellow, began."""
    clearing: dict[int, tuple[float, str]] = {}
    """When each link will be clear, and the green that it had."""
    for (_, before), (now, after) in pairwise(shown):
        changes = [change for change in _changed(before, after) if change[0] in signal.links]
        for link, was, letter in changes:
            green_s, yellow_s, all_red_s = needs[link]
            lasted_s = now - since[link]
            if was in GOING and (letter not in GOING or was == "G"):
                # Between two rings, a turn that has had its own phase may be permitted briefly.
                is_spare = (
                    plan and was == "g" and any(p.state[link] == "G" for p in plan.phases.values())
                )
                if lasted_s < green_s - tolerance_s and not is_spare:
                    yield flags.SHORT_GREEN, now, f"link {link} had {lasted_s:g} s of green"
                if rules.is_footway(link):
                    clearing[link] = now + rules.walk_s(link), was
                elif letter not in "yY":
                    yield flags.SHORT_YELLOW, now, f"link {link} had no yellow"
                    clearing[link] = now + all_red_s, was
                elif yellow_s:
                    clearing[link] = math.inf, was
            elif was in "yY" and letter not in "yY":
                if lasted_s < yellow_s - tolerance_s and not (plan and letter in GOING):
                    yield flags.SHORT_YELLOW, now, f"link {link} had {lasted_s:g} s of yellow"
                had = clearing[link][1] if link in clearing else "G" if was == "Y" else "g"
                clearing[link] = now + all_red_s, had
            if not ({was, letter} <= set(GOING) or {was, letter} == {"y", "Y"}):
                since[link] = now
        clearing = {link: own for link, own in clearing.items() if now < own[0] - tolerance_s}
        early = (
            (link, other)
            for link, was, letter in changes
            if letter in GOING and was not in GOING
            for other, (_, had) in clearing.items()
            if must_wait(link, letter, other, had)
        )
        if pair := next(early, None):
            yield (
                flags.SHORT_ALL_RED,
                now,
                f"link {pair[0]} had green before link {pair[1]} was clear",
            )


def _conflicts(signal: Signal) -> Callable[[int, str, int, str], bool]:
    """Rings change one at a time, so a link waits only for those that SUMO says it meets."""
    yields_to, states = signal.lights.rules.yields_to, signal.lights.states

    @cache
    def must_wait(link: int, letter: str, other: int, had: str) -> bool:
        meet = other in yields_to.get(link, ()) or link in yields_to.get(other, ())
        if any(map(signal.lights.rules.is_footway, (link, other))):
            return meet and letter + had not in ("gG", "Gg")
        return meet and not any(state[link] + state[other] == letter + had for state in states)

    return must_wait


def _plan_needs(signal: Signal, plan: RingPlan) -> dict[int, tuple[float, float, float]]:
    """The least green, yellow and all-red that any phase gives each link."""
    needs: dict[int, tuple[float, float, float]] = {}
    for link in signal.links:
        own = [p for p in plan.phases.values() if p.state[link] in GOING or link in p.crossings]
        needs[link] = (
            min((p.walk_s if link in p.crossings else p.least_green_s for p in own), default=0),
            min((phase.yellow_s for phase in own), default=0),
            min((phase.all_red_s for phase in own), default=0),
        )
    return needs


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
