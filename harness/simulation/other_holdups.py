"""Finds what holds a vehicle up and is no signal's doing: its timetable, or a sign to give way."""

from collections.abc import Sequence

from signalbench.harness.simulation.connection import Sumo
from signalbench.harness.simulation.stop_lines import is_inside_junction

# SUMO's states of a link that gives way: minor, equal rank, stop, all-way stop and zipper.
GIVING_WAY = "m=swZ"


class ScheduledStops:
    """Knows the vehicles that stand at a stop of their own route, as a bus does."""

    def __init__(self, sumo: Sumo) -> None:
        self._starting = sumo.getter("simulation", "getStopStartingVehiclesIDList")
        self._ending = sumo.getter("simulation", "getStopEndingVehiclesIDList")
        self._vehicle = sumo.api.vehicle
        # A saved state may begin with vehicles at their stops.
        self.stopped = set(filter(self._vehicle.isStopped, self._vehicle.getIDList()))

    def update(self) -> Sequence[str]:
        """Returns the vehicles that began or ended a stop in the last step."""
        starting, ending = self._starting(), self._ending()
        if not starting and not ending:
            return ()
        self.stopped.update(starting)
        self.stopped.difference_update(ending)
        # One that did both has either made a very short stop, or gone straight on to the next.
        on_the_road = self._vehicle.getIDList()
        for name in set(starting) & set(ending):
            if name in on_the_road and self._vehicle.isStopped(name):
                self.stopped.add(name)
        return (*starting, *ending)


class GiveWays:
    """Knows where traffic has to give way at a junction. SUMO is asked once for each lane."""

    def __init__(self, sumo: Sumo) -> None:
        self._links_from = sumo.api.lane.getLinks
        self._lanes_after: dict[str, set[str]] = {"": set()}

    def lies_between(self, lane_before: str, lane: str) -> bool:
        """Whether a vehicle that went from the one lane to the other had to give way."""
        if lane_before not in self._lanes_after:
            self._lanes_after[lane_before] = self._reached_by_giving_way(lane_before)
        return lane in self._lanes_after[lane_before]

    def _reached_by_giving_way(self, lane: str) -> set[str]:
        # A turner's wait in the middle of a junction belongs to that junction.
        if is_inside_junction(lane):
            return set()
        reached = set()
        for exit_lane, _, _, _, inner_lane, state, *_ in self._links_from(lane):
            if state in GIVING_WAY:
                reached |= {exit_lane, inner_lane} - {""}
        return reached
