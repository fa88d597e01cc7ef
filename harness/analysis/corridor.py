"""Finds the main road through a run's network, from where its vehicles went."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from signalbench.harness.store.road_info import RoadInfo
from signalbench.harness.store.stored_run import StoredRun

THROUGH = "T"
# This stands for the next approach of a vehicle that passes no further signal.
NO_APPROACH = -1
# A vehicle that goes straight on counts this many times towards a route's volume.
THROUGH_WEIGHT = 2


class Stop(NamedTuple):
    """A stop line on a route."""

    signal: str
    approach: int
    movement: int
    """The approach's movement that the route takes most."""


class _Departure(NamedTuple):
    """A way to leave an approach: by which movement, and to which approach."""

    movement: int
    next_approach: int


class _Chain(NamedTuple):
    """A candidate for the main road."""

    stops: list[Stop]
    volume: int


def main_routes(run: StoredRun) -> list[list[Stop]]:
    """The chain of approaches with the most traffic, and its reverse if there is one.

    Traffic that goes straight on counts double.
    """
    road = run.road
    ways_on = _count_ways_on(road, run.table("passages"))
    chains = [_chain_from(approach, road, ways_on) for approach in ways_on]
    if not chains:
        return []
    busiest, *others = sorted(chains, key=lambda chain: -chain.volume)
    way_back = [stop.signal for stop in reversed(busiest.stops)]
    for chain in others:
        if [stop.signal for stop in chain.stops] == way_back:
            return [busiest.stops, chain.stops]
    return [busiest.stops]


def _count_ways_on(road: RoadInfo, passages: pd.DataFrame) -> dict[int, Counter[_Departure]]:
    """For each approach, how many vehicles left it in each way."""
    paths: dict[str, list[int]] = {}
    for vehicle, movement in zip(passages["vehicle"], passages["movement"], strict=True):
        paths.setdefault(vehicle, []).append(movement)
    approach_of = [movement.approach for movement in road.movements]
    ways_on: dict[int, Counter[_Departure]] = {}
    for path in paths.values():
        next_approaches = [approach_of[movement] for movement in path[1:]] + [NO_APPROACH]
        for movement, next_approach in zip(path, next_approaches, strict=True):
            ways = ways_on.setdefault(approach_of[movement], Counter())
            ways[_Departure(movement, next_approach)] += 1
    return ways_on


def _chain_from(approach: int, road: RoadInfo, ways_on: dict[int, Counter[_Departure]]) -> _Chain:
    """Follows the main way on from each approach, until it ends or comes back to a signal."""
    stops = []
    volume = 0
    passed_signals = set()
    while approach != NO_APPROACH:
        signal = road.approaches[approach].signal
        if signal in passed_signals:
            break
        passed_signals.add(signal)
        ways = ways_on[approach]
        taken = _main_way_on(road, ways)
        stops.append(Stop(road.signals[signal].name, approach, taken.movement))
        vehicles = sum(ways[way] for way in ways if way.next_approach == taken.next_approach)
        weight = THROUGH_WEIGHT if _is_straight(road, taken) else 1
        volume += weight * vehicles
        approach = taken.next_approach
    return _Chain(stops, volume)


def _main_way_on(road: RoadInfo, ways: Counter[_Departure]) -> _Departure:
    """Prefers a way straight on, then one that leads to another signal, and then the busiest."""

    def preference(way: _Departure) -> tuple[bool, bool, int]:
        return _is_straight(road, way), way.next_approach != NO_APPROACH, ways[way]

    return max(ways, key=preference)


def _is_straight(road: RoadInfo, way: _Departure) -> bool:
    return road.movements[way.movement].turn == THROUGH


def light_periods(
    run: StoredRun, changes: pd.DataFrame, movement: int
) -> dict[str, list[tuple[float, float]]]:
    """When a movement had green, yellow and red. `changes` is the run's table of signal changes."""
    described = run.road.movements[movement]
    signal = run.road.approaches[described.approach].signal
    at_signal = changes[changes["signal"] == signal]
    spans = pairwise([*at_signal["time_s"], run.info.end_s])
    periods: dict[str, list[tuple[float, float]]] = {"green": [], "yellow": [], "red": []}
    for span, state in zip(spans, at_signal["state"], strict=True):
        periods[_colour(state[described.link])].append(span)
    return periods


def _colour(letter: str) -> str:
    """The colour of a letter in SUMO's signal state. A signal that is off counts as green."""
    if letter in "GgoO":
        return "green"
    if letter in "yY":
        return "yellow"
    return "red"
