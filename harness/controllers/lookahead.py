"""Our own controller: a beam search over when each stage ends. docs/lookahead.md explains it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from harness.controllers.arrivals import (
    PROTECT_QUEUE,
    cannot_stop,
    gap_headways,
    is_stuck,
    movement_rules,
    serving_stages,
    stage_table,
)
from harness.model.junction import Junction, Stage
from harness.model.observation import Observation
from harness.model.road_users import DEFAULT_OCCUPANCY
from scheduler.beam import search
from scheduler.compiled import compiled, compiled_allocating
from scheduler.greens import BEFORE, MOST_GREENS, PARCEL, BeamProblem

Amount = Annotated[float, Field(ge=0, le=1000)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
TUNING = np.dtype(
    [
        ("width", "i8"),
        ("depth", "i8"),
        ("stop_cost_s", "f8"),
        ("half_weight_s", "f8"),
        ("queue_weight", "f8"),
        ("neighbour_trust", "f8"),
        ("headway_s", "f8"),
        ("critical_gap_s", "f8"),
        ("startup_loss_s", "f8"),
        ("yellow_used_s", "f8"),
        ("protect_queue", "i8"),
        ("per_person", "?"),
        ("late_share", "f8"),
        ("patience_s", "f8"),
        ("walker_patience_s", "f8"),
        ("sneakers", "f8"),
    ]
)
STANDING = np.dtype([("seconds", "f8"), ("departed", "i8")])
# A wait hardly counts extra until the patience is nearly used up, and then soon outweighs all else.
IMPATIENCE_POWER = 4
# Expected vehicles are pooled over this many seconds, and taken to come at the end of them.
BIN_S = 3
SMALLEST_PARCEL = 0.005
PLAN_BEYOND_HORIZON_S = 15.0
DEFAULT_RULE_GAP_S = 1.5
CAR_OCCUPANCY = DEFAULT_OCCUPANCY["car"]


class Lookahead:
    """Ours, not the paper's: a beam search over when each stage ends."""

    def __init__(
        self,
        junction: Junction,
        width: Annotated[int, Field(ge=1, le=1000)] = 2,
        depth: Annotated[int, Field(ge=0, le=MOST_GREENS)] = 3,
        stop_cost_s: Amount = 4.0,
        half_weight_s: Positive = 16.5,
        queue_weight: Amount = 0.23,
        neighbour_trust: Annotated[float, Field(ge=0, le=1)] = 1.0,
        headway_s: Annotated[float, Field(ge=0.5, le=10)] = 2.38,
        critical_gap_s: Annotated[float, Field(ge=0.5, le=10)] = 7.2,
        startup_loss_s: Amount = 1.0,
        yellow_used_s: Amount = 1.5,
        protect_queue: Annotated[int, Field(ge=1, le=10_000)] = PROTECT_QUEUE,
        per_person: bool = False,
        late_share: Annotated[float, Field(gt=0, le=1)] = 0.25,
        patience_s: Positive = 90.0,
        walker_patience_s: Positive = 25.0,
        sneakers: Amount = 2.0,
    ) -> None:
        given = locals()
        self.junction, self._stages = junction, stage_table(junction)
        self._tuning = np.array([tuple(given[name] for name in TUNING.names or ())], TUNING)
        self._rules, self._yields = movement_rules(junction, headway_s)
        self._standing = np.zeros(len(junction.movements), STANDING)
        self._speeds = np.array([junction.lanes[m.lane].speed_mps for m in junction.movements])

    def choose(self, observation: Observation) -> Stage:
        stage, self._planned = _decide(
            observation.vehicles,
            observation.movements,
            observation.expected,
            self._rules,
            self._yields,
            self._speeds,
            self._standing,
            self._stages,
            self._tuning,
            self.junction.cyclic,
            observation.stage.index,
            float(observation.green_s),
        )
        return self.junction.stages[stage]

    def planned_departures(self) -> np.ndarray:
        return self._planned


