"""A beam search over when each stage ends, with all of a stage's lanes discharging together."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import compiled, compiled_allocating, compiled_inline
from scheduler.problem import NEVER, has, reachable

# A vehicle, or the share of one that is expected.
PARCEL = np.dtype(
    [
        ("movement", "i8"),
        ("arrival", "f8"),
        ("size", "f8"),
        ("weight", "f8"),
        ("stop_cost", "f8"),
        ("headway", "f8"),
        ("permitted_headway", "f8"),
        ("green_in", "i8"),
        ("permitted_in", "i8"),
        ("calls_at", "f8"),  # When half a vehicle has gathered, from this parcel on.
        ("start", "f8"),
    ]
)
MOST_GREENS = 8
NODE = np.dtype(
    [
        ("cost", "f8"),
        ("value", "f8"),  # The cost once the default rule has finished the plan.
        ("green_start", "f8"),
        ("stage", "i8"),
        ("previous", "i8"),
        ("depth", "i8"),
    ]
)
# Stands for the lights before the first stage: a bit of `green_in` that no real stage uses.
BEFORE = 40
# A shorter wait only slows a vehicle down.
FULL_STOP_S = 4.0


class Model(NamedTuple):
    stages: np.ndarray
    parcels: np.ndarray
    lane_starts: np.ndarray
    cyclic: bool
    horizon: float
    startup_loss: float
    yellow_used: float
    gap: float


class Plans(NamedTuple):
    nodes: np.ndarray
    head: np.ndarray
    ready: np.ndarray
    moves: np.ndarray
    """By node and depth: when the green ended, and which stage followed."""


@compiled_allocating
def search(
    model: Model, stage: int, green_start: float, width: int, depth: int
) -> tuple[float, np.ndarray]:
    """The cost of the best plan found, and its moves. Writes each parcel's planned start."""
    lanes, size = len(model.lane_starts) - 1, 2 * width + 5
    plans = Plans(
        np.zeros(size, NODE),
        np.empty((size, lanes), np.int64),
        np.zeros((size, lanes)),
        np.zeros((size, MOST_GREENS, 2)),
    )
    root, best, serving, child, trial = size - 1, size - 2, size - 3, size - 4, size - 5
    _find_calls(model)
    node = plans.nodes[root]
    node["stage"], node["previous"], node["green_start"] = stage, BEFORE, green_start
    for lane in range(lanes):
        plans.head[root, lane] = model.lane_starts[lane]
    node["value"] = _value(model, plans, root, trial)
    _copy(plans, root, best)
    _copy(plans, root, 0)
    count = 1
    for level in range(depth):
        parents, children, kept = level % 2 * width, (level + 1) % 2 * width, 0
        for parent in range(parents, parents + count):
            _copy(plans, parent, serving)
            kept = _expand(model, plans, serving, child, trial, best, children, kept, width)
        count = kept
    _copy(plans, root, trial)
    moves = plans.moves[best, : plans.nodes[best]["depth"]]
    for move in range(len(moves)):
        _serve(model, plans, trial, moves[move, 0], True)
        _switch(model, plans, trial, moves[move, 0], int(moves[move, 1]))
    first_end, first_stage = _finish(model, plans, trial, True)
    if len(moves) == 0:
        moves = plans.moves[best, :1]
        moves[0, 0], moves[0, 1] = first_end, first_stage
    return plans.nodes[best]["value"], moves


@compiled
def _expand(
    model: Model,
    plans: Plans,
    node: int,
    child: int,
    trial: int,
    best: int,
    beam: int,
    kept: int,
    width: int,
) -> int:
    """Tries each useful end of the node's green with each next stage. Returns the beam's size."""
    stage = plans.nodes[node]["stage"]
    end, latest = _end_range(model, plans, node)
    gathered = 1.0
    while end < model.horizon and end <= latest:
        gathered += _serve(model, plans, node, end, False)
        # A longer green is worth trying only once it has let somebody through.
        for following in range(len(model.stages) if gathered >= 0.5 else 0):
            if following == stage or not _may_follow(model, plans, node, end, following):
                continue
            _copy(plans, node, child)
            _switch(model, plans, child, end, following)
            value = plans.nodes[child]["value"] = _value(model, plans, child, trial)
            if value < plans.nodes[best]["value"] - 1e-9:
                _copy(plans, child, best)
            worst = beam
            for other in range(beam, beam + kept):
                worst = (
                    other if plans.nodes[other]["value"] > plans.nodes[worst]["value"] else worst
                )
            if kept < width:
                _copy(plans, child, beam + kept)
                kept += 1
            elif value < plans.nodes[worst]["value"]:
                _copy(plans, child, worst)
        gathered, end = 0.0 if gathered >= 0.5 else gathered, end + 1
    return kept


