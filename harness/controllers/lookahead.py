"""Our own controller: a beam search over stage ends, on a richer picture of the traffic."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from harness.controllers.arrivals import cannot_stop, gap_headways, movement_rules, stage_table
from harness.junction import Junction, Stage
from harness.observation import STALLED_AFTER_S, Observation
from scheduler import beam
from scheduler.compiled import compiled_allocating

Amount = Annotated[float, Field(ge=0, le=1000)]
LEARNT = np.dtype(
    [
        ("reach_s", "f8"),
        ("announced", "f8"),
        ("busy_s", "f8"),
        ("busy_departures", "f8"),
        ("departed", "f8"),
        ("was_busy", "f8"),
        ("speed", "f8"),
    ]
)
BIN_S = 3


class Tuning(NamedTuple):
    width: float = 2
    depth: float = 3
    idle_depth: float = 1
    plan_s: float = 75
    startup: float = 1.0
    yellow: float = 1.5
    gap: float = 1.5
    stop: float = 4
    background: float = 0
    neighbours: float = 1
    learn: float = 0
    patience: float = 0
    discount: float = 3
    block: float = 0
    soft: float = 0
    window: float = 20
    critical: float = 6.5
    headway: float = 1.6
    turn: float = 1.0
    slow: float = 1.0
    spill: float = 0.7
    cruise: float = 0
    lead: float = 0
    onward: float = 0.25
    late: float = 2


TUNING = np.dtype([(n, "f8") for n in Tuning._fields])


class Lookahead:
    """Ours, not the paper's: plans when each stage ends, for expected traffic too."""

    def __init__(self, junction: Junction, **kw: float) -> None:
        self.junction, self.stages = junction, stage_table(junction)
        self.tuning = np.array([tuple(Tuning(**kw))], TUNING)
        self.rules, self.yields = movement_rules(junction, self.tuning[0]["headway"])
        self.learnt = np.zeros(len(self.rules), LEARNT)
        for m in junction.movements:
            self.learnt["speed"][m.index] = junction.lanes[m.lane].speed_mps
            if m.turn in "LRU":
                self.rules["headway"][m.index] *= self.tuning[0]["turn"]
        self.seconds = 0

    def choose(self, observation: Observation) -> Stage:
        self.seconds += 1
        stage, self._planned = _decide(
            observation.vehicles,
            observation.movements,
            observation.expected,
            self.rules,
            self.yields,
            self.stages,
            self.learnt,
            self.tuning,
            self.junction.cyclic,
            observation.stage.index,
            float(observation.green_s),
            self.seconds,
        )
        return self.junction.stages[stage]

    def planned_departures(self) -> np.ndarray:
        return self._planned


