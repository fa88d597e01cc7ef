"""Closes lanes of an approach, as road works before the stop line would.

Taking a lane's permission away in SUMO would make every route invalid that needs it. So the drivers are
told instead: they leave the lane before the works, or wait there until they can.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

from signalbench.harness.errors import InputError
from signalbench.harness.graphs import explored
from signalbench.harness.model.events import Close
from signalbench.harness.model.feeds import FeedEdge
from signalbench.harness.model.network import Network
from signalbench.harness.model.notes import Kind, Level, Note
from signalbench.harness.simulation.audit.starvation import STARVED_AFTER_S
from signalbench.harness.simulation.events.places import find_place
from signalbench.harness.simulation.events.timetable import Event, World
from signalbench.harness.wording import counted

# The works begin this far before the end of their edge, or halfway along a shorter one.
CLOSED_M = 60.0
# Whoever has no other lane for their turn gets back into it within this much of the stop line.
RETURN_M = 20.0
# Drivers know of the works from this far before them.
WARNING_M = 150.0
# On a shorter edge nobody could change lane, so the works lie on the one before it.
SHORTEST_EDGE_M = 30.0
# Whoever would have to brake harder when the works begin drives through.
HARDEST_BRAKING_MPS2 = 4.5
# SUMO's two directions of a change of lane.
LEFT, RIGHT = 1, -1


class Closure(Event):
    def __init__(self, written: Close, network: Network) -> None:
        super().__init__(written.time)
        place = find_place(network, written.at, signals=False, approaches=True)
        edges = network.feeds[place.approaches[0]].edges
        edge = next((each for each in edges if each.length_m >= SHORTEST_EDGE_M), edges[0])
        self._lanes = [lane for lane in edge.shapes if network.lanes[lane].is_for_cars]
        """From the kerb."""
        if written.lanes > len(self._lanes):
            lanes = counted(len(self._lanes), "lane")
            raise InputError(f"'{written.at}' has {lanes} for cars. Close no more.")
        junction = network.signals[place.signal].junction
        through = {junction.lanes[m.lane].id for m in junction.movements if m.turn == "T"}
        self._closed = sorted(self._lanes, key=lambda lane: lane not in through)[: written.lanes]
        self._open = [lane for lane in self._lanes if lane not in self._closed]
        self.edge = edge.id
        self._from_m = max(edge.length_m - CLOSED_M, edge.length_m / 2)
        self._return_m = max(edge.length_m - RETURN_M, self._from_m)
        self._lanes_before = _lanes_before(network, edge, self._closed, self._from_m)
        self._lanes_to: dict[str, list[str]] = defaultdict(list)
        """By each edge that follows, the lanes that lead to it."""
        self._slowed: set[str] = set()
        self._markings: dict[tuple[str, int], tuple[str, ...]] = {}
        """By lane and side, the classes that could change lane there before the works."""
        if not self._open:
            text = (
                f"No lane of '{written.at}' stays open, and nobody takes another route. "
                f"Whoever stands there for {STARVED_AFTER_S} s is flagged as starved."
            )
            self.notes.append(Note(Kind.EVENT, Level.WARNING, text))

    def sumo_options(self, options: dict[str, str]) -> dict[str, str]:
        """SUMO must not teleport those who wait for a road to open."""
        patience = options.get("time-to-teleport", str(STARVED_AFTER_S))
        if self._open or not patience.replace(".", "").isdigit() or not float(patience):
            return {}
        closed_s = self.period.end_s - self.period.start_s
        return {
            "time-to-teleport": f"{float(patience) + closed_s:g}" if closed_s < math.inf else "-1"
        }

    def begin(self, world: World) -> None:
        lanes = world.sumo.api.lane
        for lane in self._lanes:
            for next_lane, *_ in lanes.getLinks(lane):
                self._lanes_to[lanes.getEdgeID(next_lane)].append(lane)
        # Road works lift a solid line.
        for lane, side in product(self._lanes if self._open else (), (LEFT, RIGHT)):
            self._markings[lane, side] = tuple(lanes.getChangePermissions(lane, side))
            lanes.setChangePermissions(lane, ["all"], side)

    def tick(self, world: World, elapsed_s: float, is_under_way: bool) -> None:
        if not is_under_way:
            return
        api = world.sumo.api
        slowed = set()
        for lane, works_m in self._lanes_before.items():
            for name in api.lane.getLastStepVehicleIDs(lane):
                if self._brakes(api.vehicle, name, works_m - api.vehicle.getLanePosition(name)):
                    slowed.add(name)
        self._release(world, self._slowed - slowed)
        self._slowed = slowed
        for lane in self._lanes if self._open else ():
            for name in api.lane.getLastStepVehicleIDs(lane):
                self._pass_closed_stop(api.vehicle, name)
                if target := self._lane_to_take(api.vehicle, name, lane):
                    api.vehicle.changeLane(name, _index(target), world.tick_s)

    def end(self, world: World) -> None:
        self._release(world, self._slowed)
        for (lane, side), classes in self._markings.items():
            world.sumo.api.lane.setChangePermissions(lane, classes, side)

    def _pass_closed_stop(self, vehicles: Any, name: str) -> None:
        """A stop that the works keep a vehicle from is left out, or it would wait for it for ever."""
        if vehicles.isStopped(name) or vehicles.getLanePosition(name) > self._from_m:
            return
        for stop in vehicles.getStops(name, 1):
            if stop.lane in self._closed and stop.endPos > self._from_m:
                vehicles.replaceStop(name, 0, "")

    def _brakes(self, vehicles: Any, name: str, gap_m: float) -> bool:
        """Has a vehicle brake so as to stop before the works, if it is time to. Returns whether it is."""
        speed_mps = vehicles.getSpeed(name)
        can_stop = name in self._slowed or speed_mps**2 <= 2 * HARDEST_BRAKING_MPS2 * gap_m
        if gap_m < 0 or not can_stop:
            return False
        safe_mps = vehicles.getStopSpeed(name, speed_mps, gap_m)
        if safe_mps >= vehicles.getAllowedSpeed(name):
            return False
        vehicles.setSpeed(name, max(safe_mps, 0))
        return True

    def _release(self, world: World, names: set[str]) -> None:
        for name in sorted(names):
            # It may have left the network.
            with suppress(world.sumo.refusal):
                world.sumo.api.vehicle.setSpeed(name, -1)

    def _lane_to_take(self, vehicles: Any, name: str, lane: str) -> str | None:
        """None leaves that to the driver."""
        position_m = vehicles.getLanePosition(name)
        if position_m < self._from_m - WARNING_M:
            return None
        onward = vehicles.getRoute(name)[vehicles.getRouteIndex(name) + 1 :]
        fitting = self._lanes_to[onward[0]] if onward else self._lanes
        fitting_open = [each for each in self._open if each in fitting]
        nearest = min(fitting_open or self._open, key=lambda each: abs(_index(each) - _index(lane)))
        if lane in self._closed:
            return nearest if position_m <= self._from_m else None
        if fitting_open and nearest != lane:
            low, high = sorted((_index(lane), _index(nearest)))
            has_to_cross = any(low < _index(closed) < high for closed in self._closed)
        else:
            has_to_cross = not fitting_open
        if not has_to_cross:
            return nearest
        may_cross_early = bool(fitting_open) and position_m < self._from_m - RETURN_M
        return None if may_cross_early or position_m >= self._return_m else lane


def _index(lane: str) -> int:
    return int(lane.rpartition("_")[2])


def _lanes_before(
    network: Network, edge: FeedEdge, closed: list[str], from_m: float
) -> dict[str, float]:
    """The closed lanes and those just before them, each with the distance from its start to the works."""

    def before(lane: str, works_m: float) -> Iterator[tuple[str, float]]:
        if works_m < WARNING_M:
            for name, other in network.lanes.items():
                if lane in other.following and name not in edge.shapes:
                    yield name, works_m + other.length_m

    return explored(dict.fromkeys(closed, from_m), before)
