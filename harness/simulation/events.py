"""Events: changes to the road, the traffic or the detectors that last for a while."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from harness.model.roads import Roads
from harness.sensing.inbox import Inbox
from harness.simulation.connection import Sumo


class World(NamedTuple):
    """What an event may change."""

    sumo: Sumo
    """`sumo.api` has the functions of TraCI, which change lanes and add vehicles."""
    roads: Roads
    inbox: Inbox
    """An event may put another sensor in the place of `inbox.sensor`."""


class Event(Protocol):
    start_s: float
    """From the start of the run."""
    end_s: float

    def begin(self, world: World) -> None:
        """Makes the change, before the signals are told of that second."""

    def end(self, world: World) -> None:
        """Undoes it. This is not called if the run ends first."""


class Timetable:
    """Begins and ends each event at the first tick that is not before its time."""

    def __init__(self, events: Sequence[Event], world: World) -> None:
        self._world = world
        self._coming = sorted(events, key=lambda event: event.start_s)
        self._under_way: list[Event] = []

    def update(self, elapsed_s: float) -> None:
        # Ends come first, so that one event can take over a lane from another.
        for event in [event for event in self._under_way if event.end_s <= elapsed_s]:
            self._under_way.remove(event)
            event.end(self._world)
        while self._coming and self._coming[0].start_s <= elapsed_s:
            event = self._coming.pop(0)
            event.begin(self._world)
            self._under_way.append(event)
