"""Estimates of the delay still to come: PDWSPT, ERIS, and none for Dijkstra."""

import numpy as np

from signalbench.scheduler.compiled import compiled, compiled_inline
from signalbench.scheduler.problem import NEVER, Problem, has, kept_by, leads_to, switch_time
from signalbench.scheduler.state import Pool
from signalbench.scheduler.transition import EPSILON, head_stages

DIJKSTRA, ERIS, PDWSPT = 0, 1, 2
HEURISTICS = {"pdwspt": PDWSPT, "eris": ERIS, "dijkstra": DIJKSTRA}

JOB = np.dtype(
    [
        ("release", "f8"),
        ("duration", "f8"),
        ("left", "f8"),
        ("weight", "f8"),
        ("stages", "i8"),
        # For the cycle's order, as bit masks: the lanes of whose next cluster the job is a part, and
        # the lanes whose next cluster has to be served before it.
        ("leads", "i8"),
        ("follows", "i8"),
    ]
)
# Further lanes have no bit, and hold nobody back in the estimate.
MOST_ORDERED_LANES = 63


@compiled_inline
def estimate(
    heuristic: int, problem: Problem, pool: Pool, index: int, groups: np.ndarray, jobs: np.ndarray
) -> float:
    if heuristic == PDWSPT:
        return pdwspt(problem, pool, index, jobs)
    if heuristic == ERIS:
        return eris(problem, pool, index, groups, jobs)
    return 0.0


@compiled
def pdwspt(problem: Problem, pool: Pool, index: int, jobs: np.ndarray) -> float:
    """The paper's four steps: shift, sort, combine, then preempt by weight over duration.

    In cyclic order, a vehicle also waits for the stages that must come before its own: the paper's δt3.
    """
    unavoidable, count = 0.0, 0
    for lane in range(len(problem.lanes)):
        delay, count = _shift_and_sort(problem, pool, index, lane, jobs, count, problem.cyclic)
        unavoidable += delay
    return unavoidable + weighted_preemptive_delay(jobs[: combine_compatible(jobs[:count])])


@compiled
def eris(problem: Problem, pool: Pool, index: int, groups: np.ndarray, jobs: np.ndarray) -> float:
    """Each group of mutually conflicting lanes is a preemptive single machine, solved exactly."""
    total = 0.0
    for group in range(len(problem.lanes)):
        count = occupied = 0
        for lane in range(group, len(problem.lanes)):
            if groups[lane] == group and pool.head[index, lane] < problem.lanes[lane]["stop"]:
                delay, count = _shift_and_sort(problem, pool, index, lane, jobs, count, False)
                total, occupied = total + delay, occupied + 1
        if occupied > 1:
            total += shortest_remaining_delay(jobs[:count])
    return total


@compiled
def group_conflicting_lanes(lanes: np.ndarray, groups: np.ndarray) -> None:
    """Labels each lane with its group's first lane. Long queues are grouped with each other."""
    for lane in range(len(lanes)):
        groups[lane] = -1
    while True:
        taken, lowest = 0, len(lanes)
        while True:
            longest, most = -1, 0
            for lane in range(len(lanes)):
                length = lanes[lane]["stop"] - lanes[lane]["first"]
                if groups[lane] == -1 and not lanes[lane]["green_in"] & taken and length > most:
                    longest, most = lane, length
            if longest < 0:
                break
            groups[longest], lowest = -2, min(lowest, longest)
            taken |= lanes[longest]["green_in"]
        if not taken:
            return
        for lane in range(len(lanes)):
            if groups[lane] == -2:
                groups[lane] = lowest


@compiled_inline
def _shift_and_sort(
    problem: Problem,
    pool: Pool,
    index: int,
    lane: int,
    jobs: np.ndarray,
    count: int,
    in_order: bool,
) -> tuple[float, int]:
    """Shifts a lane's vehicles to their earliest starts and merges them into the sorted jobs.

    Returns the delay of that shift, which no schedule avoids, and the new number of jobs.
    """
    state = pool.states[index]
    first, stop = pool.head[index, lane], problem.lanes[lane]["stop"]
    # The back half of `jobs` holds this lane until it is merged in.
    shifted = len(jobs) // 2
    ready, delay = pool.ready[index, lane], 0.0
    serving = follows = 0
    for position in range(first, stop):
        vehicle = problem.vehicles[position]
        # A vehicle with the same lights as the one ahead has nothing more to wait for.
        if vehicle["green_in"] != serving and not has(vehicle["green_in"], state["stage"]):
            switch_s = _min_switch(problem, state["stage"], vehicle["green_in"])
            ready = max(ready, state["green_end"] + switch_s + problem.startup_loss)
            if in_order:
                follows |= _lanes_before(problem, pool, index, lane, vehicle["green_in"])
        serving = vehicle["green_in"]
        ready = max(ready, vehicle["arrival"])
        delay += ready - vehicle["arrival"]
        job = jobs[shifted + position - first]
        job["release"], job["weight"], job["stages"] = ready, 1.0, vehicle["green_in"]
        is_leading = position < problem.vehicles[first]["cluster_end"] and lane < MOST_ORDERED_LANES
        job["leads"], job["follows"] = (1 << lane) if is_leading else 0, follows
        protected = vehicle["green_in"] != vehicle["permitted_in"]
        job["duration"] = vehicle["headway"] if protected else vehicle["permitted_headway"]
        ready += job["duration"]
    old, new = count - 1, stop - first - 1
    while new >= 0:
        if old >= 0 and jobs[old]["release"] > jobs[shifted + new]["release"]:
            jobs[old + new + 1] = jobs[old]
            old -= 1
        else:
            jobs[old + new + 1] = jobs[shifted + new]
            new -= 1
    return delay, count + stop - first


