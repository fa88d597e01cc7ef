"""The approach-based dynamic program (SchIC; Xie, Smith, Lu and Barlow, 2012), reconstructed."""

import numpy as np

from scheduler.compiled import compiled, compiled_allocating
from scheduler.problem import NEVER, Problem, has, headway_in

CLUSTER = np.dtype(
    [("stage", "i8"), ("count", "f8"), ("arrival", "f8"), ("departure", "f8"), ("start", "f8")]
)
LABEL = np.dtype(
    [
        ("delay", "f8"),
        ("finish", "f8"),
        ("green_start", "f8"),
        ("start", "f8"),
        ("last", "i4"),
        ("rank", "i4"),
    ]
)
FRONT_SIZE = 8
MOST_TABLE_ROWS = 50_000
MOST_REPAIRS = 4


@compiled_allocating
def plan(problem: Problem, merge_gap: float, limit: float, full: bool) -> tuple[int, np.ndarray]:
    """The stage that should be green now, and when each vehicle is planned to leave."""
    if len(problem.vehicles) == 0:
        return problem.stage, np.empty(0)
    homes, unhindered = _pool_lanes(problem)
    clusters = form_clusters(problem, homes, unhindered, merge_gap, limit)
    switch = switch_times(problem, clusters)
    sequence = _schedule_within_maximum(problem, clusters, switch, full)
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
def _pool_lanes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each vehicle's one stage, and when it would cross under an endless green."""
    count = len(problem.stages)
    homes, unhindered = np.empty(len(problem.vehicles), np.int64), np.empty(len(problem.vehicles))
    load = np.zeros(count)
    for vehicle in problem.vehicles:
        for stage in range(count):
            load[stage] += has(vehicle["green_in"], stage)
    load[problem.stage] *= 1.25
    for lane in problem.lanes:
        ready = 0.0
        for position in range(lane["first"], lane["stop"]):
            vehicle = problem.vehicles[position]
            choices = vehicle["green_in"]
            if vehicle["permitted_headway"] > 2 * vehicle["headway"]:
                choices = choices & ~vehicle["permitted_in"] or choices
            # Of several stages it belongs to the busiest; the current one has a small lead.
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
    clusters, order = np.zeros(len(homes), CLUSTER), np.argsort(unhindered)
    while True:
        count, rows = 0, len(problem.stages)
        for stage in range(len(problem.stages)):
            first = count
            for vehicle in order:
                if homes[vehicle] != stage:
                    continue
                start = unhindered[vehicle]
                last = clusters[count - 1]
                apart = start > last["departure"] + merge_gap or start > last["arrival"] + limit
                if count == first or apart:
                    new = clusters[count]
                    new["stage"], new["count"], new["arrival"], new["departure"] = (
                        stage,
                        0,
                        start,
                        0,
                    )
                    count += 1
                last = clusters[count - 1]
                end = start + headway_in(problem.vehicles[vehicle], stage)
                last["count"], last["departure"] = last["count"] + 1, max(last["departure"], end)
            rows = min(rows * (count - first + 1), 2 * MOST_TABLE_ROWS)
        if rows <= MOST_TABLE_ROWS or merge_gap > NEVER:
            return clusters[:count]
        merge_gap, limit = 2 * merge_gap + 1, 2 * limit + 1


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
    for via in range(count):
        extra = passing[via] - problem.stages[via]["intergreen"]
        for old in range(count):
            for new in range(count):
                switch[old, new] = min(
                    switch[old, new], switch[old, via] + extra + switch[via, new]
                )
    return switch


@compiled
def _serve(
    problem: Problem,
    cluster: np.void,
    switch: np.ndarray,
    stage: int,
    green_start: float,
    finish: float,
    must_switch: bool,
) -> tuple[float, float]:
    """When the cluster starts after a schedule that ends like this, and when its green started."""
    if cluster["stage"] == stage and not must_switch:
        return max(cluster["arrival"], finish), green_start
    end = max(finish, green_start + problem.stages[stage]["min_green"])
    opening = end + switch[stage, cluster["stage"]]
    if cluster["arrival"] < opening:
        return opening + problem.startup_loss, opening
    return cluster["arrival"], opening


