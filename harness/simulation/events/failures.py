"""Failures of a signal's equipment: detectors that stick, and messages that are lost or late."""

from signalbench.harness.model.events import Detectors, Messages
from signalbench.harness.model.network import Network
from signalbench.harness.sensing.failures import DeadDetectors
from signalbench.harness.sensing.messages import Disruption
from signalbench.harness.simulation.events.places import find_place
from signalbench.harness.simulation.events.timetable import Event, World

# What SUMO's own loops report as the time since their last vehicle, while they are stuck off.
LONG_AGO_S = 1e6
# This gives one of SUMO's detectors back its own readings.
NO_OVERRIDE = -1


class DetectorFailure(Event):
    def __init__(self, written: Detectors, network: Network) -> None:
        super().__init__(written.time)
        place = find_place(network, written.at, signals=True, approaches=True)
        lanes = network.signals[place.signal].junction.lanes
        failed = [lane for lane in lanes if lane.approach in place.approaches]
        self.signal = place.signal
        self._dead = DeadDetectors(
            place.signal, frozenset(lane.index for lane in failed), is_on=written.fail == "on"
        )
        feeds = [network.feeds[approach] for approach in place.approaches]
        self._road_lanes = {lane for feed in feeds for edge in feed.edges for lane in edge.shapes}

    def begin(self, world: World) -> None:
        for inputs in world.inputs:
            inputs.failures.add(self._dead)

    def tick(self, world: World, elapsed_s: float, is_under_way: bool) -> None:
        # Each tick, as the end of another failure may have given these detectors back.
        if is_under_way:
            is_on = self._dead.is_on
            self._override_sumos_own(world, since_s=0 if is_on else LONG_AGO_S, vehicles=int(is_on))

    def end(self, world: World) -> None:
        for inputs in world.inputs:
            inputs.failures.remove(self._dead)
        self._override_sumos_own(world, since_s=NO_OVERRIDE, vehicles=NO_OVERRIDE)

    def _override_sumos_own(self, world: World, since_s: float, vehicles: int) -> None:
        """For the programs that run inside SUMO."""
        loops, zones = world.sumo.api.inductionloop, world.sumo.api.lanearea
        for loop in loops.getIDList():
            if loops.getLaneID(loop) in self._road_lanes:
                # Set afresh, or a program with a jam threshold would soon pass over it.
                loops.overrideTimeSinceDetection(loop, NO_OVERRIDE)
                loops.overrideTimeSinceDetection(loop, since_s)
        for zone in zones.getIDList():
            if zones.getLaneID(zone) in self._road_lanes:
                zones.overrideVehicleNumber(zone, vehicles)


class MessageFailure(Event):
    def __init__(self, written: Messages, network: Network) -> None:
        super().__init__(written.time)
        receivers = tuple(range(len(network.signals)))
        if written.at is not None:
            receivers = (find_place(network, written.at, signals=True, approaches=False).signal,)
        self._disruption = Disruption(receivers, written.lost_share, written.late_s)

    def begin(self, world: World) -> None:
        for inputs in world.inputs:
            inputs.channel.disruptions.append(self._disruption)

    def end(self, world: World) -> None:
        for inputs in world.inputs:
            inputs.channel.disruptions.remove(self._disruption)
