"""Makes the usual report from the detectors' events, the lights and the map alone.

Nothing here can reach the truth, so a stored event log gives the same reports again.
"""

import numpy as np

from signalbench.harness.model.detectors import READING
from signalbench.harness.model.observation import MOVEMENT, NO_GAP_AFTER_S, VEHICLE
from signalbench.harness.model.road_users import occupancies
from signalbench.harness.sensing.detectors import counting
from signalbench.harness.sensing.detectors.layout import Layout
from signalbench.harness.sensing.detectors.listing import MOST_UNSEEN, list_lane
from signalbench.harness.sensing.detectors.presence import guess_queue, has_left_unseen
from signalbench.harness.sensing.detectors.wiring import (
    ADVANCE,
    BUTTON,
    COUNT,
    PRESENCE,
    Knowledge,
    first_knowledge,
)
from signalbench.harness.sensing.links import approaches_ahead
from signalbench.harness.sensing.sensor import Report, SensorSetup
from signalbench.harness.sensing.stop_lanes import (
    count_departure,
    doubt_first_turn,
    learn_flows,
    report_flows,
)
from signalbench.scheduler.compiled import compiled, compiled_allocating

# The first vehicle of a queue takes this long to reach the loop on the stop line.
MOVING_OFF_S = 2.0
# Without that loop, only a presence this long at green suggests that it stands.
UNBROKEN_PRESENCE_S = 10.0
# A zone that is vacant this long at green has seen the end of its queue.
GAP_IN_QUEUE_S = 1.6


class Estimator:
    def __init__(self, setup: SensorSetup, layout: Layout) -> None:
        roads = self._roads = setup.roads
        self._known = first_knowledge(roads, layout)
        self._horizon_s = float(setup.options.horizon)
        self._people = np.array(list(occupancies(setup.options.occupancy).values()), float)
        self._ahead = approaches_ahead(roads)
        self._sights_s = self._known.stretches["travel_s"].copy()
        self._movements = np.zeros(len(roads.movements), MOVEMENT)
        self._reading_starts = np.cumsum([0, *map(len, layout)]).tolist()
        self._before_s: float | None = None

    def report(self, now: float, events: np.ndarray, green: np.ndarray) -> Report:
        """`events` are those since the last report, and `green` has each movement's light meanwhile."""
        if self._before_s is None:
            self._before_s = now
            green = np.zeros_like(green)
        elapsed_s, self._before_s = now - self._before_s, now
        vehicles, starts, self._movements, readings = _estimate(
            *self._known,
            events,
            green,
            float(now),
            float(elapsed_s),
            self._horizon_s,
            self._people,
            self._roads.movements,
            self._ahead,
            self._sights_s,
            self._movements,
        )
        return Report(
            vehicles, starts.tolist(), self._movements, [], readings, self._reading_starts
        )


