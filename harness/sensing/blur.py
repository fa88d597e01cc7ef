"""Makes the truth less exact before any sensor gets it: misses vehicles, guesses their turns, and adds noise."""

import hashlib
from collections import defaultdict

import numpy as np

from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import Truth
from signalbench.harness.options.sensing import SensingOptions


class Blur:
    def __init__(self, roads: Roads, options: SensingOptions, seed: int) -> None:
        self._options = options
        self._seed = seed
        self._is_crossing = roads.movements["is_crossing"].tolist()
        self._noise = np.random.default_rng(seed)
        self._turns = _TurnGuesser(roads, seed)
        self._is_detected = np.zeros(0, bool)
        """By vehicle number."""

    def apply(self, truth: Truth) -> Truth:
        options = self._options
        if options.detected_share < 1:
            truth = self._without_the_missed(truth)
        if options.unknown_turns:
            truth = self._turns.guessed(truth)
        if options.position_noise or options.speed_noise:
            truth = self._with_noise(truth)
        return truth

    def _detects(self, name: str) -> bool:
        return steady_draw(self._seed, name) < self._options.detected_share

    def _without_the_missed(self, truth: Truth) -> Truth:
        if new_names := truth.names[len(self._is_detected) :]:
            self._is_detected = np.append(self._is_detected, list(map(self._detects, new_names)))
        # Every pedestrian presses the button.
        callers = [
            c for c in truth.callers if self._is_crossing[c.movement] or self._detects(c.name)
        ]
        return truth.keeping(self._is_detected[truth.traffic["number"]])._replace(callers=callers)

    def _with_noise(self, truth: Truth) -> Truth:
        traffic = truth.traffic.copy()
        position_errors, speed_errors = self._noise.standard_normal((2, len(traffic)))
        traffic["position_m"] += self._options.position_noise * position_errors
        speeds_mps = traffic["speed_mps"] + self._options.speed_noise * speed_errors
        traffic["speed_mps"] = np.maximum(speeds_mps, 0)
        return truth._replace(traffic=traffic)


def steady_draw(seed: int, name: str) -> float:
    """A number from 0 to 1 that depends on these two alone, so that every controller gets the same."""
    digest = hashlib.blake2b(f"{seed} {name}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48


class _TurnGuesser:
    """Gives each vehicle a movement of its approach, drawn from the departures seen so far."""

    def __init__(self, roads: Roads, seed: int) -> None:
        self._seed = seed
        self._departures = np.zeros(len(roads.movements), np.int64)
        self._guesses = np.zeros(0, np.int64)
        """By vehicle number."""
        self._approach_of = roads.movements["approach"].tolist()
        self._of_approach: dict[int, list[int]] = defaultdict(list)
        self._of_lane: dict[tuple[int, int], list[int]] = defaultdict(list)
        places = roads.movements[["approach", "road_lane"]].tolist()
        for movement, (approach, road_lane) in enumerate(places):
            self._of_approach[approach].append(movement)
            self._of_lane[approach, road_lane].append(movement)

    def guessed(self, truth: Truth) -> Truth:
        for passage in truth.passages:
            self._departures[passage.movement] += 1
        if newcomers := len(truth.names) - len(self._guesses):
            self._guesses = np.append(self._guesses, np.full(newcomers, -1))
        traffic = truth.traffic.copy()
        located = traffic[traffic["was_located"]][["number", "road_lane", "movement"]]
        for number, road_lane, movement in located.tolist():
            self._guesses[number] = self._guess(number, truth.names[number], road_lane, movement)
        traffic["movement"] = self._guesses[traffic["number"]]
        return truth._replace(traffic=traffic)

    def _guess(self, number: int, name: str, road_lane: int, true_movement: int) -> int:
        """Once the vehicle is in a lane that reaches the stop line, only that lane's turns count."""
        if true_movement < 0:
            return -1
        approach = self._approach_of[true_movement]
        choices = self._of_lane.get((approach, road_lane)) or self._of_approach[approach]
        if self._guesses[number] in choices:
            return self._guesses[number]
        # One more for each, so that a turn that nobody has taken yet can be drawn.
        weights = np.cumsum(self._departures[choices] + 1)
        point = steady_draw(self._seed, f"{name} {approach} {len(choices)}") * weights[-1]
        return choices[int(np.searchsorted(weights, point, side="right"))]
