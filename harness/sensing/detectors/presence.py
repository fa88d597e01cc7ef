"""Guesses each lane's queue from its presence zone alone.

While the zone is occupied at red, the queue grows at the lane's usual flow. At green it shrinks at the
saturation flow, and has gone at the first gap.
"""

from signalbench.harness.sensing.detectors.counting import is_occupied, vacant_s
from signalbench.harness.sensing.detectors.wiring import Knowledge
from signalbench.scheduler.compiled import compiled

# An unbroken presence at green counts as a vehicle for each of these headways.
HEADWAYS_PER_DEPARTURE = 1.15
# A zone cannot tell a queue that leaves from one that stands, so it counts one that yields as slower.
YIELDING_SLOWNESS = 2.0
STARTING_S = 2.0
# A stream with no longer gap than this is taken to go on for this many vehicles, whatever was guessed.
DENSE_GAP_S = 1.0
STILL_TO_COME = 3.0


@compiled
def has_left_unseen(known: Knowledge, lane: int, now: float, is_yielding: bool) -> bool:
    """Whether a vehicle has probably left although the zone has stayed on, as the next was close behind."""
    queue, zone = known.queues[lane], known.sources[known.queues[lane]["zone"]]
    since_s = max(queue["last_departure_s"], queue["green_since_s"] + STARTING_S, zone["changed_s"])
    headway_s = known.lanes[lane]["headway_s"] * HEADWAYS_PER_DEPARTURE
    if is_yielding:
        headway_s *= YIELDING_SLOWNESS
    if not (queue["is_green"] and zone["is_on"] and now - since_s >= headway_s):
        return False
    queue["last_departure_s"] = since_s + headway_s
    return True


@compiled
def guess_queue(known: Knowledge, lane: int, now: float, elapsed_s: float) -> None:
    queue = known.queues[lane]
    is_waiting = is_occupied(known, lane) and not queue["is_green"]
    if is_waiting or queue["is_discharging"]:
        arrived = known.lanes[lane]["flow_vph"] * elapsed_s / 3600
        is_dense = queue["is_discharging"] and vacant_s(known, lane, now) < DENSE_GAP_S
        queue["unseen"] = max(queue["unseen"] + arrived, STILL_TO_COME if is_dense else 1.0)
    elif vacant_s(known, lane, now) > 0:
        queue["unseen"] = 0
    else:
        queue["unseen"] = 1
