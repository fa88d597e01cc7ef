"""Our own controller: a beam search over when each stage ends. docs/lookahead.md explains it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from pydantic import Field

from signalbench.harness.controllers.arrivals import (
    PROTECT_QUEUE,
    gap_headways,
    lane_end,
    movement_rules,
    serving_stages,
    sort_out_lane,
    stage_table,
    with_walks,
)
from signalbench.harness.controllers.kinds import BuiltIn
from signalbench.harness.controllers.latency import Forecast
from signalbench.harness.controllers.uncertain import movement_sources, split_by_certainty
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import Observation
from signalbench.harness.model.road_users import DEFAULT_OCCUPANCY
from signalbench.scheduler.beam import search
from signalbench.scheduler.compiled import compiled, compiled_allocating
from signalbench.scheduler.greens import BEFORE, MOST_GREENS, PARCEL, BeamProblem

Amount = Annotated[float, Field(ge=0, le=1000)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
# For each movement: how long its queue has not moved, and its departures at the decision before.
STANDING = np.dtype([("seconds", "f8"), ("departed", "i8")])
# A wait hardly counts extra until the patience is nearly used up, and then soon outweighs all else.
IMPATIENCE_POWER = 4
# Expected vehicles are pooled over this many seconds, and taken to come at the end of them.
BIN_S = 3
# Within this time, the shares of vehicles that are in sight are kept second by second.
NEAR_S = 9
SMALLEST_PARCEL = 0.005
# A vehicle with less than this share of the speed limit is part of the queue.
STANDING_SHARE = 0.3
PLAN_BEYOND_HORIZON_S = 15.0
DEFAULT_RULE_GAP_S = 1.5
CAR_OCCUPANCY = DEFAULT_OCCUPANCY["car"]


class _JunctionArrays(NamedTuple):
    """The junction as the compiled code reads it."""

    stages: np.ndarray
    rules: np.ndarray
    yields: np.ndarray
    sources: np.ndarray
    speeds_mps: np.ndarray
    """The speed limit of each movement's lane."""
    cyclic: bool


@dataclass(eq=False)
class Lookahead(BuiltIn):
    """Ours, not the paper's: a beam search over when each stage ends."""

    behaviour_version = 3

    junction: Junction
    width: Annotated[int, Field(ge=1, le=1000)] = 2
    depth: Annotated[int, Field(ge=0, le=MOST_GREENS)] = 3
    stop_cost_s: Amount = 4.0
    half_weight_s: Positive = 16.5
    queue_weight: Amount = 0.23
    neighbour_trust: Annotated[float, Field(ge=0, le=1)] = 1.0
    headway_s: Annotated[float, Field(ge=0.5, le=10)] = 2.38
    critical_gap_s: Annotated[float, Field(ge=0.5, le=10)] = 5.0
    startup_loss_s: Amount = 1.0
    yellow_used_s: Amount = 1.5
    protect_queue: Annotated[int, Field(ge=1, le=10_000)] = PROTECT_QUEUE
    per_person: bool = False
    late_share: Annotated[float, Field(gt=0, le=1)] = 0.25
    patience_s: Positive = 90.0
    walker_patience_s: Positive = 25.0
    sneakers: Amount = 2.0
    unseen_trust: Annotated[float, Field(ge=0, le=2)] = 0.5

    @classmethod
    def reads_occupancy(cls, parameters: Mapping[str, Any]) -> bool:
        return parameters["per_person"]

    def __post_init__(self) -> None:
        junction = self.junction
        rules, yields = movement_rules(junction, self.headway_s, self.critical_gap_s)
        speeds_mps = np.array([junction.lanes[m.lane].speed_mps for m in junction.movements])
        self._layout = _JunctionArrays(
            stage_table(junction),
            rules,
            yields,
            movement_sources(junction),
            speeds_mps,
            junction.cyclic,
        )
        self._forecast = Forecast(junction)
        self._standing = np.zeros(len(junction.movements), STANDING)
        self._parameters = self._parameters_as_array()

    def _parameters_as_array(self) -> np.ndarray:
        """One row with a column for each parameter, as compiled code cannot read a dataclass."""
        types = get_type_hints(Lookahead)
        names = [field.name for field in fields(Lookahead) if field.name != "junction"]
        row = tuple(getattr(self, name) for name in names)
        return np.array([row], [(name, types[name]) for name in names])

    def choose(self, observation: Observation) -> Stage:
        observation = self._forecast.when_acting(observation)
        elapsed_s = float(self.junction.decision_s)
        _time_standing(self._standing, observation.movements, self._layout.rules, elapsed_s)
        layout = self._layout
        if observation.walks_s:
            layout = layout._replace(stages=with_walks(layout.stages, observation))
        stage, self._planned = _decide(
            observation.vehicles,
            observation.movements,
            observation.expected,
            observation.stage.index,
            float(observation.green_s),
            self._standing,
            layout,
            self._parameters,
        )
        return self.junction.stages[stage]

    def planned_departures(self) -> np.ndarray:
        return self._forecast.from_now(self._planned)