@compiled_inline
def _copy(plans: Plans, source: int, target: int) -> None:
    plans.nodes[target] = plans.nodes[source]
    for lane in range(plans.head.shape[1]):
        plans.head[target, lane] = plans.head[source, lane]
        plans.ready[target, lane] = plans.ready[source, lane]
    for level in range(plans.nodes[source]["depth"]):
        plans.moves[target, level, 0] = plans.moves[source, level, 0]
        plans.moves[target, level, 1] = plans.moves[source, level, 1]


@compiled
def _find_calls(model: Model) -> None:
    for lane in range(len(model.lane_starts) - 1):
        stop = model.lane_starts[lane + 1]
        for position in range(model.lane_starts[lane], stop):
            gathered, last = model.parcels[position]["size"], position
            while gathered < 0.5 and last + 1 < stop:
                last += 1
                gathered += model.parcels[last]["size"]
            parcel = model.parcels[position]
            parcel["calls_at"] = model.parcels[last]["arrival"] if gathered >= 0.5 else NEVER
            parcel["start"] = NEVER


@compiled_inline
def _earliest(model: Model, node: np.void, parcel: np.void, ready: float) -> float:
    start = max(ready, parcel["arrival"])
    if has(parcel["green_in"], node["previous"]):
        return start
    return max(start, node["green_start"] + model.startup_loss)


@compiled_inline
def _headway(parcel: np.void, stage: int) -> float:
    permitted = has(parcel["permitted_in"], stage)
    return parcel["size"] * (parcel["permitted_headway"] if permitted else parcel["headway"])


@compiled_inline
def _charge(parcel: np.void, start: float) -> float:
    wait = start - parcel["arrival"]
    return parcel["weight"] * wait + parcel["stop_cost"] * min(wait * (1 / FULL_STOP_S), 1.0)


@compiled_inline
def _serve(model: Model, plans: Plans, index: int, end: float, record: bool) -> float:
    """Lets through all who cross in a green that ends at `end`. Returns how many they are."""
    node, served, cost = plans.nodes[index], 0.0, 0.0
    # Those who would run a yellow that began now are not among the parcels.
    last_start, stage = end + model.yellow_used if end > 0 else -1.0, node["stage"]
    for lane in range(len(model.lane_starts) - 1):
        position, ready = plans.head[index, lane], plans.ready[index, lane]
        while position < model.lane_starts[lane + 1]:
            parcel = model.parcels[position]
            if not has(parcel["green_in"], stage):
                break
            start = _earliest(model, node, parcel, ready)
            if start > last_start:
                break
            if record:
                parcel["start"] = start
            cost, served = cost + _charge(parcel, start), served + parcel["size"]
            ready, position = start + _headway(parcel, stage), position + 1
        plans.head[index, lane], plans.ready[index, lane] = position, ready
    node["cost"] += cost
    return served


@compiled_inline
def _switch(model: Model, plans: Plans, index: int, end: float, following: int) -> None:
    node = plans.nodes[index]
    node["green_start"] = end + model.stages[node["stage"]]["intergreen"]
    node["previous"], node["stage"] = node["stage"], following
    for lane in range(len(model.lane_starts) - 1):
        # Whoever waited in the junction for a gap leaves in the intergreen.
        plans.ready[index, lane] = min(plans.ready[index, lane], node["green_start"])
    if node["depth"] < MOST_GREENS:
        plans.moves[index, node["depth"], 0], plans.moves[index, node["depth"], 1] = end, following
        node["depth"] += 1


@compiled_inline
def _first_call(model: Model, plans: Plans, index: int) -> float:
    """When somebody first waits whom this green does not serve."""
    first = NEVER
    for lane in range(len(model.lane_starts) - 1):
        if plans.head[index, lane] < model.lane_starts[lane + 1]:
            parcel = model.parcels[plans.head[index, lane]]
            if not has(parcel["green_in"], plans.nodes[index]["stage"]):
                first = min(first, parcel["calls_at"])
    return first


@compiled_inline
def _end_range(model: Model, plans: Plans, index: int) -> tuple[float, float]:
    node = plans.nodes[index]
    stage = model.stages[node["stage"]]
    earliest = float(math.ceil(max(0.0, node["green_start"] + stage["min_green"])))
    latest = max(node["green_start"] + stage["max_green"], _first_call(model, plans, index))
    return earliest, max(earliest, float(math.floor(latest)))


