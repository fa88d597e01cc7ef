"""The approach-based dynamic program (SchIC; Xie, Smith, Lu and Barlow, 2012), reconstructed."""

from typing import NamedTuple

import numpy as np

from signalbench.scheduler.compiled import compiled, compiled_allocating, compiled_inline
from signalbench.scheduler.problem import NEVER, Problem, has, headway_in, switch_time

# `start` is when the plan lets it begin to cross.
CLUSTER = np.dtype(
    [("stage", "i8"), ("count", "f8"), ("arrival", "f8"), ("departure", "f8"), ("start", "f8")]
)
# A partial schedule, known by its last cluster.
LABEL = np.dtype(
    [
        ("delay", "f8"),
        ("finish", "f8"),
        ("green_start", "f8"),
        ("start", "f8"),
        ("last", "i4"),  # With `rank`, the partial schedule that it extends.
        ("rank", "i4"),
    ]
)
FRONT_SIZE = 8
MOST_TABLE_ROWS = 50_000
MOST_REPAIRS = 4
# A vehicle that several stages serve belongs to the busiest. The current stage has this lead.
CURRENT_STAGE_LEAD = 1.25


class _Start(NamedTuple):
    """How the schedule so far ends, which is where the next cluster starts from."""

    stage: int
    green_start: float
    finish: float
    must_switch: bool
    """Whether the green has reached its maximum."""


@compiled_allocating
def plan(problem: Problem, merge_gap: float, limit: float, full: bool) -> tuple[int, np.ndarray]:
    """The stage that should be green now, and when each vehicle is planned to leave."""
    if len(problem.vehicles) == 0:
        return problem.stage, np.empty(0)
    homes, unhindered = _pool_lanes(problem)
    clusters = form_clusters(problem, homes, unhindered, merge_gap, limit)
    switch = switch_times(problem, clusters)
    sequence = _schedule_within_maximum(problem, clusters, switch, full)
    starts = _vehicle_starts(sequence, homes, unhindered)
    first = sequence[0]
    if first["stage"] != problem.stage:
        return first["stage"], starts
    # Extend only for a cluster that comes sooner than a round trip through the others would take.
    for cluster in sequence:
        other = cluster["stage"]
        if other != problem.stage:
            round_trip = switch[problem.stage, other] + switch[other, problem.stage]
            if first["arrival"] >= round_trip + problem.stages[other]["min_green"]:
                return other, starts
            break
    return problem.stage, starts


@compiled_allocating
def _vehicle_starts(sequence: np.ndarray, homes: np.ndarray, unhindered: np.ndarray) -> np.ndarray:
    """Each vehicle waits as long as its cluster: the last of its stage to arrive before it."""
    starts = unhindered.copy()
    for vehicle in range(len(starts)):
        latest = -1.0
        for cluster in sequence:
            if (
                cluster["stage"] == homes[vehicle]
                and latest < cluster["arrival"] <= unhindered[vehicle]
            ):
                latest = cluster["arrival"]
                starts[vehicle] = unhindered[vehicle] + cluster["start"] - cluster["arrival"]
    return starts


@compiled_allocating
def _pool_lanes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each vehicle's one stage, and when it would cross under an endless green."""
    count = len(problem.stages)
    homes, unhindered = np.empty(len(problem.vehicles), np.int64), np.empty(len(problem.vehicles))
    load = np.zeros(count)
    for vehicle in problem.vehicles:
        for stage in range(count):
            load[stage] += has(vehicle["green_in"], stage)
    load[problem.stage] *= CURRENT_STAGE_LEAD
    for lane in problem.lanes:
        ready = 0.0
        for position in range(lane["first"], lane["stop"]):
            vehicle = problem.vehicles[position]
            choices = vehicle["green_in"]
            # Where yielding is slow, it goes to a stage that protects it, if there is one.
            if vehicle["permitted_headway"] > 2 * vehicle["headway"]:
                choices = choices & ~vehicle["permitted_in"] or choices
            homes[position] = -1
            for step in range(count):
                stage = (problem.stage + step) % count
                if has(choices, stage) and (
                    homes[position] < 0 or load[stage] > load[homes[position]]
                ):
                    homes[position] = stage
            unhindered[position] = max(ready, vehicle["arrival"])
            ready = unhindered[position] + headway_in(vehicle, homes[position])
    return homes, unhindered


@compiled_allocating
def form_clusters(
    problem: Problem, homes: np.ndarray, unhindered: np.ndarray, merge_gap: float, limit: float
) -> np.ndarray:
    """One sequence a stage. Those who reach the queue before it clears become part of it."""
    while True:
        clusters = _clusters_with_gap(problem, homes, unhindered, merge_gap, limit)
        if _key_count(clusters, len(problem.stages)) <= MOST_TABLE_ROWS or merge_gap > NEVER:
            return clusters
        # The table would be too large, so make fewer and longer clusters.
        merge_gap, limit = 2 * merge_gap + 1, 2 * limit + 1


