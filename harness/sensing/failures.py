"""Detectors that are stuck on or off, under any kind of detection."""

from typing import NamedTuple

import numpy as np

from signalbench.harness.model.junction import Junction
from signalbench.harness.model.observation import standing_at_the_line, with_row
from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import Truth
from signalbench.harness.sensing.detectors.layout import Layout
from signalbench.harness.sensing.sensor import Report, Sensor

NONE: frozenset[int] = frozenset()


class DeadDetectors(NamedTuple):
    signal: int
    lanes: frozenset[int]
    """Indices in that signal's junction."""
    is_on: bool


class Failures:
    """Loops and zones stay on or off. A sensor of tracks sees nobody, or one who always stands at the line."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._dead: list[DeadDetectors] = []
        self._waited_s = np.zeros(len(roads.movements))
        self._refresh()

    def add(self, dead: DeadDetectors) -> None:
        self._dead.append(dead)
        self._refresh()

    def remove(self, dead: DeadDetectors) -> None:
        self._dead.remove(dead)
        self._refresh()

    def _refresh(self) -> None:
        self._is_on = {(d.signal, lane): d.is_on for d in self._dead for lane in d.lanes}
        """By signal and lane. Of two failures in one place, the later holds."""
        places = self._roads.movements[["signal", "local_lane"]].tolist()
        self._is_dead = np.array([place in self._is_on for place in places], bool)
        """By movement."""
        self._waited_s[~self._is_dead] = 0

    def blind_movements(self, signal: int) -> frozenset[int]:
        if not self._dead:
            return NONE
        return frozenset(np.flatnonzero(self._is_dead[self._roads.spans[signal]]).tolist())

    def report(self, sensor: Sensor, truth: Truth) -> Report:
        """What the sensor reports with these failures."""
        if sensor.detectors:
            sensor.detectors.stuck = self.stuck(sensor.detectors.layout)
        if sensor.detectors or not self._dead:
            return sensor.report(truth)
        return self._with_phantoms(sensor.report(self._without_the_unseen(truth)), truth)

    def stuck(self, layout: Layout) -> dict[int, bool]:
        """By the number of each stuck detector, whether it is on."""
        stuck: dict[int, bool] = {}
        if not self._dead:
            return stuck
        first = 0
        for number, detectors in enumerate(layout):
            lanes = self._roads.signals[number].junction.lanes
            # An advance loop belongs to its approach, and may lead to none of its lanes.
            lane_of = {lane.approach: lane.index for lane in lanes}
            for detector in detectors:
                place = (number, (*detector.lanes, lane_of[detector.approach])[0])
                if place in self._is_on:
                    stuck[first + detector.index] = self._is_on[place]
            first += len(detectors)
        return stuck

    def _without_the_unseen(self, truth: Truth) -> Truth:
        is_dead, movements = self._is_dead, truth.traffic["movement"]
        return truth._replace(
            traffic=truth.traffic[(movements < 0) | ~is_dead[movements]],
            passages=[passage for passage in truth.passages if not is_dead[passage.movement]],
            callers=[caller for caller in truth.callers if not is_dead[caller.movement]],
        )

    def _with_phantoms(self, report: Report, truth: Truth) -> Report:
        by_signal = np.split(report.vehicles, report.starts[1:-1])
        movements = report.movements.copy()
        for (number, lane), is_on in self._is_on.items():
            if not is_on:
                continue
            phantom = _phantom(self._roads.signals[number].junction, lane)
            by_signal[number] = with_row(by_signal[number], phantom)
            movement = self._roads.spans[number].start + phantom["movement"][0]
            is_green = truth.green[movement]
            self._waited_s[movement] = 0 if is_green else self._waited_s[movement] + truth.elapsed_s
            movements["queued"][movement] += 1
            movements["waited_s"][movement] = self._waited_s[movement]
        starts = np.cumsum([0, *map(len, by_signal)]).tolist()
        return report._replace(
            vehicles=np.concatenate(by_signal), starts=starts, movements=movements
        )


def _phantom(junction: Junction, lane: int) -> np.ndarray:
    """A row for somebody who stands at the lane's stop line, and would go straight on if the lane does."""
    movements = [movement for movement in junction.movements if movement.lane == lane]
    return standing_at_the_line(junction, min(movements, key=lambda each: each.turn != "T").index)
