"""The light of each of a signal's links in each phase, and the stages that controllers choose among."""

import math
from collections.abc import Iterable
from dataclasses import replace

from harness.scenario.corridor.compass import Way, opposite, paths_meet, ways_in
from harness.scenario.corridor.file import SignalSpec, TimedSpec
from harness.scenario.corridor.phasing import combined, crossed_legs, successors
from harness.scenario.staging import StagePlan

CROSSING = "P"
"""In place of a turn: the crossing over an approach's leg."""


def resting_state(signal: SignalSpec, links: list[Way]) -> str:
    """The lights while no phase is green."""

    def letter(way: Way) -> str:
        approach = signal.approaches[way.direction]
        if way.turn != approach.last_right:
            return "r"
        return "g" if approach.slip_right else "s" if approach.right_on_red else "r"

    return "".join(map(letter, links))


def links_state(signal: SignalSpec, name: str, links: list[Way]) -> str:
    """The lights that one phase or stage gives, with its crossings red."""
    timed, spec = signal.timed, signal.timed[name]
    beside = [timed[n] for names in combined(signal) if name in names for n in names] or [spec]
    green = set().union(*(other.movements for other in beside))
    permitted = ways_in(getattr(spec, "permitted", "")) - ways_in(spec.green)
    walked = {opposite(leg) for other in beside for leg in crossed_legs(signal, other)}
    protected = set().union(*(ways_in(other.green) for other in beside))

    def letter(way: Way, resting: str) -> str:
        if resting == "g" or way not in spec.movements:
            return resting
        if signal.exit_of(*way) in walked or (way in permitted and way.turn[0] != "R"):
            return "g"
        rivals = (green if way.turn[0] in "RU" else protected) - {way}
        return "g" if any(_gives_way(signal, way, other, green) for other in rivals) else "G"

    return "".join(map(letter, links, resting_state(signal, links)))


def _gives_way(signal: SignalSpec, way: Way, other: Way, green: set[Way]) -> bool:
    def rank(own: Way) -> tuple[int, Way]:
        # A right turn beside its through traffic goes before a left; on its own, after it.
        right = 1 if (own.direction, "T") in green else 3
        return {"T": 0, "L": 2, "R": right, "U": 4}[own.turn[0]], own

    return paths_meet(signal.path_of(way), signal.path_of(other)) and rank(way) > rank(other)


def crossing_links(signal: SignalSpec, spec: TimedSpec, links: list[Way]) -> tuple[int, ...]:
    return tuple(links.index(Way(leg, CROSSING)) for leg in crossed_legs(signal, spec))


def clearance_s(signal: SignalSpec, spec: TimedSpec) -> tuple[int, int]:
    """The yellow and the all-red in whole seconds, as they are run."""
    yellow_s = math.ceil(spec.yellow_s)
    if not signal.phases:
        return yellow_s, math.ceil(spec.all_red_s)
    return yellow_s, math.ceil(round(spec.yellow_s + spec.all_red_s, 3)) - yellow_s


def walk_clearances_s(signal: SignalSpec, links: list[Way]) -> dict[int, int]:
    """For the crossings that are given one: from the end of the walk to the next green."""
    return {
        link: math.ceil(spec.walk_clearance_s) + sum(clearance_s(signal, spec))
        for spec in signal.timed.values()
        if spec.walk_clearance_s is not None
        for link in crossing_links(signal, spec, links)
    }


def _brightest(states: Iterable[str]) -> str:
    return "".join(max(letters, key="rsgG".index) for letters in zip(*states, strict=True))


def stages_of(signal: SignalSpec, links: list[Way]) -> list[StagePlan]:
    """Phases that are green together make a stage, which keeps the longest of their times."""
    timed, stages = signal.timed, []
    states = {name: links_state(signal, name, links) for name in timed}
    for index, (names, following) in enumerate(
        zip(combined(signal), successors(signal), strict=True)
    ):
        specs = [timed[name] for name in names]
        clearances = [clearance_s(signal, spec) for spec in specs]
        yellow_s = max(yellow for yellow, _ in clearances)
        stages.append(
            StagePlan(
                index,
                "+".join(names),
                _brightest(states[name] for name in names),
                max(spec.min_green_s for spec in specs),
                max(spec.max_green_s for spec in specs),
                yellow_s,
                max(map(sum, clearances)) - yellow_s,
                following,
            )
        )
    return _with_walks(signal, stages, links)


def _with_walks(signal: SignalSpec, stages: list[StagePlan], links: list[Way]) -> list[StagePlan]:
    """Adds a twin with green crossings before a stage, so that it waits for walkers only if called."""
    specs = [[signal.timed[name] for name in names] for names in combined(signal)]
    crossings = [{k for s in own for k in crossing_links(signal, s, links)} for own in specs]
    twins, unserved = dict[int, int](), set().union(*crossings)
    while unserved:
        best = max(stages, key=lambda stage: len(crossings[stage.index] & unserved))
        twins[best.index] = len(stages) + len(twins)
        unserved -= crossings[best.index]

    def offering_twins(following: tuple[int, ...]) -> tuple[int, ...]:
        return (*following, *(twins[index] for index in following if index in twins))

    plain = [replace(stage, successors=offering_twins(stage.successors)) for stage in stages]
    walks = []
    for index, twin in twins.items():
        stage, letters = plain[index], enumerate(plain[index].state)
        walk_s = max(spec.walk_s for spec in specs[index] if crossed_legs(signal, spec))
        walks.append(
            replace(
                stage,
                index=twin,
                name=f"{stage.name} walk",
                state="".join("G" if k in crossings[index] else letter for k, letter in letters),
                min_green_s=max(walk_s, stage.min_green_s),
                max_green_s=max(walk_s, stage.max_green_s),
                successors=(index, *stage.successors),
            )
        )
    return plain + walks
