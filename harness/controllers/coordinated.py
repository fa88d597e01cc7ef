"""Coordinated-actuated control on a corridor's timing plan."""

import math
from collections.abc import Collection

import numpy as np

from signalbench.harness.controllers.kinds import RunsPlan, SetsLights
from signalbench.harness.model.network import Signal
from signalbench.harness.model.plans.machine import Calls, RingMachine
from signalbench.harness.model.plans.plan import Phase, RingPlan
from signalbench.harness.model.plans.timings import PlanParameter

# The length of the presence detector at each stop line.
DETECTOR_M = 15.0


class Coordinated(SetsLights, RunsPlan):
    """The corridor's plan, in which side phases gap out and give their time to the main road."""

    behaviour_version = 3

    def __init__(self, signal: Signal, plan: PlanParameter = None) -> None:
        """The signal comes with its plan, already retimed by `plan`."""
        assert signal.plan
        self._plan = signal.plan
        self._machine: RingMachine | None = None
        self._wiring = _wiring(signal, signal.plan)
        self._phase_of_crossing = {
            link.movement: phase.name
            for phase in signal.plan.phases.values()
            for index in phase.crossings
            for link in signal.links[index]
        }
        self._last_occupied_s = dict.fromkeys(signal.plan.phases, -math.inf)

    def lights(self, now: float, vehicles: np.ndarray, called: Collection[int] = ()) -> str:
        """It times each ring itself, which the signal head cannot."""
        self._machine = self._machine or RingMachine(self._plan, now)
        movements = _detected_movements(vehicles).union(called)
        calling = {name for movement in movements for name in self._wiring.get(movement, ())}
        walkers = {
            name for crossing, name in self._phase_of_crossing.items() if crossing in movements
        }
        self._last_occupied_s |= dict.fromkeys(calling, now)
        extending = {
            name
            for name, phase in self._plan.phases.items()
            if now - self._last_occupied_s[name] <= phase.extension_s
        }
        return self._machine.step(now, Calls(calling, extending, walkers))


def _detected_movements(vehicles: np.ndarray) -> set[int]:
    """The movements that have someone on their detector."""
    # A fast vehicle could cross the detector between two looks, so it counts from a second away.
    on_detector = vehicles["distance_m"] < np.maximum(vehicles["speed_mps"], DETECTOR_M)
    return set(vehicles["waits_for"][on_detector].tolist())


def _wiring(signal: Signal, plan: RingPlan) -> dict[int, set[str]]:
    """The names of the phases that each movement's detector calls and extends."""
    serving = _serving_phases(signal, plan)
    main = frozenset() if plan.is_free else plan.main_phases
    # Of the phases that serve it, a movement calls a main phase, or else the longest.
    wiring = {
        movement: {max(phases, key=lambda phase: (phase.name in main, phase.split_s)).name}
        for movement, phases in serving.items()
        if phases
    }
    # A phase that this leaves without a detector still has to be called. Its movements do that,
    # preferably only those that no main phase serves.
    wired = set().union(*wiring.values())
    for name, phase in plan.phases.items():
        if name in wired:
            continue
        movements = [movement for movement, phases in serving.items() if phase in phases]
        off_main_road = [movement for movement in movements if not wiring[movement] & main]
        for movement in off_main_road or movements:
            wiring[movement].add(name)
    return wiring


def _serving_phases(signal: Signal, plan: RingPlan) -> dict[int, list[Phase]]:
    """The phases that each movement may call: its protected ones, or else those that permit it.

    A right turn may call either kind. A slip lane never waits for a green, so it calls none.
    """
    serving = {}
    for index, links in signal.links.items():
        is_slip_lane = plan.resting[index] == "g"
        if is_slip_lane:
            continue
        green = [phase for phase in plan.phases.values() if phase.state[index] in "Gg"]
        protected = [phase for phase in green if phase.state[index] == "G"]
        for link in links:
            is_right_turn = signal.junction.movements[link.movement].turn == "R"
            if protected and not is_right_turn:
                serving[link.movement] = protected
            else:
                serving[link.movement] = green
    return serving
