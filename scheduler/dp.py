"""The approach-based dynamic program (SchIC; Xie, Smith, Lu and Barlow, 2012), reconstructed."""

import numpy as np

from scheduler.compiled import compiled, compiled_allocating
from scheduler.problem import NEVER, Problem, has, headway_in

CLUSTER = np.dtype(
    [("stage", "i8"), ("count", "f8"), ("arrival", "f8"), ("departure", "f8"), ("start", "f8")]
)
MERGE_GAP_S = 3.0
MOST_TABLE_ROWS = 200_000
MOST_REPAIRS = 4


@compiled_allocating
def plan(problem: Problem, merge_gap: float) -> tuple[int, np.ndarray]:
    """The stage that should be green now, and when each vehicle is planned to leave."""
    if len(problem.vehicles) == 0:
        return problem.stage, np.empty(0)
    homes, unhindered = _pool_lanes(problem)
    clusters = form_clusters(problem, homes, unhindered, merge_gap)
    switch = switch_times(problem, clusters)
    sequence = _schedule_within_maximum(problem, clusters, switch)
    starts = unhindered.copy()
    for vehicle in range(len(starts)):
        latest = -1.0
        for cluster in sequence:
            if cluster["stage"] == homes[vehicle] and latest < cluster["arrival"] <= unhindered[vehicle]:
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
    # A vehicle that several stages serve belongs to the soonest of them that anybody depends on.
    needed = 1 << problem.stage
    for vehicle in problem.vehicles:
        if vehicle["green_in"] & (vehicle["green_in"] - 1) == 0:
            needed |= vehicle["green_in"]
    for lane in problem.lanes:
        ready, step = 0.0, 0
        for position in range(lane["first"], lane["stop"]):
            vehicle = problem.vehicles[position]
            choices = vehicle["green_in"]
            if vehicle["permitted_headway"] > 2 * vehicle["headway"]:
                choices = choices & ~vehicle["permitted_in"] or choices
            choices = choices & needed or choices
            while not has(choices, (problem.stage + step) % count):
                step += 1
            homes[position] = (problem.stage + step) % count
            unhindered[position] = max(ready, vehicle["arrival"])
            ready = unhindered[position] + headway_in(vehicle, homes[position])
    return homes, unhindered


@compiled_allocating
def form_clusters(
    problem: Problem, homes: np.ndarray, unhindered: np.ndarray, merge_gap: float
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
                if count == first or start > clusters[count - 1]["departure"] + merge_gap:
                    new = clusters[count]
                    new["stage"], new["count"], new["arrival"], new["departure"] = stage, 0, start, 0
                    count += 1
                last = clusters[count - 1]
                end = start + headway_in(problem.vehicles[vehicle], stage)
                last["count"], last["departure"] = last["count"] + 1, max(last["departure"], end)
            rows = min(rows * (count - first + 1), 2 * MOST_TABLE_ROWS)
        if rows <= MOST_TABLE_ROWS or merge_gap > NEVER:
            return clusters[:count]
        merge_gap = 2 * merge_gap + 1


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
                switch[old, new] = min(switch[old, new], switch[old, via] + extra + switch[via, new])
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
) -> np.ndarray:
    """Forward recursion over (clusters served per stage, last stage), keeping the least delay."""
    count = len(problem.stages)
    first, strides = np.zeros(count + 1, np.int64), np.ones(count + 1, np.int64)
    for cluster in clusters:
        first[cluster["stage"] + 1] += 1
    for s in range(count):
        strides[s + 1] = strides[s] * (first[s + 1] + 1)
        first[s + 1] += first[s]
    shape = (strides[count], count)
    delays, finishes, green_starts = np.full(shape, np.inf), np.empty(shape), np.empty(shape)
    starts, previous = np.empty(shape), np.empty(shape, np.int64)
    delays[0, stage], finishes[0, stage], green_starts[0, stage] = 0.0, finish, green_start
    for key in range(strides[count]):
        for new in range(count):
            position = first[new] + key % strides[new + 1] // strides[new]
            if position == first[new + 1]:
                continue
            cluster, child = clusters[position], key + strides[new]
            for last in range(count):
                if delays[key, last] == np.inf:
                    continue
                start, opening = _serve(
                    problem,
                    cluster,
                    switch,
                    last,
                    green_starts[key, last],
                    finishes[key, last],
                    must_switch and key == 0,
                )
                delay = delays[key, last] + cluster["count"] * (start - cluster["arrival"])
                if delay < delays[child, new]:
                    delays[child, new], green_starts[child, new] = delay, opening
                    finishes[child, new] = start + cluster["departure"] - cluster["arrival"]
                    starts[child, new], previous[child, new] = start, last
    sequence, key = np.empty_like(clusters), strides[count] - 1
    last = int(np.argmin(delays[key]))
    for place in range(len(clusters) - 1, -1, -1):
        sequence[place] = clusters[first[last] + key % strides[last + 1] // strides[last] - 1]
        sequence[place]["start"] = starts[key, last]
        key, last = key - strides[last], previous[key, last]
    return sequence


@compiled_allocating
def _schedule_within_maximum(
    problem: Problem, clusters: np.ndarray, switch: np.ndarray
) -> np.ndarray:
    """Splits the first cluster that overruns a maximum green, and plans the rest again."""
    stage, green_start = problem.stage, problem.green_start
    finish = max(0.0, green_start + problem.startup_loss)
    sequence = best_order(problem, clusters, switch, stage, green_start, finish, False)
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
            cluster["count"], cluster["departure"] = cluster["count"] * room / duration, rest[0]["arrival"]
            finish, place = start + room, place + 1
        rest = best_order(problem, _by_stage(rest, len(switch)), switch, stage, green_start, finish, True)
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
