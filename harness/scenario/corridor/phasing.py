"""A signal's stages or dual-ring phases: their defaults, their order and what makes them unsafe."""

import re
from itertools import combinations, product

from harness.errors import InputError
from harness.scenario.corridor.compass import (
    COMPASS,
    Way,
    opposite,
    paths_meet,
    ways_in,
    ways_text,
)
from harness.scenario.corridor.file import MOST_STAGES, PhaseSpec, SignalSpec, StageSpec, TimedSpec

STANDARD_RINGS = ["1 2 | 3 4", "5 6 | 7 8"]
ROADS = {"2+6": ("EB", "WB"), "4+8": ("NB", "SB"), "NE+SW": ("NE", "SW"), "NW+SE": ("NW", "SE")}
SPLIT_TOLERANCE_S = 0.55

Barriers = list[list[list[str]]]
"""For each side of a barrier and each ring, the names of its phases in order."""


def complete_phasing(signal: SignalSpec, common_cycle_s: float | None) -> None:
    if signal.stages and signal.phases:
        raise InputError("give stages or phases, not both.")
    if signal.rings and not signal.phases:
        raise InputError("rings orders phases, so give phases too.")
    if not signal.timed:
        signal.stages = _a_stage_for_each_road(signal)
    _serve_u_turns_with_lefts(signal)
    if signal.stages and len(signal.timed) < max(2, len(signal.stages)):
        raise InputError("give at least two stages, each with a name of its own.")
    _check_service(signal)
    if len(combined(signal)) not in range(2, MOST_STAGES + 1):
        raise InputError(f"its phases must combine into 2 to {MOST_STAGES} stages. Check rings.")
    for names in combined(signal):
        _check_conflicts(signal, names)
    _check_order(signal)
    _check_plan(signal, common_cycle_s)


def _a_stage_for_each_road(signal: SignalSpec) -> list[StageSpec]:
    greens = {
        name: ways_text({way for way in signal.ways if way.direction in road})
        for name, road in ROADS.items()
    }
    return [StageSpec.model_validate({"name": n, "green": g}) for n, g in greens.items() if g]


def _serve_u_turns_with_lefts(signal: SignalSpec) -> None:
    specs = signal.timed.values()
    for way in set(signal.ways).difference(*(spec.movements for spec in specs)):
        for spec, key in product(specs, ("green", "permitted")) if way.turn == "U" else ():
            if (way.direction, "L") in (ways := ways_in(getattr(spec, key, ""))):
                setattr(spec, key, ways_text(ways | {way}))


def barriers(signal: SignalSpec) -> Barriers:
    """Stages are one ring, with a barrier after each."""
    if not signal.phases:
        return [[[stage.name]] for stage in signal.stages]
    rings = [
        [re.findall(r"[^\s,]+", side) for side in ring.split("|")]
        for ring in signal.rings or STANDARD_RINGS
    ]
    listed = [name for ring in rings for side in ring for name in side]
    if len({len(ring) for ring in rings}) > 1 or len(set(listed)) < len(listed):
        raise InputError(f"write rings as {STANDARD_RINGS}, with each phase once.")
    if unplaced := sorted(set(signal.phases) - set(listed)):
        raise InputError(f"phase {unplaced[0]} is in no ring. Add it to rings.")
    sides = [
        [[name for name in ring if name in signal.phases] for ring in side]
        for side in zip(*rings, strict=True)
    ]
    return [side for side in sides if any(side)]


def _orders(signal: SignalSpec) -> list[list[list[str]]]:
    """The barriers without the phases, rings and sides that serve nobody."""
    timed = signal.timed
    serving = {name for name, spec in timed.items() if spec.movements or crossed_legs(signal, spec)}
    sides = [[[n for n in ring if n in serving] for ring in side] for side in barriers(signal)]
    return [[ring for ring in side if ring] for side in sides if any(side)]


def combined(signal: SignalSpec) -> list[tuple[str, ...]]:
    """Each stage, as the names of the phases that are green in it."""
    return [names for side in _orders(signal) for names in product(*side)]


def successors(signal: SignalSpec) -> list[tuple[int, ...]]:
    """For each of `combined`, those that may follow it."""
    if not signal.phases:
        names = [stage.name for stage in signal.stages]
        return [
            tuple(map(names.index, stage.next)) if stage.next else ((index + 1) % len(names),)
            for index, stage in enumerate(signal.stages)
        ]
    stages, following = combined(signal), list[tuple[int, ...]]()
    for side in _orders(signal):
        for green in product(*side):
            steps = [ring[ring.index(name) :][:2] for ring, name in zip(side, green, strict=True)]
            later = [stages.index(other) for other in product(*steps) if other != green]
            following.append(tuple(later) or ((len(following) + 1) % len(stages),))
    return following


def crossed_legs(signal: SignalSpec, spec: TimedSpec) -> list[str]:
    """The approaches whose leg pedestrians cross meanwhile: by default, on the traffic's right."""
    walked = [d for d, approach in signal.approaches.items() if approach.pedestrians]
    if spec.crosses is not None:
        return [direction for direction in spec.crosses if direction in walked]
    return [d for d in walked if any(_runs_beside(signal, way, d) for way in spec.movements)]


