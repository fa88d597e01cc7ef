"""Turns an observation into the scheduler's vehicles, and a schedule into planned departures."""

import math

import numpy as np

from signalbench.harness.model.driving import MANUAL
from signalbench.harness.model.junction import Junction, safe_min_green_s
from signalbench.harness.model.observation import STALLED_AFTER_S, Observation
from signalbench.scheduler.compiled import compiled, compiled_allocating
from signalbench.scheduler.problem import VEHICLE, stage_rows

# What the planners know of a movement. Sets of stages are bit masks.
RULE = np.dtype(
    [
        ("lane", "i8"),
        ("green_in", "i8"),
        ("permitted_in", "i8"),
        ("headway", "f8"),
        ("critical_gap", "f8"),
        ("follow_up", "f8"),
        ("free", "?"),  # Whether its whole lane has green in every stage, and needs no planning.
        ("is_crossing", "?"),
    ],
    align=True,
)
PEDESTRIAN_HEADWAY_S = 0.1
BRAKING_MPS2 = 4.5
CRITICAL_GAP_S = MANUAL.critical_gap_s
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
    table = stage_rows(rows)
    if junction.cyclic and not all(stage.is_skippable for stage in junction.stages):
        for stage in junction.stages:
            table["detour"][stage.index, : len(table)] = _detours_s(junction, table, stage.index)
    return table


def with_walks(stages: np.ndarray, observation: Observation) -> np.ndarray:
    """The table of stages, with greens that hold the walks that are called or under way."""
    if not observation.walks_s:
        return stages
    stages = stages.copy()
    stages["min_green"] = np.maximum(stages["min_green"], observation.walks_s)
    stages["max_green"] = np.maximum(stages["max_green"], stages["min_green"])
    return stages


def _detours_s(junction: Junction, table: np.ndarray, origin: int) -> list[float]:
    """By stage, the least time on the way there in stages that may not be skipped."""
    passing_s = [
        0 if stage.is_skippable else row["min_green"] + row["intergreen"]
        for stage, row in zip(junction.stages, table, strict=True)
    ]
    detours_s = [math.inf] * len(table)
    for following in junction.stages[origin].successors:
        detours_s[following] = 0
    for _ in junction.stages:
        for stage in junction.stages:
            for following in stage.successors:
                by_this_way_s = detours_s[stage.index] + passing_s[stage.index]
                detours_s[following] = min(detours_s[following], by_this_way_s)
    return [0 if math.isinf(seconds) else seconds for seconds in detours_s]


