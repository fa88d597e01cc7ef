"""Turns an observation into the scheduler's vehicles, and a schedule into planned departures."""

import math

import numpy as np

from harness.model.junction import Junction, safe_min_green_s
from harness.model.observation import STALLED_AFTER_S, Observation
from scheduler.compiled import compiled, compiled_allocating
from scheduler.problem import STAGE, VEHICLE

RULE = np.dtype(
    [
        ("lane", "i8"),
        ("green_in", "i8"),
        ("permitted_in", "i8"),
        ("headway", "f8"),
        ("free", "?"),
        ("is_crossing", "?"),
    ],
    align=True,
)
PEDESTRIAN_HEADWAY_S = 0.1
BRAKING_MPS2 = 4.5
# Gap acceptance as in the Highway Capacity Manual's model of a permitted left.
CRITICAL_GAP_S, FOLLOW_UP_S = 4.5, 2.5
PROTECT_QUEUE = 5
OPPOSING_WINDOW_S = 20.0
LONGEST_HEADWAY_S = 20.0


def stage_table(junction: Junction) -> np.ndarray:
    rows = [
        (
            safe_min_green_s(stage),
            max(stage.max_green_s, safe_min_green_s(stage)),
            math.ceil(stage.yellow_s) + math.ceil(stage.all_red_s),
            sum(1 << index for index in set(stage.successors)),
        )
        for stage in junction.stages
    ]
    return np.array(rows, STAGE)


def movement_rules(junction: Junction, headway_s: float) -> tuple[np.ndarray, np.ndarray]:
    """A rule for each movement, and who yields to whom in a stage that serves both."""
    everywhere = (1 << len(junction.stages)) - 1
    rules = np.zeros(len(junction.movements), RULE)
    yields = np.zeros((len(rules), len(rules)), bool)
    for movement in junction.movements:
        # What no stage serves, such as a permanent right on red, goes by itself.
        green = sum(1 << s.index for s in junction.stages if movement.index in s.movements)
        permitted = [s for s in junction.stages if movement.index in s.permitted]
        rules[movement.index] = (
            movement.lane,
            green or everywhere,
            sum(1 << stage.index for stage in permitted),
            PEDESTRIAN_HEADWAY_S if movement.turn == "P" else headway_s,
            False,
            movement.turn == "P",
        )
        for other in movement.yields_to:
            yields[movement.index, other] = any(other in stage.movements for stage in permitted)
    for lane in junction.lanes:
        own = rules["lane"] == lane.index
        rules["free"][own] = (rules["green_in"][own] == everywhere).all()
    return rules, yields


class ArrivalModel:
    """What the four schedule-driven controllers share."""

    def __init__(
        self,
        junction: Junction,
        headway_s: float,
        critical_gap_s: float = CRITICAL_GAP_S,
        protect_queue: int = PROTECT_QUEUE,
    ) -> None:
        self._critical_gap_s, self._protect_queue = float(critical_gap_s), protect_queue
        self.stages = stage_table(junction)
        self._rules, self._yields = movement_rules(junction, headway_s)
        self._departures = np.empty((0, 0))

    def vehicles(self, observation: Observation) -> np.ndarray:
        vehicles, self._departures = _to_schedule(
            observation.vehicles,
            observation.movements,
            observation.expected,
            self._rules,
            self._yields,
            self._critical_gap_s,
            self._protect_queue,
        )
        return vehicles

    def departures(self, vehicles: np.ndarray, starts: np.ndarray) -> np.ndarray:
        # One memory layout, so that no second version is compiled in the middle of a run.
        _add_departures(self._departures, vehicles, np.ascontiguousarray(starts))
        return self._departures


@compiled
def cannot_stop(vehicle: np.void) -> bool:
    """Whether it would cross even if the yellow came now."""
    speed = vehicle["speed_mps"]
    return vehicle["distance_m"] < speed * (speed / BRAKING_MPS2 - 1) / 2


@compiled
def is_stuck(vehicle: np.void, state: np.void, gap_headway_s: float) -> bool:
    """Whether it cannot leave, and so holds all behind it. One that seeks a gap is only slow."""
    return state["exit_full"] or (vehicle["stalled_s"] > STALLED_AFTER_S and gap_headway_s == 0)


@compiled
def serving_stages(rule: np.void, state: np.void, protect_queue: int) -> int:
    """The stages to plan a movement in: only those that protect it, once gaps are not enough.

    A plan that counts on gaps puts off the protected stage for ever, while the bay overflows.
    """
    protecting = rule["green_in"] & ~rule["permitted_in"]
    lacks_gaps = state["no_gap"] or state["queued"] >= protect_queue
    return protecting if lacks_gaps and protecting else rule["green_in"]


