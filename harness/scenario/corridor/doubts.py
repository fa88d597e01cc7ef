"""Phasing that can be run, but is probably not what the timing sheet says."""

from collections.abc import Iterator
from itertools import permutations

from signalbench.harness.model.right_of_way import WALKING_SPEED_MPS, RightOfWay
from signalbench.harness.scenario.corridor.compass import Way, opposite, ways_in
from signalbench.harness.scenario.corridor.file import SignalSpec
from signalbench.harness.scenario.corridor.phasing import combined, crossed_legs, crossing_roads

MOST_NAMED = 4


def named(items: list[str]) -> str:
    """`a, b, c`, or `a, b, c, d and more` if there are over `MOST_NAMED`."""
    shown = ", ".join(items[:MOST_NAMED])
    if len(items) > MOST_NAMED:
        return f"{shown} and more"
    return shown


def unprotected_lefts(signals: dict[str, SignalSpec]) -> list[str]:
    """A warning, if a left-turn phase can be green with the opposing through traffic.

    Phases 1 and 5, or 3 and 7, are easily swapped. The left turns then have to yield, which
    overstates the gain from adaptive control.
    """
    found = [
        f"'{name}' phase {phase} ({way})"
        for name, signal in signals.items()
        for phase, way in dict.fromkeys(_lefts_beside_opposing_traffic(signal))
    ]
    if not found:
        return []
    return [
        "These left-turn phases can be green with the opposing through traffic, so they are not "
        f"protected: {named(found)}. Put each in the ring of the traffic that it crosses."
    ]


def _lefts_beside_opposing_traffic(signal: SignalSpec) -> Iterator[tuple[str, Way]]:
    """Each such phase with its left turn, once for every stage in which that happens."""
    for names in combined(signal):
        for phase, other_phase in permutations(names, 2):
            green = ways_in(signal.timed[phase].green)
            beside = ways_in(signal.timed[other_phase].green)
            for way in sorted(green):
                is_left_phase = way.turn == "L" and Way(way.direction, "T") not in green
                if is_left_phase and Way(opposite(way.direction), "T") in beside:
                    yield phase, way


def permitted_across_a_green(signals: dict[str, SignalSpec]) -> list[str]:
    """A warning, if `permitted` lets one road go while the road that it crosses may go too."""
    found = []
    for name, signal in signals.items():
        for phases in combined(signal):
            ways = {way for phase in phases for way in signal.timed[phase].movements}
            for first, second in crossing_roads(signal, ways)[:1]:
                found.append(f"'{name}' {'+'.join(phases)} ({first} and {second})")
    if not found:
        return []
    return [
        f"These phases let two crossing roads go at once: {named(found)}. Check their `permitted`, "
        "which is for turns that yield to the opposite approach."
    ]


def pedestrian_recalls(signals: dict[str, SignalSpec]) -> list[str]:
    found = [
        f"'{name}' {phase}"
        for name, signal in signals.items()
        for phase, spec in signal.timed.items()
        if spec.recall == "pedestrian"
    ]
    if not found:
        return []
    return [
        f"The plan serves these walks in every cycle: {named(found)}. Adaptive control skips them when nobody calls, "
        "so part of its gain is from dropping the recall, and needs push buttons."
    ]


def unused_walks(signals: dict[str, SignalSpec]) -> list[str]:
    """A warning, if a plan must keep room for walks that no simulated pedestrian will call."""
    found = []
    for name, signal in signals.items():
        for phase, spec in signal.timed.items():
            # A recalled walk has its own warning.
            is_on_call = spec.states_walk and spec.recall != "pedestrian"
            if is_on_call and not crossed_legs(signal, spec):
                found.append(f"'{name}' {phase}")
    if not found:
        return []
    return [
        f"No pedestrians are given for these walks: {named(found)}. Any plan keeps room for them and adaptive "
        "control does not, which overstates its gain. Give the pedestrians, or leave out the walks' times."
    ]


def lengthened_walks(links: dict[str, list[Way]], rules: dict[str, RightOfWay]) -> list[str]:
    """A warning, if a given walk clearance is too short to get across, and so is run longer.

    Both arguments are by the signals' names.
    """
    found = []
    for name, right_of_way in rules.items():
        for link, given_s in right_of_way.walk_clearances_s.items():
            added_s = right_of_way.walk_s(link) - given_s
            if added_s > 0:
                found.append(f"'{name}' {links[name][link].direction} by {added_s} s")
    if not found:
        return []
    return [
        f"These crossings take longer at {WALKING_SPEED_MPS} m/s than walk_clearance_s, yellow and all-red "
        f"allow, so their clearance is lengthened: {named(found)}. Check it, and the lanes that are crossed."
    ]