def movement_rules(
    junction: Junction, headway_s: float, critical_gap_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """A rule for each movement, and who yields to whom in a stage that serves both.

    The headway and the gap are for the manual's drivers, and are scaled to those of each lane.
    """
    everywhere = (1 << len(junction.stages)) - 1
    rules = np.zeros(len(junction.movements), RULE)
    yields = np.zeros((len(rules), len(rules)), bool)
    for movement in junction.movements:
        # What no stage serves, such as a permanent right on red, goes by itself.
        green = sum(1 << s.index for s in junction.stages if movement.index in s.movements)
        permitted = [s for s in junction.stages if movement.index in s.permitted]
        driving = junction.lanes[movement.lane].driving
        slowness = MANUAL.saturation_flow_vph / driving.saturation_flow_vph
        rules[movement.index] = (
            movement.lane,
            green or everywhere,
            sum(1 << stage.index for stage in permitted),
            PEDESTRIAN_HEADWAY_S if movement.turn == "P" else headway_s * slowness,
            critical_gap_s * (driving.critical_gap_s / MANUAL.critical_gap_s),
            driving.follow_up_s * slowness,
            False,
            movement.turn == "P",
        )
        for other in movement.yields_to:
            yields[movement.index, other] = any(other in stage.movements for stage in permitted)
    for lane in junction.lanes:
        on_lane = rules["lane"] == lane.index
        rules["free"][on_lane] = (rules["green_in"][on_lane] == everywhere).all()
    return rules, yields


class ArrivalModel:
    """The model of the road that `pdwspt`, `eris`, `dijkstra` and `dp` share."""

    def __init__(
        self,
        junction: Junction,
        headway_s: float,
        critical_gap_s: float = CRITICAL_GAP_S,
        protect_queue: int = PROTECT_QUEUE,
    ) -> None:
        self._protect_queue = protect_queue
        self.stages = stage_table(junction)
        self._rules, self._yields = movement_rules(junction, headway_s, critical_gap_s)
        self._departures = np.empty((0, 0))

    def vehicles(self, observation: Observation) -> np.ndarray:
        """The rows of the scheduler's `VEHICLE`: those in sight, and those that neighbours announce."""
        vehicles, self._departures = _to_schedule(
            observation.vehicles,
            observation.movements,
            observation.expected,
            self._rules,
            self._yields,
            self._protect_queue,
        )
        return vehicles

    def departures(self, vehicles: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """By movement and second ahead, who leaves if the last `vehicles` start at these times."""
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
def gap_headways(seen: np.ndarray, rules: np.ndarray, yields: np.ndarray) -> np.ndarray:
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
        critical_gap_s, follow_up_s = rules[movement]["critical_gap"], rules[movement]["follow_up"]
        # An opposing stream goes on; an opposing queue passes once, however long ours is.
        queue_window_s = OPPOSING_WINDOW_S + follow_up_s * standing[movement]
        flow = 0.0
        for other in range(len(yields)):
            if yields[movement, other]:
                flow += moving[other] / OPPOSING_WINDOW_S + standing[other] / queue_window_s
        if flow > 0:
            accepted = flow * math.exp(-flow * critical_gap_s)
            headway = (1 - math.exp(-flow * follow_up_s)) / accepted
            # The first driver's wait so far is evidence too.
            headways[movement] = min(max(headway, stalled_s[movement]), LONGEST_HEADWAY_S)
    return headways


@compiled
def lane_end(seen: np.ndarray, first: int, lane: int) -> int:
    """Where the lane's vehicles end among those of an observation, if they begin at `first`."""
    end = first
    while end < len(seen) and seen[end]["lane"] == lane:
        end += 1
    return end


@compiled
def sort_out_lane(
    queue: np.ndarray,
    states: np.ndarray,
    rules: np.ndarray,
    gaps: np.ndarray,
    departures: np.ndarray,
    to_plan: np.ndarray,
) -> tuple[int, bool]:
    """Finds which of one lane's vehicles a plan has to serve, and lists their places in `to_plan`.

    The others go straight into `departures`: those that need no green or cannot stop any more, and
    those that are stuck. Returns how many are listed, and whether the lane is blocked.
    """
    count = 0
    is_blocked = False
    released_s = 0.0
    last_second = departures.shape[1] - 1
    for place in range(len(queue)):
        vehicle = queue[place]
        movement = vehicle["waits_for"]
        state, rule = states[movement], rules[movement]
        is_blocked = is_blocked or is_stuck(vehicle, state, gaps[movement])
        if is_blocked:
            # The signal downstream has to know who waits for it to make room.
            released_s = max(released_s + rule["headway"], vehicle["arrival_s"])
            if state["exit_full"]:
                departures[movement, min(int(released_s), last_second)] += 1
        elif rule["free"] or (state["green"] and count == 0 and cannot_stop(vehicle)):
            departures[movement, min(int(vehicle["arrival_s"]), last_second)] += 1
        else:
            to_plan[count] = place
            count += 1
    return count, is_blocked


@compiled_allocating
def _to_schedule(
    seen: np.ndarray,
    states: np.ndarray,
    expected: np.ndarray,
    rules: np.ndarray,
    yields: np.ndarray,
    protect_queue: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The vehicles to schedule, and the departures of those who need no scheduling."""
    gaps = gap_headways(seen, rules, yields)
    vehicles = np.zeros(len(seen) + int(expected.sum()) + len(rules), VEHICLE)
    departures = np.zeros_like(expected)
    to_plan = np.empty(len(seen), np.int64)
    count = position = 0
    for lane in range(rules["lane"].max() + 1):
        first = count
        queue = seen[position : lane_end(seen, position, lane)]
        position += len(queue)
        listed, is_blocked = sort_out_lane(queue, states, rules, gaps, departures, to_plan)
        for place in to_plan[:listed]:
            vehicles[count]["movement"] = queue[place]["waits_for"]
            vehicles[count]["arrival"] = queue[place]["arrival_s"]
            count += 1
        if not is_blocked:
            count = _add_expected(lane, expected, rules, vehicles, count, departures)
        _give_rules(vehicles[first:count], states, rules, gaps, protect_queue)
    return vehicles[:count], departures


@compiled_allocating
def _add_expected(
    lane: int,
    expected: np.ndarray,
    rules: np.ndarray,
    vehicles: np.ndarray,
    count: int,
    departures: np.ndarray,
) -> int:
    """Appends the vehicles that the neighbours announce for a lane. Returns the new count."""
    movements = np.nonzero(rules["lane"] == lane)[0]
    # Shares of vehicles are rounded to whole ones as they add up.
    shares = np.zeros(len(rules))
    for second in range(expected.shape[1]):
        for index in movements:
            movement = int(index)
            if rules[movement]["free"]:
                departures[movement, second] += expected[movement, second]
                continue
            shares[movement] += expected[movement, second]
            while shares[movement] >= 0.5:
                vehicles[count]["movement"] = movement
                vehicles[count]["arrival"] = second
                shares[movement] -= 1
                count += 1
    return count


@compiled
def _give_rules(
    queue: np.ndarray, states: np.ndarray, rules: np.ndarray, gaps: np.ndarray, protect_queue: int
) -> None:
    """Gives one lane's vehicles their stages and headways. None arrives before the one ahead."""
    latest_s = 0.0
    for place in range(len(queue)):
        vehicle = queue[place]
        movement = vehicle["movement"]
        rule = rules[movement]
        latest_s = max(latest_s, vehicle["arrival"])
        vehicle["arrival"] = latest_s
        vehicle["lane"] = rule["lane"]
        vehicle["headway"] = rule["headway"]
        vehicle["green_in"] = serving_stages(rule, states[movement], protect_queue)
        vehicle["permitted_in"] = rule["permitted_in"] & vehicle["green_in"]
        vehicle["permitted_headway"] = max(rule["headway"], gaps[movement])


@compiled
def _add_departures(departures: np.ndarray, vehicles: np.ndarray, starts: np.ndarray) -> None:
    for index in range(len(vehicles)):
        if starts[index] < departures.shape[1]:
            departures[vehicles[index]["movement"], int(starts[index])] += 1
