"""Signal operators. Each sets one signal's lights, a second at a time."""

from collections import deque
from collections.abc import Callable
from typing import Protocol
from xml.etree.ElementTree import Element

from harness.controllers.kinds import SetsLights
from harness.model.junction import Junction, Stage
from harness.model.lights import Lights
from harness.model.observation import Controller, Observation
from harness.sensing.inbox import Inbox
from harness.simulation.audit.meddling import MeddlingWatch
from harness.simulation.guard import GuardedController
from harness.simulation.head import CLOCK_TOLERANCE_S, SignalHead


class SignalOperator(Protocol):
    program: Element | None
    """A program for SUMO to run at the signal. With None, the operator sets the lights itself."""

    def start(self, inbox: Inbox) -> None:
        """Called once, when SUMO has started."""

    def lights(self, inbox: Inbox) -> str | None:
        """The state to show from now on, with a letter for each link. None leaves that to SUMO."""


class BehindHead:
    """Asks the signal head for the stage in `wanted`, which the run's caller sets."""

    program: Element | None = None

    def __init__(self, number: int, junction: Junction, lights: Lights) -> None:
        self.number = number
        self.junction = junction
        self.wanted: Stage = junction.stages[0]
        self._lights = lights
        self._under_way: deque[tuple[float, Stage]] = deque()
        """The decisions that have yet to reach the head, each with the time at which it will."""
        self._acting = self.wanted

    def start(self, inbox: Inbox) -> None:
        recalls = inbox.may_miss_calls
        self._head = SignalHead(self.junction, self._lights, inbox.time_s, recalls)

    def observe(self, inbox: Inbox) -> Observation:
        head, number, now = self._head, self.number, inbox.time_s
        return Observation(
            now,
            head.stage,
            round(now - head.green_start, 3),
            inbox.vehicles(number),
            inbox.movements(number),
            inbox.expected(number),
            head.can_switch(now),
            inbox.readings(number),
        )

    def lights(self, inbox: Inbox) -> str:
        wanted = self._delayed(inbox.time_s) if self.junction.latency_s else self.wanted
        return self._head.step(inbox.time_s, wanted, inbox.movements(self.number))

    def _delayed(self, now: float) -> Stage:
        """The latest decision that is old enough to have reached the head."""
        self._under_way.append((now + self.junction.latency_s - CLOCK_TOLERANCE_S, self.wanted))
        while self._under_way[0][0] <= now:
            _, self._acting = self._under_way.popleft()
        return self._acting


class ControllerBehindHead(BehindHead):
    """Asks the signal head for the stage that a controller chooses."""

    def __init__(
        self,
        number: int,
        junction: Junction,
        lights: Lights,
        make: Callable[[Junction], Controller],
        watch: MeddlingWatch,
    ) -> None:
        super().__init__(number, junction, lights)
        self._make = make
        self._watch = watch

    def start(self, inbox: Inbox) -> None:
        self.guard = GuardedController(self._make, self.junction, self.number, inbox, self._watch)
        super().start(inbox)

    def lights(self, inbox: Inbox) -> str:
        self.wanted = self.guard.choose(self.observe(inbox))
        return super().lights(inbox)


class SelfTimed:
    """A controller that keeps its own minimums and clearances, as the ring machine does."""

    program: Element | None = None

    def __init__(self, number: int, controller: SetsLights) -> None:
        self._number = number
        self._controller = controller

    def start(self, inbox: Inbox) -> None:
        pass

    def lights(self, inbox: Inbox) -> str:
        return self._controller.lights(inbox.time_s, inbox.vehicles(self._number))


class SumoProgram:
    """A program of ours that runs inside SUMO."""

    def __init__(self, program: Element) -> None:
        self.program: Element | None = program

    def start(self, inbox: Inbox) -> None:
        pass

    def lights(self, inbox: Inbox) -> None:
        return None