@compiled
def _time_standing(
    standing: np.ndarray, states: np.ndarray, rules: np.ndarray, elapsed_s: float
) -> None:
    """Counts how long each movement's queue has not moved. A green with a full exit is no service."""
    for movement in range(len(states)):
        clock, state = standing[movement], states[movement]
        if rules[movement]["is_crossing"]:
            has_moved = state["green"]
        else:
            has_moved = state["departed"] != clock["departed"]
        if has_moved or not state["queued"]:
            clock["seconds"] = 0
        else:
            clock["seconds"] += elapsed_s
        clock["departed"] = state["departed"]


@compiled_allocating
def _decide(
    seen: np.ndarray,
    states: np.ndarray,
    expected: np.ndarray,
    stage: int,
    green_s: float,
    standing: np.ndarray,
    layout: _JunctionArrays,
    parameter_rows: np.ndarray,
) -> tuple[int, np.ndarray]:
    """The stage that it wants now, and the departures that it plans."""
    parameters = parameter_rows[0]
    horizon = expected.shape[1]
    gaps = gap_headways(seen, layout.rules, layout.yields)
    departures = np.zeros_like(expected)
    sure, unsure = split_by_certainty(
        seen, states, layout.sources, horizon, parameters["unseen_trust"]
    )
    announced = parameters["neighbour_trust"] * expected
    parcels, lane_starts = _gather_parcels(
        sure, states, unsure, announced, gaps, layout, departures
    )
    for lane in range(len(lane_starts) - 1):
        queue = parcels[lane_starts[lane] : lane_starts[lane + 1]]
        _give_rules(queue, states, layout.rules, gaps, parameters["protect_queue"], green_s)
        _price(queue, layout.rules, standing, parameters)
    problem = BeamProblem(
        stages=layout.stages,
        parcels=parcels,
        lane_starts=lane_starts,
        cyclic=layout.cyclic,
        horizon=horizon + PLAN_BEYOND_HORIZON_S,
        startup_loss=parameters["startup_loss_s"],
        yellow_used=parameters["yellow_used_s"],
        gap=DEFAULT_RULE_GAP_S,
        late_share=parameters["late_share"],
        sneakers=parameters["sneakers"],
    )
    depth = parameters["depth"]
    if green_s < layout.stages[stage]["min_green"]:
        # While the signal cannot act, a shallow plan is enough to tell the neighbours.
        depth = min(depth, 1)
    _, moves = search(problem, stage, -green_s, parameters["width"], depth)
    for parcel in parcels:
        if parcel["start"] < horizon:
            departures[parcel["movement"], int(parcel["start"])] += parcel["size"]
    green_ends_s, next_stage = moves[0, 0], int(moves[0, 1])
    return (next_stage if green_ends_s <= 0 else stage), departures