@compiled_allocating
def _clusters_with_gap(
    problem: Problem, homes: np.ndarray, unhindered: np.ndarray, merge_gap: float, limit: float
) -> np.ndarray:
    clusters = np.zeros(len(homes), CLUSTER)
    order = np.argsort(unhindered, kind="mergesort")
    count = 0
    for stage in range(len(problem.stages)):
        first = count
        for vehicle in order:
            if homes[vehicle] != stage:
                continue
            start = unhindered[vehicle]
            last = clusters[count - 1]
            is_apart = start > last["departure"] + merge_gap or start > last["arrival"] + limit
            if count == first or is_apart:
                clusters[count]["stage"] = stage
                clusters[count]["arrival"] = start
                count += 1
            cluster = clusters[count - 1]
            end = start + headway_in(problem.vehicles[vehicle], stage)
            cluster["count"] += 1
            cluster["departure"] = max(cluster["departure"], end)
    return clusters[:count]


@compiled_allocating
def _key_count(clusters: np.ndarray, stages: int) -> float:
    """The rows that the table would have. It is a float, which cannot overflow."""
    choices = np.ones(stages)
    for cluster in clusters:
        choices[cluster["stage"]] += 1
    return choices.prod()


@compiled_allocating
def switch_times(problem: Problem, clusters: np.ndarray) -> np.ndarray:
    """From the end of one green to the start of another, through the stages not to be skipped."""
    count = len(problem.stages)
    passing, switch = np.zeros(count), np.full((count, count), NEVER)
    for cluster in clusters:
        if cluster["arrival"] <= 0:
            stage = problem.stages[cluster["stage"]]
            passing[cluster["stage"]] = stage["min_green"] + stage["intergreen"]
    for old in range(count):
        for new in range(count):
            if not problem.cyclic or has(problem.stages[old]["successors"], new):
                switch[old, new] = problem.stages[old]["intergreen"]
    # The shortest ways, by Floyd and Warshall. A stage with a queue takes its minimum green.
    for via in range(count):
        extra = passing[via] - problem.stages[via]["intergreen"]
        for old in range(count):
            for new in range(count):
                switch[old, new] = min(
                    switch[old, new], switch[old, via] + extra + switch[via, new]
                )
    for old in range(count):
        for new in range(count):
            switch[old, new] = max(switch[old, new], switch_time(problem.stages, old, new))
    return switch


@compiled
def _serve(
    problem: Problem, cluster: np.void, switch: np.ndarray, before: _Start
) -> tuple[float, float]:
    """When the cluster starts after a schedule that ends like this, and when its green started."""
    if cluster["stage"] == before.stage and not before.must_switch:
        return max(cluster["arrival"], before.finish), before.green_start
    end = max(before.finish, before.green_start + problem.stages[before.stage]["min_green"])
    opening = end + switch[before.stage, cluster["stage"]]
    if cluster["arrival"] < opening:
        return opening + problem.startup_loss, opening
    return cluster["arrival"], opening


class _Recursion(NamedTuple):
    """The dynamic program's table.

    A key says how many clusters of each stage are served. It is one number with a digit for each
    stage, and serving one more cluster of a stage adds that stage's stride.
    """

    first: np.ndarray
    """By stage, the position of its first cluster; and then the number of clusters."""
    strides: np.ndarray
    """By stage; and then the number of keys."""
    labels: np.ndarray
    """By key, last stage and rank, the partial schedules that are kept."""
    sizes: np.ndarray
    """By key and last stage, how many are."""


@compiled_allocating
def best_order(
    problem: Problem, clusters: np.ndarray, switch: np.ndarray, start: _Start, full: bool
) -> np.ndarray:
    """The clusters, given stage by stage, in the order that has the least delay, with their starts.

    It is a forward recursion. Each entry keeps its least delay or, if `full`, the front of finish
    time and delay.
    """
    table = _empty_table(clusters, len(problem.stages), FRONT_SIZE if full else 1)
    root = table.labels[0, start.stage, 0]
    root["delay"], root["finish"], root["green_start"] = 0.0, start.finish, start.green_start
    table.sizes[0, start.stage] = 1
    for key in range(table.strides[-1]):
        for stage in range(len(problem.stages)):
            position = _next_cluster(table, key, stage)
            if position < table.first[stage + 1]:
                must_switch = start.must_switch and key == 0
                _append_cluster(problem, table, key, clusters[position], switch, must_switch)
    return _trace_back(table, clusters)


@compiled_allocating
def _empty_table(clusters: np.ndarray, stages: int, front_size: int) -> _Recursion:
    counts = np.zeros(stages, np.int64)
    for cluster in clusters:
        counts[cluster["stage"]] += 1
    first, strides = np.zeros(stages + 1, np.int64), np.ones(stages + 1, np.int64)
    for stage in range(stages):
        first[stage + 1] = first[stage] + counts[stage]
        strides[stage + 1] = strides[stage] * (counts[stage] + 1)
    labels = np.empty((strides[-1], stages, front_size), LABEL)
    return _Recursion(first, strides, labels, np.zeros((strides[-1], stages), np.int64))