@compiled_inline
def _may_follow(model: Model, plans: Plans, index: int, end: float, following: int) -> bool:
    """Whether the stage has somebody to serve, and the cycle constraint lets it come next."""
    stage, closed, wanted = plans.nodes[index]["stage"], 0, False
    for lane in range(len(model.lane_starts) - 1):
        if plans.head[index, lane] < model.lane_starts[lane + 1]:
            parcel = model.parcels[plans.head[index, lane]]
            if has(parcel["green_in"], following):
                wanted = True
            elif parcel["calls_at"] <= end:
                closed |= parcel["green_in"]
    if not (wanted and model.cyclic):
        return wanted
    return reachable(model.stages, stage, closed, following)


@compiled_inline
def _value(model: Model, plans: Plans, index: int, trial: int) -> float:
    _copy(plans, index, trial)
    _finish(model, plans, trial, False)
    return plans.nodes[trial]["cost"]


@compiled
def _finish(model: Model, plans: Plans, index: int, record: bool) -> tuple[float, int]:
    """Runs the default rule up to the horizon and charges who is left. Returns its first move."""
    node, first_end, first_stage = plans.nodes[index], NEVER, -1
    while True:
        end, following = _default_move(model, plans, index)
        _serve(model, plans, index, min(end, model.horizon), record)
        if end < model.horizon:
            following = _allowed_instead(model, plans, index, end, following)
        if first_stage < 0:
            first_end, first_stage = end, following
        if end >= model.horizon:
            break
        _switch(model, plans, index, end, following)
    for lane in range(len(model.lane_starts) - 1):
        ready = max(model.horizon, plans.ready[index, lane])
        for position in range(plans.head[index, lane], model.lane_starts[lane + 1]):
            parcel = model.parcels[position]
            start = max(ready, parcel["arrival"])
            node["cost"] += _charge(parcel, start)
            ready = start + parcel["size"] * parcel["headway"]
    return first_end, first_stage


@compiled_inline
def _allowed_instead(model: Model, plans: Plans, index: int, end: float, wanted: int) -> int:
    """The wanted stage if it may come next; otherwise the first that may."""
    stage, count = plans.nodes[index]["stage"], len(model.stages)
    for step in range(count):
        candidate = (stage + step) % count if step else wanted
        if _may_follow(model, plans, index, end, candidate):
            return candidate
    return wanted


@compiled_inline
def _default_move(model: Model, plans: Plans, index: int) -> tuple[float, int]:
    """Goes to the next stage that is called, once the queues that it would stop have cleared."""
    node, count = plans.nodes[index], len(model.stages)
    stage, call = node["stage"], _first_call(model, plans, index)
    end, latest = _end_range(model, plans, index)
    if call >= NEVER:
        return NEVER, stage
    end = max(end, math.floor(call - model.stages[stage]["intergreen"] - model.startup_loss))
    # The stages in order, each with the lanes that call it by the time it could begin.
    due = max(call, end + model.stages[stage]["intergreen"])
    following, callers, served = stage, 0, 0
    for step in range(1, count):
        candidate = stage + step if stage + step < count else stage + step - count
        new_callers = flowing = 0
        for lane in range(len(model.lane_starts) - 1):
            if plans.head[index, lane] < model.lane_starts[lane + 1]:
                parcel = model.parcels[plans.head[index, lane]]
                if has(parcel["green_in"], candidate) and parcel["calls_at"] <= due:
                    flowing |= 1 << (lane & 63)
                    new_callers |= 0 if has(parcel["green_in"], stage) else 1 << (lane & 63)
        if callers and served & ~flowing:
            if flowing & ~served:
                break
        elif new_callers and (not callers or flowing != served):
            following, callers, served = candidate, new_callers, flowing
    for lane in range(len(model.lane_starts) - 1):
        ready = max(plans.ready[index, lane], node["green_start"] + model.startup_loss)
        for position in range(plans.head[index, lane], model.lane_starts[lane + 1]):
            parcel = model.parcels[position]
            if not has(parcel["green_in"], stage) or has(parcel["green_in"], following):
                break
            if parcel["arrival"] > ready + model.gap * parcel["size"]:
                break
            start = max(ready, parcel["arrival"])
            ready = start + _headway(parcel, stage)
            end = max(end, math.ceil(start - model.yellow_used), 1.0)
    return max(min(end, latest), 0.0), following
