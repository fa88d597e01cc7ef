"""What the agents' traffic truly does, whatever their sensors report. Rewards come from this."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from signalbench.harness.model.observation import Observation
from signalbench.harness.model.truth import Truth
from signalbench.harness.options.sensing import SensingOptions
from signalbench.harness.sensing.inputs import SignalInputs
from signalbench.harness.sensing.sensor import SensorSetup
from signalbench.harness.simulation.run import Run

# The longest horizon that the option allows.
HORIZON_S = 300


class TrueTraffic(NamedTuple):
    """What a reward function gets if it has a parameter `truth`."""

    lost_s: float
    """The time that all who head for the signal have lost in this step, also those who wait to enter."""
    before: Observation
    """As perfect detection would have reported it, and so is `after`."""
    after: Observation


class TruthReader:
    """Reads a run's truth once a tick."""

    def __init__(self, run: Run, agents: Sequence[int], observes: bool) -> None:
        self._simulation = simulation = run.simulation
        self._agents = list(agents)
        self._roads = roads = simulation.recording.roads
        self._lost_s = np.zeros(len(roads.signals))
        self._signal_at = {
            lane.approach: number
            for number, signal in enumerate(roads.signals)
            for lane in signal.junction.lanes
        }
        self._first_signals: dict[str, int | None] = {}
        """By the name of each vehicle that has waited to enter."""
        self.inputs: SignalInputs | None = None
        """Those of a perfect sensor, if a reward asks for them."""
        if observes:
            setup = SensorSetup(roads, SensingOptions(horizon=HORIZON_S), seed=0)
            self.inputs = SignalInputs(setup, simulation.now)
            self.inputs.update(simulation.truth)

    def update(self) -> None:
        truth = self._simulation.truth
        self._lost_s += self._losing(truth) * truth.elapsed_s
        if self.inputs:
            self.inputs.update(truth)

    def take_lost_s(self) -> list[float]:
        """For each agent, since this was last called."""
        lost_s = self._lost_s[self._agents].tolist()
        self._lost_s[:] = 0
        return lost_s

    def _losing(self, truth: Truth) -> np.ndarray:
        """By signal, the seconds that are lost in each second."""
        movements = self._roads.movements
        traffic = truth.traffic[truth.traffic["movement"] >= 0]
        ahead = traffic["movement"]
        slowness = np.maximum(1 - traffic["speed_mps"] / movements["speed_mps"][ahead], 0)
        losing = np.bincount(movements["signal"][ahead], slowness, len(self._lost_s)).astype(float)
        for caller in truth.callers:
            if movements["is_crossing"][caller.movement]:
                losing[movements["signal"][caller.movement]] += 1
        for name in self._simulation.sumo.api.simulation.getPendingVehicles():
            if (signal := self._first_signal(name)) is not None:
                losing[signal] += 1
        return losing

    def _first_signal(self, name: str) -> int | None:
        if name not in self._first_signals:
            api = self._simulation.sumo.api
            edges = api.vehicle.getRoute(name)
            if not api.vehicle.isRouteValid(name):
                # A trip has only its two ends until it departs.
                edges = api.simulation.findRoute(edges[0], edges[-1]).edges
            signals = (self._signal_at[edge] for edge in edges if edge in self._signal_at)
            self._first_signals[name] = next(signals, None)
        return self._first_signals[name]