@compiled_inline
def _next_cluster(table: _Recursion, key: int, stage: int) -> int:
    """The position of the stage's first cluster that the key has not served."""
    served = key % table.strides[stage + 1] // table.strides[stage]
    return table.first[stage] + served


@compiled_inline
def _append_cluster(
    problem: Problem,
    table: _Recursion,
    key: int,
    cluster: np.void,
    switch: np.ndarray,
    must_switch: bool,
) -> None:
    """Serves the cluster after each partial schedule of the key, and keeps the results that are best."""
    stage = cluster["stage"]
    child = key + table.strides[stage]
    front = table.labels[child, stage]
    for last in range(len(problem.stages)):
        for rank in range(table.sizes[key, last]):
            old = table.labels[key, last, rank]
            before = _Start(last, old["green_start"], old["finish"], must_switch)
            start, green_start = _serve(problem, cluster, switch, before)
            delay = old["delay"] + cluster["count"] * (start - cluster["arrival"])
            finish = start + cluster["departure"] - cluster["arrival"]
            slot, size = _make_room(front, table.sizes[child, stage], delay, finish)
            table.sizes[child, stage] = size
            if slot >= 0:
                label = front[slot]
                label["delay"], label["finish"], label["green_start"] = delay, finish, green_start
                label["start"], label["last"], label["rank"] = start, last, rank


@compiled_allocating
def _trace_back(table: _Recursion, clusters: np.ndarray) -> np.ndarray:
    """Follows the complete schedule with the least delay back from its last cluster."""
    key = table.strides[-1] - 1
    last, rank, least = 0, 0, np.inf
    for stage in range(table.sizes.shape[1]):
        for place in range(table.sizes[key, stage]):
            if table.labels[key, stage, place]["delay"] < least:
                last, rank, least = stage, place, table.labels[key, stage, place]["delay"]
    sequence = np.empty_like(clusters)
    for place in range(len(clusters) - 1, -1, -1):
        label = table.labels[key, last, rank]
        sequence[place] = clusters[_next_cluster(table, key, last) - 1]
        sequence[place]["start"] = label["start"]
        key -= table.strides[last]
        last, rank = label["last"], label["rank"]
    return sequence


@compiled
def _make_room(front: np.ndarray, size: int, delay: float, finish: float) -> tuple[int, int]:
    """The slot for a new label, or -1, and the front's new size. A full front drops most delay."""
    kept = worst = 0
    for rank in range(size):
        if front[rank]["delay"] <= delay and front[rank]["finish"] <= finish:
            return -1, size
    for rank in range(size):
        if front[rank]["delay"] < delay or front[rank]["finish"] < finish:
            front[kept] = front[rank]
            worst = kept if front[kept]["delay"] > front[worst]["delay"] else worst
            kept += 1
    if kept < len(front):
        return kept, kept + 1
    return (worst if delay < front[worst]["delay"] else -1), kept


@compiled_allocating
def _schedule_within_maximum(
    problem: Problem, clusters: np.ndarray, switch: np.ndarray, full: bool
) -> np.ndarray:
    """Splits the first cluster that overruns a maximum green, and plans the rest again."""
    finish = max(0.0, problem.green_start + problem.startup_loss)
    before = _Start(problem.stage, problem.green_start, finish, False)
    sequence = best_order(problem, clusters, switch, before, full)
    place = repairs = 0
    while place < len(sequence) and repairs < MOST_REPAIRS:
        cluster = sequence[place]
        start, green_start = _serve(problem, cluster, switch, before)
        duration = cluster["departure"] - cluster["arrival"]
        room = green_start + problem.stages[cluster["stage"]]["max_green"] - start
        if duration <= room or not _is_contested(sequence, place, start + duration):
            before = _Start(cluster["stage"], green_start, start + duration, False)
            place += 1
            continue
        rest = sequence[place:].copy()
        finish = before.finish
        if room > 0:
            # The head of the cluster stays in this green, and its tail is planned again.
            rest[0]["count"] *= 1 - room / duration
            rest[0]["arrival"] += room
            cluster["count"] = cluster["count"] * room / duration
            cluster["departure"] = rest[0]["arrival"]
            finish = start + room
            place += 1
        before = _Start(cluster["stage"], green_start, finish, True)
        rest = best_order(problem, _by_stage(rest, len(switch)), switch, before, full)
        sequence = np.concatenate((sequence[:place], rest))
        repairs += 1
    return sequence


@compiled
def _is_contested(sequence: np.ndarray, place: int, end: float) -> bool:
    """Whether a later cluster of another stage arrives before `end`. If not, the green may rest."""
    for later in range(place + 1, len(sequence)):
        is_other = sequence[later]["stage"] != sequence[place]["stage"]
        if is_other and sequence[later]["arrival"] < end:
            return True
    return False


@compiled_allocating
def _by_stage(clusters: np.ndarray, stages: int) -> np.ndarray:
    ordered, count = np.empty_like(clusters), 0
    for stage in range(stages):
        for cluster in clusters:
            if cluster["stage"] == stage:
                ordered[count] = cluster
                count += 1
    return ordered
