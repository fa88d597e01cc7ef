"""What an event is to the loop, and when each begins and ends."""

from collections.abc import Sequence
from typing import NamedTuple

from signalbench.harness.model.events import Period
from signalbench.harness.model.notes import Note
from signalbench.harness.model.roads import Roads
from signalbench.harness.sensing.inputs import SignalInputs
from signalbench.harness.simulation.audit.ledger import Ledger
from signalbench.harness.simulation.connection import Sumo


class World(NamedTuple):
    """What an event may change."""

    sumo: Sumo
    roads: Roads
    inputs: list[SignalInputs]
    """A timing plan may have its own beside the controllers'."""
    ledger: Ledger
    begin_s: float
    """When the run began, by SUMO's clock."""
    tick_s: float


class Event:
    """One run's event. Each method is called before the signals are told of that second."""

    def __init__(self, period: Period) -> None:
        self.period = period
        self.notes: list[Note] = []
        """What a reader of the results has to know of it."""

    def sumo_options(self, options: dict[str, str]) -> dict[str, str]:
        """Those of SUMO's options that it has to change."""
        return {}

    def begin(self, world: World) -> None:
        pass

    def tick(self, world: World, elapsed_s: float, is_under_way: bool) -> None:
        """Called throughout the run, and so before the event too."""

    def end(self, world: World) -> None:
        """Also called if the run ends first."""


class Timetable:
    """Begins and ends each event at the first tick that is not before its time."""

    def __init__(self, events: Sequence[Event], world: World) -> None:
        self._world = world
        self._events = events
        self._coming = sorted(events, key=lambda event: event.period.start_s)
        self._under_way: list[Event] = []

    def update(self, elapsed_s: float) -> None:
        # Ends come first, so that one event can take over a lane from another.
        for event in [event for event in self._under_way if event.period.end_s <= elapsed_s]:
            self._under_way.remove(event)
            event.end(self._world)
        while self._coming and self._coming[0].period.start_s <= elapsed_s:
            event = self._coming.pop(0)
            event.begin(self._world)
            self._under_way.append(event)
        for event in self._events:
            event.tick(self._world, elapsed_s, event in self._under_way)

    def close(self) -> None:
        while self._under_way:
            self._under_way.pop().end(self._world)