@compiled_allocating
def best_order(
    problem: Problem,
    clusters: np.ndarray,
    switch: np.ndarray,
    stage: int,
    green_start: float,
    finish: float,
    must_switch: bool,
    full: bool,
) -> np.ndarray:
    """Forward recursion over (clusters served per stage, last stage).

    Each key keeps its least delay or, if `full`, the front of finish time and delay.
    """
    count = len(problem.stages)
    first, strides = np.zeros(count + 1, np.int64), np.ones(count + 1, np.int64)
    for cluster in clusters:
        first[cluster["stage"] + 1] += 1
    for s in range(count):
        strides[s + 1] = strides[s] * (first[s + 1] + 1)
        first[s + 1] += first[s]
    width = FRONT_SIZE if full else 1
    labels = np.empty((strides[count], count, width), LABEL)
    sizes = np.zeros((strides[count], count), np.int64)
    root = labels[0, stage, 0]
    root["delay"], root["finish"], root["green_start"], sizes[0, stage] = (
        0.0,
        finish,
        green_start,
        1,
    )
    for key in range(strides[count]):
        for new in range(count):
            position = first[new] + key % strides[new + 1] // strides[new]
            if position == first[new + 1]:
                continue
            cluster, child = clusters[position], key + strides[new]
            for last in range(count):
                for rank in range(sizes[key, last]):
                    old, switches = labels[key, last, rank], must_switch and key == 0
                    start, opening = _serve(
                        problem, cluster, switch, last, old["green_start"], old["finish"], switches
                    )
                    delay = old["delay"] + cluster["count"] * (start - cluster["arrival"])
                    end = start + cluster["departure"] - cluster["arrival"]
                    slot, sizes[child, new] = _make_room(
                        labels[child, new], sizes[child, new], delay, end
                    )
                    if slot >= 0:
                        label = labels[child, new, slot]
                        label["delay"], label["finish"], label["green_start"] = delay, end, opening
                        label["start"], label["last"], label["rank"] = start, last, rank
    sequence, key = np.empty_like(clusters), strides[count] - 1
    last, rank, least = 0, 0, np.inf
    for s in range(count):
        for r in range(sizes[key, s]):
            if labels[key, s, r]["delay"] < least:
                last, rank, least = s, r, labels[key, s, r]["delay"]
    for place in range(len(clusters) - 1, -1, -1):
        label = labels[key, last, rank]
        sequence[place] = clusters[first[last] + key % strides[last + 1] // strides[last] - 1]
        sequence[place]["start"] = label["start"]
        key, last, rank = key - strides[last], label["last"], label["rank"]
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
    stage, green_start = problem.stage, problem.green_start
    finish = max(0.0, green_start + problem.startup_loss)
    sequence = best_order(problem, clusters, switch, stage, green_start, finish, False, full)
    place, repairs, must_switch = 0, 0, False
    while place < len(sequence) and repairs < MOST_REPAIRS:
        cluster = sequence[place]
        start, opening = _serve(problem, cluster, switch, stage, green_start, finish, must_switch)
        duration = cluster["departure"] - cluster["arrival"]
        room = opening + problem.stages[cluster["stage"]]["max_green"] - start
        contested = False
        for later in sequence[place + 1 :]:
            contested |= later["stage"] != cluster["stage"] and later["arrival"] < start + duration
        stage, green_start, must_switch = cluster["stage"], opening, duration > room and contested
        if not must_switch:
            finish, place = start + duration, place + 1
            continue
        rest = sequence[place:].copy()
        if room > 0:
            rest[0]["count"] *= 1 - room / duration
            rest[0]["arrival"] += room
            cluster["count"], cluster["departure"] = (
                cluster["count"] * room / duration,
                rest[0]["arrival"],
            )
            finish, place = start + room, place + 1
        rest = best_order(
            problem, _by_stage(rest, len(switch)), switch, stage, green_start, finish, True, full
        )
        sequence, repairs = np.concatenate((sequence[:place], rest)), repairs + 1
    return sequence


@compiled_allocating
def _by_stage(clusters: np.ndarray, stages: int) -> np.ndarray:
    ordered, count = np.empty_like(clusters), 0
    for stage in range(stages):
        for cluster in clusters:
            if cluster["stage"] == stage:
                ordered[count] = cluster
                count += 1
    return ordered