@compiled_inline
def _min_switch(problem: Problem, stage: int, serving: int) -> float:
    """The paper's `minSwitch`: the least time from the end of this green to one of those stages."""
    least_s = NEVER
    for other in range(len(problem.stages)):
        if has(serving, other):
            least_s = min(least_s, switch_time(problem.stages, stage, other))
    return least_s


@compiled
def _lanes_before(problem: Problem, pool: Pool, index: int, own: int, serving: int) -> int:
    """The lanes whose waiting vehicle has its stage on every way round the cycle to those stages."""
    state = pool.states[index]
    successors = problem.stages["successors"]
    lanes = 0
    for lane in range(min(len(problem.lanes), MOST_ORDERED_LANES)):
        theirs = head_stages(problem, pool, index, lane)
        if lane == own or not theirs or theirs & serving:
            continue
        if problem.vehicles[pool.head[index, lane]]["arrival"] > state["green_end"] + EPSILON:
            continue
        can_be_passed = False
        for stage in range(len(problem.stages)):
            if has(serving, stage) and not can_be_passed:
                can_be_passed = leads_to(successors, state["stage"], kept_by(theirs, stage), stage)
        if not can_be_passed:
            lanes |= 1 << lane
    return lanes


@compiled_inline
def combine_compatible(jobs: np.ndarray) -> int:
    """Joins overlapping jobs that share a stage, summing their weights. Returns how many remain."""
    count = oldest_open = 0
    for position in range(len(jobs)):
        job, joined = jobs[position], False
        for earlier in range(oldest_open, count):
            host = jobs[earlier]
            if job["release"] >= host["release"] + host["duration"] - EPSILON:
                oldest_open += earlier == oldest_open
            elif host["stages"] & job["stages"]:
                end = job["release"] + job["duration"]
                host["duration"] = max(host["duration"], end - host["release"])
                host["weight"] += job["weight"]
                host["stages"] &= job["stages"]
                host["leads"] |= job["leads"]
                host["follows"] &= job["follows"]
                joined = True
                break
        if not joined:
            jobs[count] = job
            count += 1
    return count


@compiled_inline
def weighted_preemptive_delay(jobs: np.ndarray) -> float:
    """The PDWSPT rule with unit preemption: each slice of a job carries its share of the weight."""
    is_ordered = False
    for position in range(len(jobs)):
        is_ordered |= jobs[position]["follows"] != 0
    clock, delay, released, oldest = 0.0, 0.0, 0, 0
    while oldest < len(jobs):
        clock, released, horizon = _release(jobs, clock, released, oldest)
        unserved = _unserved_leads(jobs, oldest, released) if is_ordered else 0
        best, priority = oldest, -1.0
        for position in range(oldest, released):
            job = jobs[position]
            is_free = job["left"] > 0 and not job["follows"] & unserved & ~job["leads"]
            if is_free and job["weight"] > priority * job["duration"]:
                best, priority = position, job["weight"] / job["duration"]
        if priority < 0:
            if released < len(jobs):
                clock = horizon
                continue
            # Combined jobs can wait for each other. The oldest then goes first.
            priority = jobs[best]["weight"] / jobs[best]["duration"]
        job = jobs[best]
        run = min(job["left"], horizon - clock)
        delay += priority * run * (clock - job["release"] - (job["duration"] - job["left"]))
        job["left"] -= run
        clock = clock + run if job["left"] <= 0 else horizon
        while oldest < released and jobs[oldest]["left"] <= 0:
            oldest += 1
    return delay


@compiled_inline
def _unserved_leads(jobs: np.ndarray, oldest: int, released: int) -> int:
    lanes = 0
    for position in range(oldest, len(jobs)):
        if position >= released or jobs[position]["left"] > 0:
            lanes |= jobs[position]["leads"]
    return lanes


@compiled_inline
def shortest_remaining_delay(jobs: np.ndarray) -> float:
    """Shortest remaining time first, which is optimal for equal weights."""
    clock, delay, released, oldest = 0.0, 0.0, 0, 0
    while oldest < len(jobs):
        clock, released, horizon = _release(jobs, clock, released, oldest)
        job = jobs[oldest]
        for position in range(oldest + 1, released):
            if 0 < jobs[position]["left"] < job["left"]:
                job = jobs[position]
        run = min(job["left"], horizon - clock)
        job["left"] -= run
        clock = clock + run if job["left"] <= 0 else horizon
        if job["left"] <= 0:
            delay += clock - job["release"] - job["duration"]
        while oldest < released and jobs[oldest]["left"] <= 0:
            oldest += 1
    return delay


@compiled_inline
def _release(
    jobs: np.ndarray, clock: float, released: int, oldest: int
) -> tuple[float, int, float]:
    """Lets in the jobs due by now, waiting for one if none is there. Adds the next due time."""
    if oldest == released:
        clock = max(clock, jobs[released]["release"])
    while released < len(jobs) and jobs[released]["release"] <= clock:
        jobs[released]["left"] = jobs[released]["duration"]
        released += 1
    return clock, released, jobs[released]["release"] if released < len(jobs) else NEVER
