"""A camera or a radar on each approach, which tracks vehicles near the line but cannot tell their turns."""

from typing import Annotated

import numpy as np
from pydantic import Field

from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import Caller, Truth
from signalbench.harness.options.declaration import Senses
from signalbench.harness.sensing.arrivals import Arrivals
from signalbench.harness.sensing.detectors.layout import lanes_reached
from signalbench.harness.sensing.sensor import Report, Sensor, SensorSetup
from signalbench.harness.sensing.stop_lanes import (
    count_departure,
    doubt_first_turn,
    learn_flows,
    pick_lane,
    report_flows,
    stop_lanes,
)
from signalbench.scheduler.compiled import compiled, compiled_allocating

# What the map says of one of SUMO's lanes.
PLACE = np.dtype(
    [
        ("approach", "i8"),  # -1 if it leads to none.
        ("stop_line_m", "f8"),  # From its start.
        ("lane", "i8"),  # -1 unless it ends at the stop line.
        ("likely", "i8"),  # A bit for each of the approach's lanes that it leads to.
    ],
    align=True,
)
# The lane that a vehicle was given, and the place from which that was guessed.
GUESS = np.dtype([("lane", "i8"), ("approach", "i8"), ("likely", "i8")], align=True)
# How likely a lane is that a vehicle would have to change to.
LANE_CHANGE_SHARE = 0.05


class Camera(Sensor):
    behaviour_version = 1
    summary = "had a camera's tracks near the stop line, with lanes but no turns"
    senses = Senses.TRACKS
    may_miss_calls = False

    def __init__(
        self, setup: SensorSetup, range_m: Annotated[float, Field(ge=15, le=1000)] = 100.0
    ) -> None:
        roads = self._roads = setup.roads
        self._range_m = float(min(range_m, setup.options.detection_range or range_m))
        self._arrivals = Arrivals(setup)
        self._lanes, self._approaches = stop_lanes(roads)
        self._places = _places(roads, self._approaches)
        self._guesses = np.zeros(0, GUESS)
        self._lane_of = roads.movements["lane"].tolist()
        self._sights_s = np.zeros(len(self._approaches))
        self._sights_s[self._lanes["approach"]] = self._range_m / self._lanes["speed_mps"]
        self._pressed: set[int] = set()

    def report(self, truth: Truth) -> Report:
        if len(truth.names) > len(self._guesses):
            self._guesses = np.append(self._guesses, np.full(len(truth.names), -1, GUESS))
        departures = np.array([self._lane_of[passage.movement] for passage in truth.passages], int)
        tracks = _tracks(
            truth.traffic,
            departures,
            float(truth.elapsed_s),
            self._range_m,
            self._places,
            self._lanes,
            self._approaches,
            self._guesses,
        )
        seen = truth._replace(traffic=tracks, passages=[], callers=self._calls(truth))
        report = self._arrivals.report(seen)
        _learn(
            report.vehicles,
            np.array(report.starts),
            truth.green,
            self._roads.movements,
            self._lanes,
            self._sights_s,
            report.movements,
        )
        return report

    def _calls(self, truth: Truth) -> list[Caller]:
        """One for each button that was pressed, and for each lane in which somebody waits to enter."""
        if not (truth.callers or self._pressed):
            return []
        called = {self._lane_of[caller.movement] for caller in truth.callers} | self._pressed
        turns = {lane: int(self._lanes["first_turn"][lane]) for lane in sorted(called)}
        waiting = {lane: turn for lane, turn in turns.items() if not truth.green[turn]}
        self._pressed = {lane for lane in waiting if self._lanes["is_crossing"][lane]}
        return [Caller("", turn) for turn in waiting.values()]


def _places(roads: Roads, approaches: np.ndarray) -> np.ndarray:
    """A row of `PLACE` for each of the roads' lane numbers."""
    network = roads.network
    lane_ids = [lane.id for signal in roads.signals for lane in signal.junction.lanes]
    rows: dict[int, tuple[int, float, int, int]] = {}
    for (_, edge_id), approach in roads.approaches.items():
        feed = network.feeds.get(edge_id)
        if feed is None:
            continue
        own = approaches[approach]["lanes"][: approaches[approach]["count"]].tolist()
        for name, stop_line_m in _lanes_of_feed(roads, edge_id).items():
            reached = lanes_reached(network, feed, name)
            likely = sum(1 << place for place, lane in enumerate(own) if lane_ids[lane] in reached)
            lane = next((lane for lane in own if lane_ids[lane] == name), -1)
            number = roads.lane_numbers[name]
            # A road that forks towards two approaches counts for the nearer.
            if number not in rows or stop_line_m < rows[number][1]:
                rows[number] = (approach, stop_line_m, lane, likely)
    return np.array([rows.get(n, (-1, 0, -1, 0)) for n in range(len(roads.lane_numbers))], PLACE)


