"""Decides who runs each signal: an operator, a timing plan, or the scenario's own program."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from signalbench.harness.controllers.kinds import InsideSumo, RunsPlan, SetsLights, is_joint
from signalbench.harness.controllers.pacing import own_interval_s
from signalbench.harness.model.junction import Junction
from signalbench.harness.model.network import Network
from signalbench.harness.model.plans.plan import RingPlan
from signalbench.harness.options.run import Settings
from signalbench.harness.parameters import asks_for_seed
from signalbench.harness.scenario.corridor.splits import with_room_for_walks
from signalbench.harness.sensing.sensor import detector_layout
from signalbench.harness.simulation.guard import Guard, Monitors
from signalbench.harness.simulation.operators import (
    BehindHead,
    ControllerBehindHead,
    ControllerFactory,
    JointControl,
    JointlyControlled,
    SelfTimed,
    SignalOperator,
    SumoProgram,
)
from signalbench.harness.simulation.setup import RunSetup


def junctions_of(network: Network, settings: Settings) -> list[Junction]:
    """Each signal as its controller knows it."""
    junctions = []
    for signal, detectors in zip(
        network.signals, detector_layout(network, settings.detection), strict=True
    ):
        stages = signal.junction.stages
        if settings.skipping == "any":
            stages = tuple(replace(stage, is_skippable=True) for stage in stages)
        junction = replace(
            signal.junction,
            stages=stages,
            cyclic=settings.sequence == "cyclic",
            latency_s=settings.latency,
            detectors=detectors,
        )
        junctions.append(junction)
    return junctions


def asked_signals(setup: RunSetup) -> list[int]:
    """The numbers of the signals that `--signals` names, or else of all."""
    chosen = setup.scenario.signal_ids(setup.settings.signals)
    signals = setup.scenario.network.signals
    return [number for number, signal in enumerate(signals) if not chosen or signal.id in chosen]


class Assignment:
    """A signal without an operator runs its corridor's plan, or the program that it came with."""

    def __init__(self, setup: RunSetup, monitors: Monitors) -> None:
        self._setup = setup
        asked_every_s = setup.settings.decision_s or 1
        self._factory = ControllerFactory(self._constructor(), asked_every_s, monitors)
        self._joint = JointControl(self._factory)
        self._decision_s = own_interval_s(setup.controller, setup.parameters) or asked_every_s
        self._signals = setup.scenario.network.signals
        self._junctions = junctions_of(setup.scenario.network, setup.settings)
        self._is_corridor = setup.scenario.site is not None
        for_controller = [
            number
            for number in asked_signals(setup)
            if not self._signals[number].keeps_program and number not in setup.by_caller
        ]
        self._plans = self._available_plans(len(for_controller))

        self.callers = {number: self._for_the_caller(number) for number in setup.by_caller}
        self.operators: dict[int, SignalOperator] = dict(self.callers)
        """By the signal's number, in order."""
        for number in for_controller:
            if operator := self._for_the_controller(number):
                self.operators[number] = operator
        self.operators = dict(sorted(self.operators.items()))

    def _available_plans(self, controlled: int) -> dict[str, RingPlan]:
        setup = self._setup
        if issubclass(setup.controller, RunsPlan):
            return setup.scenario.plans(setup.demand, setup.parameters.get("plan"))
        if controlled + len(setup.by_caller) == len(self._signals):
            # No signal is left to a plan, and planning takes time.
            return {}
        return setup.scenario.plans(setup.demand)

    def _for_the_caller(self, number: int) -> BehindHead:
        signal = self._signals[number]
        return BehindHead(number, self._junctions[number], signal.lights)

    def _for_the_controller(self, number: int) -> SignalOperator | None:
        kind, signal = self._setup.controller, self._signals[number]
        if self._is_corridor:
            signal = replace(signal, plan=self._plans.get(signal.id))
        make = self._factory.make
        if issubclass(kind, InsideSumo):
            program = make(signal).program
            return None if program is None else SumoProgram(program)
        if issubclass(kind, SetsLights):
            return SelfTimed(number, signal.junction, make(signal))
        junction = replace(self._junctions[number], decision_s=self._decision_s)
        if is_joint(kind):
            return JointlyControlled(number, junction, signal.lights, self._joint)
        return ControllerBehindHead(number, junction, signal.lights, self._factory)

    def _constructor(self) -> Callable[..., Any]:
        setup = self._setup
        parameters = dict(setup.parameters)
        if asks_for_seed(setup.controller):
            parameters.setdefault("seed", setup.seed)
        return partial(setup.controller, **parameters)

    def guards(self) -> list[Guard]:
        """One for each object of the controller's class that has been built."""
        alone = [each for each in self.operators.values() if isinstance(each, ControllerBehindHead)]
        return [*(operator.guard for operator in alone), *filter(None, [self._joint.guard])]

    def operated_ids(self) -> set[str]:
        return {self._signals[number].id for number in self.operators}

    def static_plans(self) -> dict[str, RingPlan]:
        """By signal id, the corridor's plans that SUMO has to run, as they have no operator."""
        operated = self.operated_ids()
        return {key: plan for key, plan in self._plans.items() if key not in operated}

    def plans_that_run(self) -> dict[str, RingPlan]:
        """By signal id, the timing plans that the lights follow."""
        if not self._is_corridor:
            # A SUMO configuration has plans only where it is retimed, and each needs an operator.
            operated = self.operated_ids()
            return {key: plan for key, plan in self._plans.items() if key in operated}
        pretimed = {key: with_room_for_walks(plan) for key, plan in self.static_plans().items()}
        taken_over = {
            self._signals[number].id
            for number, operator in self.operators.items()
            if not isinstance(operator, SelfTimed)
        }
        return {key: plan for key, plan in self._plans.items() if key not in taken_over} | pretimed