@compiled_allocating
def _estimate(
    sources: np.ndarray,
    lanes: np.ndarray,
    queues: np.ndarray,
    approaches: np.ndarray,
    stretches: np.ndarray,
    cars: np.ndarray,
    events: np.ndarray,
    green: np.ndarray,
    now: float,
    elapsed_s: float,
    horizon_s: float,
    people: np.ndarray,
    road_movements: np.ndarray,
    ahead: np.ndarray,
    sights_s: np.ndarray,
    before: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The vehicles, where each signal's begin, the movements and the detectors' readings.

    The knowledge comes in its parts, as Numba is slow to take a tuple from Python.
    """
    known = Knowledge(sources, lanes, queues, approaches, stretches, cars)
    learn_flows(lanes, approaches, elapsed_s)
    for lane in range(len(lanes)):
        _follow_light(known, lane, green, now - elapsed_s)
    for index in range(len(events)):
        _take_event(known, events[index])
    for lane in range(len(lanes)):
        _follow_queue(known, lane, green, road_movements, now, elapsed_s)
    for approach in range(len(approaches)):
        if queues[approaches[approach]["lanes"][0]]["loop"] >= 0:
            counting.correct(known, approach, now, elapsed_s)
            _share_out_the_uncounted(known, approach, now)

    movements = np.zeros(len(road_movements), MOVEMENT)
    report_flows(lanes, sights_s, movements)
    vehicles, starts = _list_vehicles(known, now, horizon_s, people, road_movements, movements)
    _sum_up(known, green, road_movements, ahead, before, now, elapsed_s, movements)
    readings = np.empty(len(sources), READING)
    for index in range(len(sources)):
        reading, source = readings[index], sources[index]
        reading["occupied"], reading["count"] = source["is_on"], source["count"]
        reading["unchanged_s"] = now - source["changed_s"]
    return vehicles, starts, movements, readings


@compiled
def _follow_light(known: Knowledge, lane: int, green: np.ndarray, since_s: float) -> None:
    queue = known.queues[lane]
    is_green = green[known.lanes[lane]["first_turn"]]
    if is_green and not queue["is_green"]:
        queue["green_since_s"], queue["left_in_green"] = since_s, 0
        queue["is_discharging"] = counting.is_occupied(known, lane)
    if queue["is_green"] and not is_green and counting.is_occupied(known, lane):
        queue["earlier_greens_s"] += min(
            since_s - queue["green_since_s"], queue["unserved_green_s"]
        )
    queue["is_green"] = is_green
    queue["is_discharging"] &= is_green
    if is_green and known.lanes[lane]["is_crossing"]:
        queue["unseen"] = 0


@compiled
def _take_event(known: Knowledge, event: np.void) -> None:
    source, time_s = known.sources[event["detector"]], event["tenths"] / 10
    source["is_on"], source["changed_s"] = event["is_on"], time_s
    source["count"] += event["is_on"]
    lane = source["lane"]
    if source["kind"] == ADVANCE and event["is_on"]:
        counting.count_in(known, source, time_s)
    elif source["kind"] == COUNT and event["is_on"]:
        counting.count_out(known, lane, time_s)
        _depart(known, lane, time_s)
    elif source["kind"] == BUTTON and event["is_on"]:
        known.queues[lane]["unseen"] = 1
    elif source["kind"] == PRESENCE and not event["is_on"]:
        known.queues[lane]["unserved_green_s"] = known.queues[lane]["earlier_greens_s"] = 0
        if known.queues[lane]["loop"] < 0:
            _depart(known, lane, time_s)


@compiled
def _depart(known: Knowledge, lane: int, time_s: float) -> None:
    queue = known.queues[lane]
    count_departure(known.lanes[lane])
    queue["last_departure_s"] = time_s
    queue["left_in_green"] += 1
    queue["unseen"] = max(queue["unseen"] - 1, 0.0)
    if queue["loop"] >= 0:
        queue["unserved_green_s"] = queue["earlier_greens_s"] = 0


@compiled
def _follow_queue(
    known: Knowledge,
    lane: int,
    green: np.ndarray,
    road_movements: np.ndarray,
    now: float,
    elapsed_s: float,
) -> None:
    """Times how long the lane's first vehicle has stood at green, and whether its queue still leaves."""
    own, queue = known.lanes[lane], known.queues[lane]
    if own["is_crossing"] or queue["zone"] < 0:
        return
    if counting.vacant_s(known, lane, now) >= GAP_IN_QUEUE_S:
        queue["is_discharging"] = False
    standing_s = 0.0
    if queue["is_green"] and counting.is_occupied(known, lane):
        queue["unserved_green_s"] += elapsed_s
        standing_s = now - max(queue["green_since_s"], known.sources[queue["zone"]]["changed_s"])
    if queue["loop"] >= 0:
        standing_s = min(standing_s, now - queue["last_departure_s"]) - MOVING_OFF_S
        queue["stalled_s"] = max(standing_s, 0.0)
        queue["is_discharging"] |= standing_s > 0
    else:
        if has_left_unseen(known, lane, now, road_movements[own["first_turn"]]["may_yield"]):
            first_turn = own["first_turn"]
            _depart(known, lane, queue["last_departure_s"])
            own["first_turn"] = first_turn
        standing_s -= UNBROKEN_PRESENCE_S
    if queue["is_green"] and counting.is_occupied(known, lane):
        # Greens that are each too short to raise a doubt would otherwise starve another turn.
        standing_s += queue["earlier_greens_s"]
    if doubt_first_turn(own, standing_s, green, road_movements):
        queue["earlier_greens_s"] = 0
        if not green[own["first_turn"]]:
            queue["is_green"] = queue["is_discharging"] = False
            queue["stalled_s"] = 0
    if queue["loop"] < 0:
        guess_queue(known, lane, now, elapsed_s)


@compiled
def _share_out_the_uncounted(known: Knowledge, approach: int, now: float) -> None:
    """Those whom no advance loop has counted go to the lanes that have a queue, by their shares."""
    own, stretch = known.approaches[approach], known.stretches[approach]
    uncounted = stretch["beyond"] + stretch["joined"]
    total = 0.0
    for place in range(own["count"]):
        lane = own["lanes"][place]
        has_queue = counting.is_busy(known, lane, now)
        known.queues[lane]["unseen"] = known.lanes[lane]["share"] if has_queue else 0.0
        total += known.queues[lane]["unseen"]
    if total:
        for place in range(own["count"]):
            known.queues[own["lanes"][place]]["unseen"] *= uncounted / total


@compiled_allocating
def _list_vehicles(
    known: Knowledge,
    now: float,
    horizon_s: float,
    people: np.ndarray,
    road_movements: np.ndarray,
    movements: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """It also counts each movement's queue."""
    room = known.stretches["car_count"].sum() + 1
    for lane in range(len(known.lanes)):
        room += min(round(known.queues[lane]["unseen"]), MOST_UNSEEN)
    vehicles = np.zeros(room, VEHICLE)
    starts = np.zeros(known.lanes[-1]["signal"] + 2, np.int64)
    count = 0
    for lane in range(len(known.lanes)):
        own = known.lanes[lane]
        listed = list_lane(known, lane, now, horizon_s, people, road_movements, vehicles[count:])
        for place in range(listed):
            movement = own["first_turn"] if place == 0 else own["turns"][0]
            movements[movement]["queued"] += vehicles[count + place]["queued"]
        count += listed
        starts[own["signal"] + 1] = count
    return vehicles[:count], starts


@compiled_allocating
def _sum_up(
    known: Knowledge,
    green: np.ndarray,
    road_movements: np.ndarray,
    ahead: np.ndarray,
    before: np.ndarray,
    now: float,
    elapsed_s: float,
    movements: np.ndarray,
) -> None:
    """Fills in each movement's light, wait and exit. `ahead` has the approach that its exit leads to."""
    queued = np.zeros(len(known.approaches))
    for index in range(len(movements)):
        queued[road_movements[index]["approach"]] += movements[index]["queued"]
    for index in range(len(movements)):
        state, road = movements[index], road_movements[index]
        state["green"] = green[index]
        state["exit_room"] = np.inf
        if ahead[index] >= 0:
            _describe_exit(known, ahead[index], queued[ahead[index]], now, state)
        is_first = known.lanes[road["lane"]]["first_turn"] == index
        has_waited = known.queues[road["lane"]]["unserved_green_s"] >= NO_GAP_AFTER_S
        state["no_gap"] = road["may_yield"] and is_first and has_waited and not state["exit_full"]
        if state["queued"] and (state["no_gap"] or not green[index]):
            state["waited_s"] = before[index]["waited_s"] + elapsed_s


@compiled
def _describe_exit(
    known: Knowledge, approach: int, queued: float, now: float, state: np.void
) -> None:
    """The exit is the next signal's approach. It is full once vehicles stand on all its advance loops."""
    stretch = known.stretches[approach]
    state["exit_queued"] = queued
    state["exit_vehicles"] = max(stretch["car_count"], queued)
    if not stretch["length_m"]:
        return
    is_full = True
    for number in range(stretch["first_loop"], stretch["stop_loop"]):
        loop = known.sources[number]
        is_full &= loop["is_on"] and now - loop["changed_s"] >= counting.STANDING_S
    state["exit_full"] = is_full and stretch["begins_road"]
    state["exit_room"] = 0.0 if is_full else max(stretch["storage"] - stretch["car_count"], 0.0)
