"""Finds the main road through a run's network, from where its vehicles went."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from harness.store.stored_run import StoredRun


class Stop(NamedTuple):
    signal: str
    approach: int
    movement: int
    """The approach's movement that the route takes most."""


def main_routes(run: StoredRun) -> list[list[Stop]]:
    """The chain of approaches with the most vehicle passages, and its reverse if there is one."""
    network, passages = run.network, run.table("passages")
    approach_of = [movement["approach"] for movement in network["movements"]]
    signal_of = [approach["signal"] for approach in network["approaches"]]
    onward: dict[int, Counter[tuple[int, int]]] = {}
    paths: dict[str, list[int]] = {}
    for vehicle, movement in zip(passages["vehicle"], passages["movement"], strict=True):
        paths.setdefault(vehicle, []).append(movement)
    for path in paths.values():
        for movement, following in pairwise([*path, -1]):
            target = approach_of[following] if following >= 0 else -1
            onward.setdefault(approach_of[movement], Counter())[target, movement] += 1

    def chain(approach: int) -> tuple[int, list[Stop]]:
        """Straight on wherever there is a way straight on; else the busiest way."""
        stops, volume, seen = [], 0, set()
        while approach >= 0 and signal_of[approach] not in seen:
            seen.add(signal_of[approach])
            ways = onward[approach]
            target, movement = max(
                ways, key=lambda w: (network["movements"][w[1]]["turn"] == "T", w[0] >= 0, ways[w])
            )
            stops.append(Stop(network["signals"][signal_of[approach]]["name"], approach, movement))
            is_straight = network["movements"][movement]["turn"] == "T"
            volume += sum(n for (to, _), n in ways.items() if to == target) * (1 + is_straight)
            approach = target
        return volume, stops

    chains = [stops for _, stops in sorted(map(chain, onward), key=lambda c: -c[0])]
    if not chains:
        return []
    back = [stop.signal for stop in reversed(chains[0])]
    return chains[:1] + [c for c in chains[1:] if [stop.signal for stop in c] == back][:1]


def light_periods(
    run: StoredRun, changes: pd.DataFrame, movement: int
) -> dict[str, list[tuple[float, float]]]:
    """When a movement had green, yellow and red. `changes` is the run's table of signal changes."""
    described = run.network["movements"][movement]
    own = changes[changes["signal"] == run.network["approaches"][described["approach"]]["signal"]]
    periods: dict[str, list[tuple[float, float]]] = {"green": [], "yellow": [], "red": []}
    for (start, end), state in zip(
        pairwise([*own["time_s"], run.description["end_s"]]), own["state"], strict=True
    ):
        letter = state[described["link"]]
        periods["green" if letter in "GgoO" else "yellow" if letter in "yY" else "red"].append(
            (start, end)
        )
    return periods