def _runs_beside(signal: SignalSpec, way: Way, leg: str) -> bool:
    turns = signal.approaches[way.direction].turns
    # The stem of a T has no through traffic, so its left turn stands in.
    leading = next((turn for turn in ("T", "L", "L2") if turn in turns), None)
    to_the_right = (COMPASS.index(opposite(leg)) - COMPASS.index(way.direction)) % 8 in (1, 2, 3)
    return way.turn == leading and to_the_right and signal.exit_of(*way) != opposite(leg)


def _check_service(signal: SignalSpec) -> None:
    kind, present = "phase" if signal.phases else "stage", set(signal.ways)
    slips = {(d, a.last_right) for d, a in signal.approaches.items() if a.slip_right}
    unserved = {way for way in present if way not in slips}
    uncrossed = {d for d, approach in signal.approaches.items() if approach.pedestrians}
    if one_way := sorted(uncrossed - {opposite(signal.exit_of(*way)) for way in present}):
        raise InputError(f"{one_way[0]} has pedestrians, but only a two-way road can be crossed.")
    for name, spec in signal.timed.items():
        unserved -= spec.movements
        uncrossed -= set(crossed_legs(signal, spec))
        if absent := sorted(spec.movements - present):
            raise InputError(f"{kind} '{name}' serves {absent[0]}, which has no lane.")
    if unserved:
        keys = "green or permitted" if signal.phases else "green"
        raise InputError(f"no {kind} serves {min(unserved)}. Add it to a {kind}'s {keys}.")
    if uncrossed:
        leg = min(uncrossed)
        raise InputError(f'no {kind} lets pedestrians cross {leg}. Give one crosses = ["{leg}"].')


def _check_conflicts(signal: SignalSpec, names: tuple[str, ...]) -> None:
    specs = [signal.timed[name] for name in names]
    what = f"{'phase' if isinstance(specs[0], PhaseSpec) else 'stage'} '{'+'.join(names)}'"
    ways = sorted({way for spec in specs for way in ways_in(spec.green) if way.turn[0] in "LT"})
    for first, second in combinations(ways, 2):
        apart = (COMPASS.index(first.direction) - COMPASS.index(second.direction)) % 8
        # Between opposite approaches, a left turn gives way.
        is_settled = apart in (3, 4, 5) and not first.turn == second.turn == "T"
        if paths_meet(signal.path_of(first), signal.path_of(second)) and not is_settled:
            raise InputError(
                f"{what} is green for two crossing roads ({first} and {second}). Split it."
            )
    for leg in (leg for spec in specs for leg in crossed_legs(signal, spec)):
        for way in ways:
            if way.direction == leg or (way.turn == "T" and signal.exit_of(*way) == opposite(leg)):
                raise InputError(f"{what} sends {way} over the crossing of {leg}. Check crosses.")


def _check_order(signal: SignalSpec) -> None:
    names = [stage.name for stage in signal.stages]
    for stage in signal.stages:
        if strangers := sorted(set(stage.next or ()) - set(names)):
            raise InputError(f"stage '{stage.name}' has next '{strangers[0]}', which is no stage.")
    following = successors(signal)
    for start in range(len(names)):
        reached = {start}
        for _ in names:
            reached |= {after for stage in reached for after in following[stage]}
        if len(reached) < len(names):
            raise InputError(f"not every stage can follow '{names[start]}'. Check the next lists.")


def _check_plan(signal: SignalSpec, common_cycle_s: float | None) -> None:
    splits = {name: spec.split_s for name, spec in signal.timed.items() if spec.split_s}
    if strangers := sorted(set(signal.coordinated) - set(splits)):
        raise InputError(f"coordinated names '{strangers[0]}', which has no split_s. Check both.")
    if not splits:
        signal.cycle_s = signal.cycle_s or common_cycle_s
        return
    if unsplit := sorted(set(signal.phases) - set(splits)):
        raise InputError(f"phase {unsplit[0]} has no split_s. Give every phase one, or none.")
    _check_service(signal.model_copy(update={"stages": [s for s in signal.stages if s.split_s]}))
    total_s = 0.0
    for side in barriers(signal):
        sums = [sum(splits.get(name, 0) for name in ring) for ring in side if ring]
        if max(sums) - min(sums) > SPLIT_TOLERANCE_S:
            rings = " and ".join("+".join(ring) for ring in side if ring)
            seconds = " and ".join(f"{seconds:g}" for seconds in sums)
            raise InputError(f"phases {rings} take {seconds} s to the barrier. Make them equal.")
        total_s += max(sums)
    cycle_s = signal.cycle_s or (None if signal.free else common_cycle_s) or total_s
    if abs(total_s - cycle_s) > SPLIT_TOLERANCE_S:
        raise InputError(
            f"its splits add up to {total_s:g} s, but its cycle is {cycle_s:g} s. A split includes "
            "its yellow and all-red."
        )
    signal.cycle_s = round(cycle_s, 1)
    wanted = set(signal.coordinated)
    if wanted and not any(
        sum(len(wanted & set(ring)) == 1 for ring in side) == len(wanted)
        for side in barriers(signal)
    ):
        raise InputError("the coordinated phases must be able to be green together.")