def _lanes_of_feed(roads: Roads, approach: str) -> dict[str, float]:
    """Each lane on the way to an approach, inside junctions too, and how far its start is from the line."""
    lanes, edges = roads.network.lanes, roads.network.feeds[approach].edges
    distances_m = {name: edge.start_m for edge in edges for name in edge.shapes}
    for edge in edges[1:]:
        for name in edge.shapes:
            for inside in lanes[name].following:
                if any(after in distances_m for after in lanes[inside].following):
                    distances_m.setdefault(inside, edge.end_m)
    return distances_m


@compiled_allocating
def _tracks(
    traffic: np.ndarray,
    departures: np.ndarray,
    elapsed_s: float,
    range_m: float,
    places: np.ndarray,
    lanes: np.ndarray,
    approaches: np.ndarray,
    guesses: np.ndarray,
) -> np.ndarray:
    """The vehicles in view, each with a movement that is guessed from its lane alone."""
    for lane in departures:
        count_departure(lanes[lane])
    learn_flows(lanes, approaches, elapsed_s)
    tracks = traffic.copy()
    first_rows = np.full(len(lanes), -1)
    count = 0
    for row in range(len(traffic)):
        tracks[count] = traffic[row]
        track = tracks[count]
        # One that waits inside the junction has shown its turn.
        if track["stop_line_m"] < 0:
            count += 1
            continue
        if track["road_lane"] >= len(places) or places[track["road_lane"]]["approach"] < 0:
            continue
        place = places[track["road_lane"]]
        if place["stop_line_m"] - track["position_m"] > range_m:
            continue
        lane = _lane_for(place, guesses[track["number"]], lanes, approaches)
        track["movement"], track["stop_line_m"] = lanes[lane]["turns"][0], place["stop_line_m"]
        track["is_guessed"] = place["likely"] & (place["likely"] - 1) != 0 or not place["likely"]
        first = first_rows[lane]
        if place["lane"] >= 0 and (first < 0 or track["position_m"] > tracks[first]["position_m"]):
            first_rows[lane] = count
        count += 1
    for lane in range(len(lanes)):
        if first_rows[lane] >= 0:
            tracks[first_rows[lane]]["movement"] = lanes[lane]["first_turn"]
    return tracks[:count]


@compiled
def _lane_for(place: np.void, guess: np.void, lanes: np.ndarray, approaches: np.ndarray) -> int:
    """A guess stands for as long as the vehicle's lane leads to the same lanes."""
    if place["lane"] >= 0:
        return place["lane"]
    if guess["approach"] != place["approach"] or guess["likely"] != place["likely"]:
        approach = approaches[place["approach"]]
        is_settled = place["likely"] > 0 and place["likely"] & (place["likely"] - 1) == 0
        otherwise = 0.0 if is_settled else LANE_CHANGE_SHARE
        guess["lane"] = pick_lane(lanes, approach, place["likely"], otherwise)
        guess["approach"], guess["likely"] = place["approach"], place["likely"]
    return guess["lane"]


@compiled
def _learn(
    vehicles: np.ndarray,
    starts: np.ndarray,
    green: np.ndarray,
    road_movements: np.ndarray,
    lanes: np.ndarray,
    sights_s: np.ndarray,
    movements: np.ndarray,
) -> None:
    """Guesses anew for a first vehicle that stands at green, and adds the flows to the report."""
    for lane in range(len(lanes)):
        own = lanes[lane]
        if own["turn_count"] > 1:
            for index in range(starts[own["signal"]], starts[own["signal"] + 1]):
                if vehicles[index]["lane"] == own["local_lane"]:
                    doubt_first_turn(own, vehicles[index]["stalled_s"], green, road_movements)
    report_flows(lanes, sights_s, movements)
