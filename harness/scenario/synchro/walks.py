"""A signal's pedestrians: their calls, their own phase, and the walk times that the splits have room for."""

import math

from signalbench.harness.scenario.corridor.compass import opposite
from signalbench.harness.scenario.corridor.file import SHORTEST_WALK_S, PhaseSpec, SignalSpec
from signalbench.harness.scenario.corridor.phasing import crossed_legs
from signalbench.harness.scenario.corridor.plans import WALK_ROUNDING_S
from signalbench.harness.scenario.synchro.lanes import phases_of
from signalbench.harness.scenario.synchro.notes import Notes
from signalbench.harness.scenario.synchro.text import Keys
from signalbench.harness.scenario.synchro.utdf import Columns, Record

# The time to walk across one lane, with room for a skewed crossing.
CROSSING_S_A_LANE = 3.5
DEFAULT_WALK_S = 7
# A corridor file allows walks and their clearances up to this.
LONGEST_WALK_S = 200
MOST_CALLS = 1000

People = dict[str, float]
"""Pedestrians per hour, by leg."""


def own_phases(lanes: Columns, timing: Keys) -> list[str]:
    """The phases for pedestrians alone, which the column PED names."""
    numbers = phases_of(lanes.get("PED", Record()), "Phase")
    return [str(number) for number in numbers if str(number) in timing["phases"]]


def give_own_phases(timing: Keys, names: list[str], legs: list[str]) -> None:
    """Pedestrians cross every leg in these phases, and none in any other."""
    for name, phase in timing["phases"].items():
        phase["crosses"] = legs if name in names else []


def calls_of(phase: str, records: Columns) -> float:
    return min(max(_record_of(phase, records).number("PedCalls"), 0), MOST_CALLS)


def callers(signal: SignalSpec, records: Columns, node: str, notes: Notes) -> People:
    """The pedestrians who make the calls of the phases whose legs have fewer. Each calls once."""
    # With someone on every leg, the signal tells which legs each phase would serve.
    peopled = signal.model_copy(deep=True)
    for approach in peopled.approaches.values():
        approach.pedestrians = 1
    exits = {signal.exit_of(*way) for way in signal.ways}
    peopled.exit_pedestrians = {
        leaving: 1 for leaving in sorted(exits) if opposite(leaving) not in signal.approaches
    }
    people: People = {}
    for name, phase in signal.phases.items():
        calls = calls_of(name, records)
        legs = crossed_legs(peopled, phase)
        missing = calls - sum(signal.pedestrians.get(leg, 0) for leg in legs)
        if missing <= 0:
            continue
        if not legs:
            notes.add("PedCalls are dropped where a phase has no crossing", f"{node} phase {name}")
        for leg in legs:
            people[leg] = round(
                people.get(leg, signal.pedestrians.get(leg, 0)) + missing / len(legs), 1
            )
    return people


def add_walks(
    timing: Keys, signal: SignalSpec, records: Columns, node: str, notes: Notes
) -> list[str]:
    """Adds the walk times in `records` to the phases of `timing` whose splits can hold them.

    `signal` is the signal with that timing. Returns the legs whose walk may not fit.
    """
    unfitting = []
    for name, phase in signal.phases.items():
        keys = timing["phases"][name]
        legs = crossed_legs(signal, phase)
        record = _record_of(name, records)
        if not legs and not record.number("Walk") and not record.number("DontWalk"):
            continue
        walk_s = min(max(record.number("Walk", DEFAULT_WALK_S), SHORTEST_WALK_S), LONGEST_WALK_S)
        clearance_s = min(max(record.number("DontWalk"), 0), LONGEST_WALK_S)
        if legs and not _fits(phase, walk_s, clearance_s, _crossing_s(signal, legs)):
            unfitting += legs
        if _fits(phase, walk_s, clearance_s, crossing_s=0):
            keys |= {"walk_s": walk_s, "walk_clearance_s": clearance_s}
        else:
            notes.add(
                "Walks that are longer than their split are dropped, so `tune` will not keep them",
                f"{node} phase {name}",
            )
    return unfitting


def restore_recalls(timing: Keys, recalled: list[str], node: str, notes: Notes) -> None:
    """Gives these phases their pedestrian recall, if they have got a walk."""
    for name in recalled:
        keys = timing["phases"][name]
        if "walk_s" in keys:
            keys["recall"] = "pedestrian"
        else:
            keys["recall"] = "max"
            notes.add(
                "Pedestrian recall without a walk that fits becomes maximum recall",
                f"{node} phase {name}",
            )


def _record_of(phase: str, records: Columns) -> Record:
    """Phase 2 has the column D2, or one with leading zeros, such as D02."""
    if f"D{phase}" in records:
        return records[f"D{phase}"]
    return next(record for column, record in records.items() if column[1:].lstrip("0") == phase)


def _crossing_s(signal: SignalSpec, legs: list[str]) -> float:
    """A generous time for crossing the widest leg. Its exit may be as wide as any approach."""
    lanes = {direction: len(own.lane_turns) for direction, own in signal.approaches.items()}
    lanes_in = max(lanes.get(leg, 0) for leg in legs)
    return CROSSING_S_A_LANE * (lanes_in + max(lanes.values()))


def _fits(phase: PhaseSpec, walk_s: float, clearance_s: float, crossing_s: float) -> bool:
    """Whether the split holds the walk and the time to get across after it, in whole seconds."""
    if not phase.split_s:
        return True
    least_walk_s = max(math.ceil(walk_s) - WALK_ROUNDING_S, SHORTEST_WALK_S)
    yellow_s = math.ceil(phase.yellow_s)
    intergreen_s = max(math.ceil(round(phase.yellow_s + phase.all_red_s, 3)), yellow_s)
    after_walk_s = math.ceil(max(math.ceil(clearance_s) + intergreen_s, crossing_s))
    return least_walk_s + after_walk_s <= math.floor(phase.split_s)