@compiled_allocating
def gap_headways(seen: np.ndarray, yields: np.ndarray, critical_gap_s: float) -> np.ndarray:
    """For each movement, the time between departures while it has to yield; 0 if nobody opposes."""
    moving, standing = np.zeros(len(yields)), np.zeros(len(yields))
    stalled_s = np.zeros(len(yields))
    for vehicle in seen:
        movement = vehicle["waits_for"]
        if vehicle["arrival_s"] < OPPOSING_WINDOW_S:
            standing[movement] += vehicle["queued"]
            moving[movement] += not vehicle["queued"]
        stalled_s[movement] = max(stalled_s[movement], vehicle["stalled_s"])
    headways = np.zeros(len(yields))
    for movement in range(len(yields)):
        # An opposing stream goes on; an opposing queue passes once, however long ours is.
        queue_window_s = OPPOSING_WINDOW_S + FOLLOW_UP_S * standing[movement]
        flow = 0.0
        for other in range(len(yields)):
            if yields[movement, other]:
                flow += moving[other] / OPPOSING_WINDOW_S + standing[other] / queue_window_s
        if flow > 0:
            accepted = flow * math.exp(-flow * critical_gap_s)
            headway = (1 - math.exp(-flow * FOLLOW_UP_S)) / accepted
            # The first driver's wait so far is evidence too.
            headways[movement] = min(max(headway, stalled_s[movement]), LONGEST_HEADWAY_S)
    return headways


@compiled_allocating
def _to_schedule(
    seen: np.ndarray,
    states: np.ndarray,
    expected: np.ndarray,
    rules: np.ndarray,
    yields: np.ndarray,
    critical_gap_s: float,
    protect_queue: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The vehicles to schedule, and the departures of those who need no scheduling."""
    horizon = expected.shape[1]
    gaps = gap_headways(seen, yields, critical_gap_s)
    vehicles = np.zeros(len(seen) + int(expected.sum()) + len(rules), VEHICLE)
    departures, owed = np.zeros_like(expected), np.zeros(len(rules))
    count = position = 0
    for lane in range(rules["lane"].max() + 1):
        first, blocked, held_s = count, False, 0.0
        while position < len(seen) and seen[position]["lane"] == lane:
            vehicle, position = seen[position], position + 1
            movement = vehicle["waits_for"]
            blocked = blocked or is_stuck(vehicle, states[movement], gaps[movement])
            passes = states[movement]["green"] and count == first and cannot_stop(vehicle)
            if blocked:
                # The signal downstream has to know who waits for it to make room.
                held_s = max(held_s + rules[movement]["headway"], vehicle["arrival_s"])
                departures[movement, min(int(held_s), horizon - 1)] += states[movement]["exit_full"]
            elif passes or rules[movement]["free"]:
                departures[movement, min(int(vehicle["arrival_s"]), horizon - 1)] += 1
            else:
                vehicles[count]["movement"], vehicles[count]["arrival"] = (
                    movement,
                    vehicle["arrival_s"],
                )
                count += 1
        own = np.nonzero(rules["lane"] == lane)[0]
        for second in range(0 if blocked else horizon):
            for index in own:
                movement = int(index)
                if rules[movement]["free"]:
                    departures[movement, second] += expected[movement, second]
                    continue
                # Shares of vehicles are rounded to whole ones as they add up.
                owed[movement] += expected[movement, second]
                while owed[movement] >= 0.5:
                    vehicles[count]["movement"], vehicles[count]["arrival"] = movement, second
                    owed[movement], count = owed[movement] - 1, count + 1
        latest = 0.0
        for job in vehicles[first:count]:
            rule, latest = rules[job["movement"]], max(latest, job["arrival"])
            job["lane"], job["arrival"], job["headway"] = lane, latest, rule["headway"]
            job["green_in"] = serving_stages(rule, states[job["movement"]], protect_queue)
            job["permitted_in"] = rule["permitted_in"] & job["green_in"]
            job["permitted_headway"] = max(rule["headway"], gaps[job["movement"]])
    return vehicles[:count], departures


@compiled
def _add_departures(departures: np.ndarray, vehicles: np.ndarray, starts: np.ndarray) -> None:
    for index in range(len(vehicles)):
        if starts[index] < departures.shape[1]:
            departures[vehicles[index]["movement"], int(starts[index])] += 1
