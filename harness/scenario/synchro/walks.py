"""A signal's pedestrians: their calls, their own phase, and their walks."""

from signalbench.harness.scenario.corridor.file import SHORTEST_WALK_S, SignalSpec
from signalbench.harness.scenario.corridor.phasing import crossed_legs
from signalbench.harness.scenario.synchro.lanes import phases_of
from signalbench.harness.scenario.synchro.notes import Notes
from signalbench.harness.scenario.synchro.text import Keys
from signalbench.harness.scenario.synchro.utdf import Columns, Record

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
    peopled = signal.with_pedestrians(dict.fromkeys(signal.legs, 1))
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


def add_walks(timing: Keys, signal: SignalSpec, records: Columns, recalled: list[str]) -> None:
    """Gives the phases of `timing` their walks and pedestrian recalls. `signal` is the signal with that timing."""
    for name, phase in signal.phases.items():
        keys, record = timing["phases"][name], _record_of(name, records)
        if name in recalled:
            keys["recall"] = "pedestrian"
        if crossed_legs(signal, phase) or record.number("Walk") or record.number("DontWalk"):
            walk_s = max(record.number("Walk", DEFAULT_WALK_S), SHORTEST_WALK_S)
            keys["walk_s"] = min(walk_s, LONGEST_WALK_S)
            keys["walk_clearance_s"] = min(max(record.number("DontWalk"), 0), LONGEST_WALK_S)


def _record_of(phase: str, records: Columns) -> Record:
    """Phase 2 has the column D2, or one with leading zeros, such as D02."""
    if f"D{phase}" in records:
        return records[f"D{phase}"]
    return next(record for column, record in records.items() if column[1:].lstrip("0") == phase)