@compiled_allocating
def _decide(
    seen, states, expected, rules, yields, stages, learnt, tunings, cyclic, stage, green_s, seconds
):
    T = tunings[0]
    horizon, n = expected.shape[1], len(rules)
    soon = np.zeros(n)
    near = np.zeros(n)
    for v in seen:
        soon[v["waits_for"]] += v["arrival_s"] < T["window"]
        near[v["waits_for"]] += v["distance_m"] < 45
        learnt[v["movement"]]["reach_s"] = max(
            learnt[v["movement"]]["reach_s"],
            min(v["distance_m"] / learnt[v["movement"]]["speed"], horizon),
        )
    permitted, rate, headway = np.zeros(n), np.zeros(n), np.zeros(n)
    permitted = gap_headways(seen, yields, T["critical"])
    for m in range(n):
        L = learnt[m]
        if L["was_busy"]:
            L["busy_s"] += 1
            L["busy_departures"] += states[m]["departed"] - L["departed"]
        L["departed"] = states[m]["departed"]
        L["was_busy"] = (
            states[m]["green"]
            and green_s > 4
            and near[m] >= 3
            and not (rules[m]["permitted_in"] >> stage) & 1
            and states[m]["exit_room"] > 3
        )
        headway[m] = rules[m]["headway"]
        if T["learn"]:
            headway[m] = (
                T["learn"] * (L["busy_s"] + 10 * rules[m]["headway"]) / (L["busy_departures"] + 10)
            )
        reach = min(int(L["reach_s"]) + 2, horizon - 1)
        L["announced"] += expected[m, reach:].mean() * T["neighbours"]
        rate[m] = T["background"] * max(states[m]["departed"] - L["announced"], 0) / (seconds + 60)
    lanes = rules["lane"].max() + 1
    parcels = np.zeros(len(seen) + n * (horizon // BIN_S + 1), beam.PARCEL)
    lane_starts, used = np.zeros(lanes + 1, np.int64), 0
    departures = np.zeros_like(expected)
    count = position = 0
    for lane in range(lanes):
        first, blocked, held_s, latest = count, False, 0.0, 0.0
        while position < len(seen) and seen[position]["lane"] == lane:
            v, position = seen[position], position + 1
            m = v["waits_for"]
            blocked = (
                blocked
                or states[m]["exit_full"]
                or (v["stalled_s"] > STALLED_AFTER_S and permitted[m] == 0)
            )
            if blocked:
                held_s = max(held_s + headway[m], v["arrival_s"])
                departures[m, min(int(held_s), horizon - 1)] += states[m]["exit_full"]
            elif rules[m]["free"] or (states[m]["green"] and count == first and cannot_stop(v)):
                departures[m, min(int(v["arrival_s"]), horizon - 1)] += 1
            else:
                p = parcels[count]
                p["movement"], p["arrival"], p["size"] = m, v["arrival_s"] * T["slow"], 1.0
                if v["speed_mps"] > 0.7 * learnt[m]["speed"]:
                    p["arrival"] += T["cruise"] * (
                        v["distance_m"] / v["speed_mps"] - v["arrival_s"]
                    )
                p["weight"] = 1 + v["queued"] * T["patience"] * states[m]["waited_s"] / 60
                if v["queued"]:
                    p["weight"] += T["spill"] * (
                        v["distance_m"] > 0.6 * learnt[m]["reach_s"] * learnt[m]["speed"]
                    )
                p["stop_cost"] = T["stop"] * min(v["speed_mps"] / learnt[m]["speed"], 1)
                count += 1
        own = np.nonzero(rules["lane"] == lane)[0]
        for second in range(0, 0 if blocked else horizon, BIN_S):
            for m in own:
                size = 0.0
                for s in range(second, min(second + BIN_S, horizon)):
                    share = expected[m, s] * T["neighbours"] + (
                        rate[m] if s > learnt[m]["reach_s"] else 0
                    )
                    size += share
                    if rules[m]["free"]:
                        departures[m, s] += share
                if size > 0.005 and not rules[m]["free"]:
                    p = parcels[count]
                    p["movement"], p["arrival"], p["size"], p["weight"] = (
                        m,
                        (second + 1 + T["late"]) * T["slow"],
                        size,
                        size,
                    )
                    p["stop_cost"] = T["stop"] * size
                    count += 1
        ahead = 0.0
        for p in parcels[first:count]:
            m = p["movement"]
            ahead += p["size"]
            if ahead > states[m]["exit_room"] and states[m]["exit_queued"] > 0:
                p["arrival"] = max(p["arrival"], T["block"])
            latest = max(latest, p["arrival"])
            factor = 1 / (1 + T["discount"] * latest / 60)
            room = states[m]["exit_room"]
            factor *= 1 - T["soft"] * states[m]["exit_vehicles"] / (
                states[m]["exit_vehicles"] + room + 1
            )
            factor *= 1 - T["onward"] * (room < np.inf)
            p["weight"] *= factor
            p["stop_cost"] *= factor
            p["arrival"], p["headway"], p["permitted_headway"] = (
                latest,
                headway[m],
                max(headway[m], permitted[m]),
            )
            p["green_in"], p["permitted_in"] = rules[m]["green_in"], rules[m]["permitted_in"]
            if states[m]["green"] and green_s <= 0:
                p["green_in"] |= 1 << beam.BEFORE
        if count > first:
            used += 1
            lane_starts[used] = count
    model = beam.Model(
        stages,
        parcels[:count],
        lane_starts[: used + 1],
        cyclic,
        T["plan_s"],
        T["startup"],
        T["yellow"],
        T["gap"],
    )
    can = green_s >= stages[stage]["min_green"]
    _, moves = beam.search(
        model, stage, -green_s, int(T["width"]), int(T["depth"] if can else T["idle_depth"])
    )
    for p in parcels[:count]:
        if p["start"] < horizon:
            departures[p["movement"], int(p["start"])] += p["size"]
    return (int(moves[0, 1]) if moves[0, 0] <= 0 else stage), departures
