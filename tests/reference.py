"""The scheduling problem of docs/search.md written out plainly, sharing no code with scheduler/."""

import math
import random
from functools import cache

from signalbench.scheduler.instance import Instance

TOLERANCE = 1e-6


def random_instance(seed, most_vehicles=8):
    """Shared lanes, overlapping stages, dual rings, and greens short and long enough to bind."""
    draw = random.Random(seed)
    movements = list("abcde"[: draw.randint(2, 5)])
    count = draw.randint(2, 4)
    stages = []
    for index in range(count):
        green = {m for m in movements if draw.random() < 0.25} | set(movements[index::count])
        permitted = {m for m in sorted(green) if draw.random() < 0.2}
        shortest = draw.choice([0, 1, 3, 6])
        stages.append(
            {
                "name": str(index),
                "protected": sorted(green - permitted),
                "permitted": sorted(permitted),
                "min_green_s": shortest,
                "max_green_s": max(shortest, 2) + draw.choice([0, 2, 5, 100, 100]),
                "intergreen_s": draw.choice([0, 1, 3, 5]),
                "next": [str((index + step) % count) for step in (1, 2)[: draw.choice([1, 1, 2])]],
            }
        )
    lanes = [draw.sample(movements, draw.choice([1, 1, 2])) for _ in range(draw.randint(2, 4))]
    queues = [[] for _ in lanes]
    spread = draw.choice([4, 12, 30])
    for _ in range(draw.randint(most_vehicles // 2, most_vehicles)):
        lane = draw.randrange(len(lanes))
        headway = draw.choice([1, 1.9, 2])
        queues[lane].append(
            {
                "movement": draw.choice(lanes[lane]),
                "arrival_s": max(0, draw.randint(-4, 2 * spread) / 2),
                "headway_s": headway,
                "permitted_headway_s": headway + draw.choice([0, 3]),
            }
        )
    return Instance.model_validate(
        {
            "format": 1,
            # Listed in any order, so that only `next` can tell the cycle.
            "stages": random.Random(seed).sample(stages, count),
            "lanes": [
                {"name": f"lane {i}", "vehicles": sorted(queue, key=lambda v: v["arrival_s"])}
                for i, queue in enumerate(queues)
            ],
            "current_stage": str(draw.randrange(count)),
            "green_elapsed_s": draw.choice([-2, 0, 1, 4, 20]),
            "cyclic": draw.random() < 0.5,
            "startup_loss_s": draw.choice([0, 1, 2]),
            "cluster_gap_s": draw.choice([0, 1]),
            "cluster_limit_s": draw.choice([0, 5, 10]),
        }
    )


def light(stage, vehicle):
    if vehicle.movement in stage.protected:
        return "protected"
    return "permitted" if vehicle.movement in stage.permitted else None


def headway(stage, vehicle):
    if light(stage, vehicle) == "permitted":
        return vehicle.permitted_headway_s or vehicle.headway_s
    return vehicle.headway_s


def keeps_flowing(lane, old, new):
    served = [v for v in lane.vehicles if light(new, v)]
    return old is not new and bool(served) and all(light(old, v) == light(new, v) for v in served)


def may_follow(instance, old, new, waiting):
    """Whether some path from old to new skips only stages whose waiters `new` serves too."""
    names = [stage.name for stage in instance.stages]

    def walk(stage, skipped):
        for name in stage.next or [names[(names.index(stage.name) + 1) % len(names)]]:
            between = instance.stages[names.index(name)]
            if between is new:
                return True
            skippable = all(light(new, v) for v in waiting if light(between, v))
            if skippable and name not in skipped and walk(between, skipped | {name}):
                return True
        return False

    return not instance.cyclic or walk(old, frozenset())


def cluster_numbers(instance, lane):
    numbers, departure, opened, lights = [], -math.inf, 0, None
    for vehicle in lane.vehicles:
        start = max(vehicle.arrival_s, departure)
        own = [light(stage, vehicle) for stage in instance.stages]
        if (
            own == lights
            and vehicle.arrival_s <= departure + instance.cluster_gap_s
            and start + vehicle.headway_s - opened <= instance.cluster_limit_s
        ):
            numbers.append(numbers[-1])
        else:
            numbers.append(len(numbers))
            opened, lights = start, own
        departure = start + vehicle.headway_s
    return numbers


def brute_force(instance):
    """The least delay over every order of clusters and every choice of stages."""
    lanes, stages = instance.lanes, instance.stages
    clusters = [cluster_numbers(instance, lane) for lane in lanes]

    def deadline_of(stage, start, served):
        unserved = [v for lane, n in zip(lanes, served, strict=True) for v in lane.vehicles[n:]]
        calls = [v.arrival_s for v in unserved if not light(stage, v)]
        return max(start + stage.max_green_s, min(calls, default=math.inf))

    def serve(stage, deadline, served, ready, lane):
        """(delay, served, ready) after the lane's next cluster, or None if none of it can go."""
        delay, n, clock = 0, served[lane], ready[lane]
        for vehicle, cluster in list(zip(lanes[lane].vehicles, clusters[lane], strict=True))[n:]:
            start = max(clock, vehicle.arrival_s)
            if cluster != clusters[lane][served[lane]] or not light(stage, vehicle):
                break
            if start > deadline + TOLERANCE:
                break
            delay, n, clock = (
                delay + start - vehicle.arrival_s,
                n + 1,
                start + headway(stage, vehicle),
            )
        if n == served[lane]:
            return None
        return (
            delay,
            (*served[:lane], n, *served[lane + 1 :]),
            (*ready[:lane], clock, *ready[lane + 1 :]),
        )

    @cache
    def least(stage_index, end, deadline, served, ready):
        stage = stages[stage_index]
        heads = {
            i: la.vehicles[served[i]] for i, la in enumerate(lanes) if la.vehicles[served[i] :]
        }
        if not heads:
            return 0
        options, may_end = [], True
        stays = {lane: serve(stage, deadline, served, ready, lane) for lane in heads}
        for lane, result in stays.items():
            if result:
                delay, now_served, now_ready = result
                may_end &= now_ready[lane] > end + TOLERANCE
                later_end = max(end, now_ready[lane])
                options.append(
                    delay + least(stage_index, later_end, deadline, now_served, now_ready)
                )
        waiting = [v for v in heads.values() if v.arrival_s <= end + TOLERANCE]
        for index, new in enumerate(stages):
            if not may_end or not may_follow(instance, stage, new, waiting):
                continue
            start = end + stage.intergreen_s
            fresh = tuple(
                clock if keeps_flowing(lane, stage, new) else start + instance.startup_loss_s
                for lane, clock in zip(lanes, ready, strict=True)
            )
            limit = deadline_of(new, start, served)
            for lane in heads:
                result = serve(new, limit, served, fresh, lane)
                if result and not (new is stage and stays[lane]):
                    delay, now_served, now_ready = result
                    new_end = max(start + new.min_green_s, now_ready[lane])
                    options.append(delay + least(index, new_end, limit, now_served, now_ready))
        return min(options, default=math.inf)

    index = [stage.name for stage in stages].index(instance.current_stage)
    start, served = -instance.green_elapsed_s, (0,) * len(lanes)
    return least(
        index,
        max(0, start + stages[index].min_green_s),
        deadline_of(stages[index], start, served),
        served,
        (max(0, start + instance.startup_loss_s),) * len(lanes),
    )


def checked_delay(instance, schedule):
    """Asserts that a signal could really run the schedule, and adds up its delay afresh."""
    by_name = {stage.name: stage for stage in instance.stages}
    greens = [(by_name[g.stage], g.start_s, g.end_s) for g in schedule.greens]
    assert greens[0][0].name == instance.current_stage
    assert greens[0][1] == -instance.green_elapsed_s and greens[0][2] >= 0
    crossings = iter(schedule.crossings)
    queues = [[(v, next(crossings)) for v in lane.vehicles] for lane in instance.lanes]
    assert next(crossings, None) is None
    for number, (stage, start, end) in enumerate(greens):
        assert end - start >= stage.min_green_s - TOLERANCE
        later = [[v for v, c in queue if c.green >= number] for queue in queues]
        if number:
            old, _, old_end = greens[number - 1]
            assert start >= old_end + old.intergreen_s - TOLERANCE
            waiting = [q[0] for q in later if q and q[0].arrival_s <= old_end + TOLERANCE]
            assert may_follow(instance, old, stage, waiting)
        calls = [v.arrival_s for queue in later for v in queue if not light(stage, v)]
        limit = max(start + stage.max_green_s, min(calls, default=math.inf))
        assert all(c.start_s <= limit + TOLERANCE for c in schedule.crossings if c.green == number)
    delay = 0
    for queue in queues:
        free = 0
        for vehicle, crossing in queue:
            stage, _, end = greens[crossing.green]
            assert light(stage, vehicle)
            since = crossing.green
            while (
                since
                and greens[since - 1][0] is not greens[since][0]
                and light(greens[since - 1][0], vehicle) == light(stage, vehicle)
            ):
                since -= 1
            earliest = max(free, vehicle.arrival_s, greens[since][1] + instance.startup_loss_s)
            assert crossing.start_s >= earliest - TOLERANCE
            free = crossing.start_s + headway(stage, vehicle)
            assert abs(crossing.end_s - free) < TOLERANCE and free <= end + TOLERANCE
            delay += crossing.start_s - vehicle.arrival_s
    return delay