@compiled_allocating
def _decide(
    seen: np.ndarray,
    states: np.ndarray,
    expected: np.ndarray,
    rules: np.ndarray,
    yields: np.ndarray,
    speeds: np.ndarray,
    standing: np.ndarray,
    stages: np.ndarray,
    tunings: np.ndarray,
    cyclic: bool,
    stage: int,
    green_s: float,
) -> tuple[int, np.ndarray]:
    tuning, horizon = tunings[0], expected.shape[1]
    _time_standing(standing, states, rules)
    gaps, departures = gap_headways(seen, yields, tuning["critical_gap_s"]), np.zeros_like(expected)
    parcels = np.zeros(len(seen) + len(rules) * (horizon // BIN_S + 1), PARCEL)
    lane_starts, lanes, count, position = np.zeros(len(rules) + 1, np.int64), 0, 0, 0
    for lane in range(rules["lane"].max() + 1):
        first, stop = count, position
        while stop < len(seen) and seen[stop]["lane"] == lane:
            stop += 1
        count, blocked = _add_seen(
            seen[position:stop], states, rules, gaps, speeds, parcels, count, departures
        )
        position = stop
        if not blocked:
            count = _add_expected(
                lane, expected, rules, tuning["neighbour_trust"], parcels, count, departures
            )
        _price(parcels[first:count], states, rules, gaps, tuning, green_s, standing)
        if count > first:
            lanes += 1
            lane_starts[lanes] = count
    model = BeamProblem(
        stages,
        parcels[:count],
        lane_starts[: lanes + 1],
        cyclic,
        horizon + PLAN_BEYOND_HORIZON_S,
        tuning["startup_loss_s"],
        tuning["yellow_used_s"],
        DEFAULT_RULE_GAP_S,
        tuning["late_share"],
        tuning["sneakers"],
    )
    # While the signal cannot act, a shallow plan is enough to tell the neighbours.
    depth = tuning["depth"] if green_s >= stages[stage]["min_green"] else min(tuning["depth"], 1)
    _, moves = search(model, stage, -green_s, tuning["width"], depth)
    for parcel in parcels[:count]:
        if parcel["start"] < horizon:
            departures[parcel["movement"], int(parcel["start"])] += parcel["size"]
    return (int(moves[0, 1]) if moves[0, 0] <= 0 else stage), departures


@compiled
def _time_standing(standing: np.ndarray, states: np.ndarray, rules: np.ndarray) -> None:
    """How long each movement's queue has not moved. A green with a full exit is no service."""
    for movement in range(len(states)):
        own, state = standing[movement], states[movement]
        has_moved = (
            state["green"]
            if rules[movement]["is_crossing"]
            else state["departed"] != own["departed"]
        )
        own["seconds"] = 0 if has_moved or not state["queued"] else own["seconds"] + 1
        own["departed"] = state["departed"]


@compiled
def _add_seen(
    queue: np.ndarray,
    states: np.ndarray,
    rules: np.ndarray,
    gaps: np.ndarray,
    speeds: np.ndarray,
    parcels: np.ndarray,
    count: int,
    departures: np.ndarray,
) -> tuple[int, bool]:
    """Adds one lane's vehicles. Returns the number of parcels, and whether the lane is blocked."""
    first, blocked, held_s, last_second = count, False, 0.0, departures.shape[1] - 1
    for index in range(len(queue)):
        vehicle = queue[index]
        movement = vehicle["waits_for"]
        blocked = blocked or is_stuck(vehicle, states[movement], gaps[movement])
        passes = states[movement]["green"] and count == first and cannot_stop(vehicle)
        if blocked:
            held_s = max(held_s + rules[movement]["headway"], vehicle["arrival_s"])
            departures[movement, min(int(held_s), last_second)] += states[movement]["exit_full"]
        elif passes or rules[movement]["free"]:
            departures[movement, min(int(vehicle["arrival_s"]), last_second)] += 1
        else:
            parcel, count = parcels[count], count + 1
            parcel["movement"], parcel["arrival"], parcel["size"] = (
                movement,
                vehicle["arrival_s"],
                1.0,
            )
            parcel["weight"] = vehicle["occupancy"] / CAR_OCCUPANCY
            # Who stands already has no speed left to lose.
            parcel["stop_cost"] = min(vehicle["speed_mps"] / speeds[movement], 1.0)
    return count, blocked


@compiled
def _add_expected(
    lane: int,
    expected: np.ndarray,
    rules: np.ndarray,
    trust: float,
    parcels: np.ndarray,
    count: int,
    departures: np.ndarray,
) -> int:
    """Adds the shares of vehicles that the neighbours announce. Returns the number of parcels."""
    horizon = expected.shape[1]
    for begin in range(0, horizon, BIN_S):
        for movement in range(len(rules)):
            if rules[movement]["lane"] != lane:
                continue
            size = 0.0
            for second in range(begin, min(begin + BIN_S, horizon)):
                size += trust * expected[movement, second]
                if rules[movement]["free"]:
                    departures[movement, second] += trust * expected[movement, second]
            if size > SMALLEST_PARCEL and not rules[movement]["free"]:
                parcel, count = parcels[count], count + 1
                parcel["movement"], parcel["arrival"] = movement, begin + BIN_S
                parcel["size"] = parcel["weight"] = parcel["stop_cost"] = size
    return count


@compiled
def _price(
    queue: np.ndarray,
    states: np.ndarray,
    rules: np.ndarray,
    gaps: np.ndarray,
    tuning: np.void,
    green_s: float,
    standing: np.ndarray,
) -> None:
    """Gives one lane's parcels their lights, their headways and the price of holding them."""
    latest = ahead = 0.0
    for index in range(len(queue)):
        parcel = queue[index]
        rule, state = rules[parcel["movement"]], states[parcel["movement"]]
        latest = parcel["arrival"] = max(latest, parcel["arrival"])
        # The plan will be made again many times before a distant vehicle arrives.
        price = 1 / (1 + latest / tuning["half_weight_s"])
        if index == 0:
            patience_s = (
                tuning["walker_patience_s"] if rule["is_crossing"] else tuning["patience_s"]
            )
            price *= 1 + (standing[parcel["movement"]]["seconds"] / patience_s) ** IMPATIENCE_POWER
        people = parcel["weight"] if tuning["per_person"] else parcel["size"]
        # Least delay alone starves a slow lane, whose queue then blocks the lanes beside it.
        parcel["weight"] = price * people * (1 + tuning["queue_weight"] * ahead)
        ahead += parcel["size"]
        parcel["stop_cost"] *= price * tuning["stop_cost_s"]
        parcel["headway"] = rule["headway"]
        parcel["permitted_headway"] = max(rule["headway"], gaps[parcel["movement"]])
        parcel["green_in"], parcel["permitted_in"] = (
            serving_stages(rule, state, tuning["protect_queue"]),
            rule["permitted_in"],
        )
        if state["green"] and green_s <= 0:
            parcel["green_in"] |= 1 << BEFORE
