"""What the detectors report of the true traffic: all of it, unless settings make them imperfect."""

import hashlib
from collections import defaultdict

import numpy as np

from harness.model.roads import Roads
from harness.simulation.settings import Settings
from harness.simulation.tracking import Passage, Tracker, Traffic


class Detectors:
    def __init__(self, roads: Roads, settings: Settings, seed: int) -> None:
        self.roads, self.settings, self.seed = roads, settings, seed
        self.noise = np.random.default_rng(seed)
        self.departures = np.zeros(len(roads.movements), np.int64)
        """Detected departures of each movement so far: the turning shares' only source."""
        self._approach = roads.movements["approach"].tolist()
        self._by_approach: dict[int, list[int]] = defaultdict(list)
        self._by_lane: dict[tuple[int, str], list[int]] = defaultdict(list)
        for number, (signal, lane) in enumerate(roads.movements[["signal", "own_lane"]].tolist()):
            lane_id = roads.signals[signal].junction.lanes[lane].id
            self._by_approach[self._approach[number]].append(number)
            self._by_lane[self._approach[number], lane_id].append(number)

    def report(
        self,
        tracker: Tracker,
        traffic: Traffic,
        passages: list[Passage],
        callers: list[tuple[str, int]],
    ) -> tuple[Traffic, list[Passage], np.ndarray]:
        """The vehicles and passages that are seen, and the movements of the callers seen."""
        tracks, settings = tracker.tracks, self.settings
        if settings.detected_share < 1:
            for number, name, _ in tracker.moved:
                tracks["detected"][number] = self._draw(name) < settings.detected_share
            seen = tracks["detected"][traffic.numbers] == 1
            traffic = Traffic(*(column[seen] for column in traffic))
            passages = [p for p in passages if tracks["detected"][p.vehicle]]
        for passage in passages:
            self.departures[passage.movement] += 1
        if settings.unknown_turns:
            for number, name, lane in tracker.moved:
                tracks["believed_movement"][number] = self._guess_turn(tracks[number], name, lane)
        if settings.position_noise or settings.speed_noise:
            noise = self.noise.standard_normal((2, len(traffic.numbers)))
            traffic = traffic._replace(
                positions_m=traffic.positions_m + settings.position_noise * noise[0],
                speeds_mps=np.maximum(traffic.speeds_mps + settings.speed_noise * noise[1], 0),
            )
        calls = [
            movement for name, movement in callers if self._draw(name) < settings.detected_share
        ]
        return traffic, passages, np.array(calls, np.int64)

    def _draw(self, name: str) -> float:
        """Depends on the name and seed alone, so that every controller misses the same vehicles."""
        digest = hashlib.blake2b(f"{self.seed} {name}".encode(), digest_size=6).digest()
        return int.from_bytes(digest) / 2**48

    def _guess_turn(self, track: np.void, name: str, lane: str) -> int:
        """A draw from the turning shares: of its lane once it is in one that reaches the line."""
        if track["movement"] < 0:
            return -1
        approach = self._approach[track["movement"]]
        choices = self._by_lane.get((approach, lane)) or self._by_approach[approach]
        if track["believed_movement"] in choices:
            return track["believed_movement"]
        weights = np.cumsum(self.departures[choices] + 1)
        point = self._draw(f"{name} {approach} {len(choices)}") * weights[-1]
        return choices[int(np.searchsorted(weights, point, side="right"))]
