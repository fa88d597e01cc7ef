"""Coordinated-actuated control on a corridor's timing plan."""

import math

import numpy as np

from harness.controllers.kinds import RunsPlan, SetsLights
from harness.model.junction import LONGEST_WAIT_S
from harness.model.network import Signal
from harness.model.plans.machine import Calls, RingMachine
from harness.model.plans.plan import Phase, RingPlan
from harness.model.plans.timings import PlanParameter

DETECTOR_M = 15.0


class Coordinated(SetsLights, RunsPlan):
    """The corridor's plan, in which side phases gap out and give their time to the main road."""

    behaviour_version = 1

    def __init__(self, signal: Signal, plan: PlanParameter = None) -> None:
        """The signal comes with its plan, already retimed by `plan`."""
        assert signal.plan
        self._plan = signal.plan
        self._machine: RingMachine | None = None
        self._wiring = _wiring(signal, signal.plan)
        self._walks = {
            link.movement: phase.name
            for phase in signal.plan.phases.values()
            for index in phase.crossings
            for link in signal.links[index]
        }
        self._occupied_s = dict.fromkeys(signal.plan.phases, -math.inf)
        self._green_s = dict.fromkeys(signal.plan.phases, 0.0)

    def lights(self, now: float, vehicles: np.ndarray, may_miss_calls: bool) -> str:
        """It times each ring itself, which the signal head cannot."""
        self._machine = self._machine or RingMachine(self._plan, now)
        # A fast vehicle can cross the detector between two looks.
        on_detector = vehicles["distance_m"] < np.maximum(vehicles["speed_mps"], DETECTOR_M)
        movements = set(vehicles["waits_for"][on_detector].tolist())
        called = {name for movement in movements for name in self._wiring.get(movement, ())}
        walkers = {self._walks[movement] for movement in movements & self._walks.keys()}
        self._occupied_s |= dict.fromkeys(called, now)
        extending = {
            name
            for name, phase in self._plan.phases.items()
            if now - self._occupied_s[name] <= phase.extension_s
        }
        if may_miss_calls:
            self._green_s |= dict.fromkeys(self._machine.green, now)
            called |= {
                name for name, last_s in self._green_s.items() if now - last_s >= LONGEST_WAIT_S
            }
            walkers = set(self._walks.values())
        return self._machine.step(now, Calls(called, extending, walkers))


def _wiring(signal: Signal, plan: RingPlan) -> dict[int, set[str]]:
    """The phases that each movement's detector calls and extends."""
    serving: dict[int, list[Phase]] = {}
    for index, links in signal.links.items():
        for link in links if plan.resting[index] != "g" else ():
            phases = [phase for phase in plan.phases.values() if phase.state[index] in "Gg"]
            protected = [phase for phase in phases if phase.state[index] == "G"]
            is_right = signal.junction.movements[link.movement].turn == "R"
            serving[link.movement] = phases if is_right else protected or phases
    main = set() if plan.is_free else plan.main_phases
    wiring = {
        movement: {max(phases, key=lambda phase: (phase.name in main, phase.split_s)).name}
        for movement, phases in serving.items()
        if phases
    }
    # A stage that is nobody's longest still has to be called: by those whom the main road leaves out.
    wired = set().union(*wiring.values())
    for name in (name for name in plan.phases if name not in wired):
        own = [movement for movement, phases in serving.items() if plan.phases[name] in phases]
        for movement in [m for m in own if not wiring[m] & main] or own:
            wiring[movement].add(name)
    return wiring
