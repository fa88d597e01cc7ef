"""Phasing that can be run, but is probably not what the timing sheet says."""

from collections.abc import Iterator
from itertools import permutations

from harness.model.right_of_way import WALKING_SPEED_MPS, RightOfWay
from harness.scenario.corridor.compass import Way, opposite, ways_in
from harness.scenario.corridor.file import SignalSpec
from harness.scenario.corridor.phasing import combined

MOST_NAMED = 4


def named(items: list[str]) -> str:
    return ", ".join(items[:MOST_NAMED]) + " and more" * (len(items) > MOST_NAMED)


def unprotected_lefts(signals: dict[str, SignalSpec]) -> list[str]:
    """Phases 1 and 5, or 3 and 7, are easily swapped. The lefts then yield, and adaptive control gains."""
    found = [
        f"'{name}' phase {phase} ({way})"
        for name, signal in signals.items()
        for phase, way in dict.fromkeys(_lefts_beside_opposing_traffic(signal))
    ]
    said = (
        "These left-turn phases can be green with the opposing through traffic, so they are not "
        f"protected: {named(found)}. Put each in the ring of the traffic that it crosses."
    )
    return [said] * bool(found)


def _lefts_beside_opposing_traffic(signal: SignalSpec) -> Iterator[tuple[str, Way]]:
    for names in combined(signal):
        for own, other in permutations(names, 2):
            green, beside = (ways_in(signal.timed[name].green) for name in (own, other))
            for way in sorted(green):
                is_left_phase = way.turn == "L" and Way(way.direction, "T") not in green
                if is_left_phase and Way(opposite(way.direction), "T") in beside:
                    yield own, way


def lengthened_walks(links: dict[str, list[Way]], rules: dict[str, RightOfWay]) -> list[str]:
    """By the signals' names. Nobody is left on a crossing, so a short clearance is not run as given."""
    found = [
        f"'{name}' {links[name][link].direction} by {own.walk_s(link) - given_s} s"
        for name, own in rules.items()
        for link, given_s in own.walk_clearances_s.items()
        if own.walk_s(link) > given_s
    ]
    said = (
        f"These crossings take longer at {WALKING_SPEED_MPS} m/s than walk_clearance_s, yellow and all-red "
        f"allow, so their clearance is lengthened: {named(found)}. Check it, and the lanes that are crossed."
    )
    return [said] * bool(found)
