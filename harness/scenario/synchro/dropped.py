"""Names the records that would change the lights, and that a corridor file cannot say."""

from signalbench.harness.scenario.synchro.lanes import Arm, phases_of
from signalbench.harness.scenario.synchro.notes import Notes
from signalbench.harness.scenario.synchro.utdf import Columns, Record

MOST_DETECTORS = 5
# The codes of Recall that we know.
KNOWN_RECALLS = range(5)


def note_dropped_timings(node: str, plan: Record, phases: dict[int, Record], notes: Notes) -> None:
    if plan.number("Yield"):
        notes.add("Yield is dropped, so the coordinated phases yield at their planned end", node)
    for number, record in phases.items():
        place = f"{node} phase {number}"
        if record.number("TimeToReduce") or record.number("TimeBeforeReduce"):
            notes.add("Gap reduction (TimeBeforeReduce, TimeToReduce, MinGap) is dropped", place)
        if record.number("Recall") not in KNOWN_RECALLS:
            notes.add("A Recall code that we do not know is dropped", place)


def note_dropped_detectors(node: str, arms: dict[str, Arm], lanes: Columns, notes: Notes) -> None:
    """The layout of the detectors is dropped everywhere, which the general note says."""
    for direction, arm in arms.items():
        for turn, record in arm.movements.items():
            place = f"{node} {direction}{turn}"
            for name in ("DetectDelay", "DetectExtend", "DetectQueue"):
                if any(record.number(f"{name}{n}") for n in range(1, MOST_DETECTORS + 1)):
                    notes.add(f"{name} is dropped", place)
            if record.number("SwitchPhase"):
                notes.add("SwitchPhase is dropped", place)
            served = {*phases_of(record, "Phase"), *phases_of(record, "PermPhase")}
            if turn not in arm.hosts and not served.issuperset(phases_of(record, "DetectPhase")):
                notes.add("DetectPhase is dropped, so these call the phases that serve them", place)
    if phases_of(lanes.get("HOLD", Record()), "Phase"):
        notes.add("A HOLD phase has no detector, so it runs only if it has a recall", node)
