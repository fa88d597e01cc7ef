"""Gives phases their pedestrian times, where the splits have room for them."""

import math

from harness.scenario.corridor.file import PhaseSpec, SignalSpec
from harness.scenario.corridor.phasing import crossed_legs
from harness.scenario.synchro.text import Keys
from harness.scenario.synchro.utdf import Columns, Record

# The time to walk across one lane, with room for a skewed crossing.
CROSSING_S_A_LANE = 3.5
DEFAULT_WALK_S = 7
# A corridor file allows walks within these limits, and clearances up to the second.
SHORTEST_WALK_S = 4
LONGEST_WALK_S = 200
# Rounding a plan to whole seconds may take this much from a walk.
WALK_LOST_TO_ROUNDING_S = 2


def add_walks(timing: Keys, signal: SignalSpec, records: Columns) -> list[str]:
    """Adds the walk times in `records` to the phases of `timing` whose splits can hold them.

    `signal` is the signal with that timing. Returns the legs whose walk may not fit.
    """
    unfitting = []
    for name, phase in signal.phases.items():
        legs = crossed_legs(signal, phase)
        if not legs:
            continue
        record = _record_of(name, records)
        walk_s = min(max(record.number("Walk", DEFAULT_WALK_S), SHORTEST_WALK_S), LONGEST_WALK_S)
        clearance_s = min(max(record.number("DontWalk"), 0), LONGEST_WALK_S)
        if _fits(phase, walk_s, clearance_s, _crossing_s(signal, legs)):
            timing["phases"][name] |= {"walk_s": walk_s, "walk_clearance_s": clearance_s}
        else:
            unfitting += legs
    return unfitting


def _record_of(phase: str, records: Columns) -> Record:
    """Phase 2 has the column D2, or one with leading zeros, such as D02."""
    if f"D{phase}" in records:
        return records[f"D{phase}"]
    return next(record for column, record in records.items() if column[1:].lstrip("0") == phase)


def _crossing_s(signal: SignalSpec, legs: list[str]) -> float:
    """A generous time for crossing the widest leg. Its exit may be as wide as any approach."""
    lanes_in = max(len(signal.approaches[leg].lane_turns) for leg in legs)
    lanes_out = max(len(approach.lane_turns) for approach in signal.approaches.values())
    return CROSSING_S_A_LANE * (lanes_in + lanes_out)


def _fits(phase: PhaseSpec, walk_s: float, clearance_s: float, crossing_s: float) -> bool:
    """Whether the split holds the walk and the time to get across after it, in whole seconds."""
    least_walk_s = max(math.ceil(walk_s) - WALK_LOST_TO_ROUNDING_S, SHORTEST_WALK_S)
    given_s = math.ceil(clearance_s) + math.ceil(phase.yellow_s + phase.all_red_s)
    after_walk_s = math.ceil(max(given_s, crossing_s))
    return least_walk_s + after_walk_s <= math.floor(phase.split_s or 0)