@compiled_allocating
def _gather_parcels(
    seen: np.ndarray,
    states: np.ndarray,
    unsure: np.ndarray,
    expected: np.ndarray,
    gaps: np.ndarray,
    layout: _JunctionArrays,
    departures: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Those whom the plan has to serve, lane by lane, and where each occupied lane begins.

    A parcel's `weight` is its people in cars' worth, and its `stop_cost` the share of a whole stop,
    until `_price` turns them into costs. Those who need no plan go into `departures`.
    """
    rules = layout.rules
    parcels = np.zeros(len(seen) + len(rules) * (expected.shape[1] // BIN_S + 1 + NEAR_S), PARCEL)
    lane_starts = np.zeros(len(rules) + 1, np.int64)
    to_plan = np.empty(len(seen), np.int64)
    lanes = count = position = 0
    for lane in range(rules["lane"].max() + 1):
        queue = seen[position : lane_end(seen, position, lane)]
        position += len(queue)
        listed, is_blocked = sort_out_lane(queue, states, rules, gaps, departures, to_plan)
        for place in to_plan[:listed]:
            vehicle, parcel = queue[place], parcels[count]
            parcel["movement"] = vehicle["waits_for"]
            parcel["arrival"] = vehicle["arrival_s"]
            parcel["size"] = 1.0
            parcel["weight"] = vehicle["occupancy"] / CAR_OCCUPANCY
            # A vehicle that stands already has no speed left to lose.
            limit_mps = layout.speeds_mps[vehicle["waits_for"]]
            parcel["stop_cost"] = min(vehicle["speed_mps"] / limit_mps, 1.0)
            count += 1
        if not is_blocked:
            first_share = count
            count = _add_shares(lane, unsure, expected, rules, parcels, count, departures)
            _merge_by_arrival(parcels[lane_starts[lanes] : count], first_share - lane_starts[lanes])
        if count > lane_starts[lanes]:
            lanes += 1
            lane_starts[lanes] = count
    return parcels[:count], lane_starts[: lanes + 1]


@compiled
def _add_shares(
    lane: int,
    unsure: np.ndarray,
    expected: np.ndarray,
    rules: np.ndarray,
    parcels: np.ndarray,
    count: int,
    departures: np.ndarray,
) -> int:
    """Appends the shares of vehicles that are guessed or announced. Returns the new count."""
    horizon = expected.shape[1]
    for begin in range(0, horizon, BIN_S):
        end = min(begin + BIN_S, horizon)
        for movement in range(len(rules)):
            if rules[movement]["lane"] != lane:
                continue
            size = size_times_s = 0.0
            for second in range(begin, end):
                guessed, announced = unsure[movement, second], expected[movement, second]
                if rules[movement]["free"]:
                    departures[movement, second] += guessed + announced
                elif second < NEAR_S:
                    count = _add_share(parcels, count, movement, second, guessed)
                    guessed = 0.0
                size += guessed + announced
                size_times_s += guessed * second + announced * (begin + BIN_S)
            if size > 0 and not rules[movement]["free"]:
                count = _add_share(parcels, count, movement, size_times_s / size, size)
    return count


@compiled
def _add_share(
    parcels: np.ndarray, count: int, movement: int, arrival_s: float, size: float
) -> int:
    if size <= SMALLEST_PARCEL:
        return count
    parcel = parcels[count]
    parcel["movement"], parcel["arrival"] = movement, arrival_s
    parcel["size"] = parcel["weight"] = parcel["stop_cost"] = size
    return count + 1


@compiled_allocating
def _merge_by_arrival(queue: np.ndarray, whole: int) -> None:
    """Sorts a lane's shares in among the `whole` vehicles before them, but not into a standing queue."""
    first_moving = 0
    for place in range(whole):
        if place:
            queue[place]["arrival"] = max(queue[place]["arrival"], queue[place - 1]["arrival"])
        if queue[place]["stop_cost"] < STANDING_SHARE:
            first_moving = place + 1
    moving = queue[first_moving:]
    moving[:] = moving[np.argsort(moving["arrival"].copy(), kind="mergesort")]


@compiled
def _give_rules(
    queue: np.ndarray,
    states: np.ndarray,
    rules: np.ndarray,
    gaps: np.ndarray,
    protect_queue: int,
    green_s: float,
) -> None:
    """Gives one lane's parcels their stages and headways. None arrives before the one ahead."""
    latest_s = 0.0
    for place in range(len(queue)):
        parcel = queue[place]
        movement = parcel["movement"]
        rule, state = rules[movement], states[movement]
        latest_s = max(latest_s, parcel["arrival"])
        parcel["arrival"] = latest_s
        parcel["headway"] = rule["headway"]
        parcel["permitted_headway"] = max(rule["headway"], gaps[movement])
        parcel["green_in"] = serving_stages(rule, state, protect_queue)
        parcel["permitted_in"] = rule["permitted_in"]
        # A light that stays green through the intergreen costs no start-up loss.
        if state["green"] and green_s <= 0:
            parcel["green_in"] |= 1 << BEFORE


@compiled
def _price(queue: np.ndarray, rules: np.ndarray, standing: np.ndarray, parameters: np.void) -> None:
    """Sets what it costs to hold each of one lane's parcels for a second, and to stop it."""
    ahead = 0.0
    for place in range(len(queue)):
        parcel = queue[place]
        # The plan will be made again many times before a distant vehicle arrives.
        price = 1 / (1 + parcel["arrival"] / parameters["half_weight_s"])
        if place == 0:
            is_walker = rules[parcel["movement"]]["is_crossing"]
            patience_s = parameters["walker_patience_s"] if is_walker else parameters["patience_s"]
            price *= 1 + (standing[parcel["movement"]]["seconds"] / patience_s) ** IMPATIENCE_POWER
        people = parcel["weight"] if parameters["per_person"] else parcel["size"]
        # Least delay alone starves a slow lane, whose queue then blocks the lanes beside it.
        parcel["weight"] = price * people * (1 + parameters["queue_weight"] * ahead)
        parcel["stop_cost"] *= price * parameters["stop_cost_s"]
        ahead += parcel["size"]
