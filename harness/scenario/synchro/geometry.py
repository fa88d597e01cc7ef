"""Where a signal's roads come from and lead to."""

from collections.abc import Container
from itertools import pairwise
from typing import NamedTuple

from signalbench.harness.scenario.corridor.compass import COMPASS, angle_between, opposite, turned
from signalbench.harness.scenario.synchro.lanes import Arm
from signalbench.harness.scenario.synchro.utdf import BEND, BOUNDARY, SIGNAL, SynchroModel

STRAIGHT_ON_DEG = 50
MOST_NODES_ON_A_ROAD = 100
# A full circle, with room for rounding errors.
ONCE_ROUND_DEG = 361


class Trace(NamedTuple):
    """The nodes along a road that leads to a signal."""

    origin: str
    between: list[str]
    """The nodes after the origin and before the signal, in the order of travel."""


def upstream_of(model: SynchroModel, node: str, first: str, passable: Container[str]) -> Trace:
    """Follows the road from `first` to `node` back to where it starts.

    It goes through bends, unsignalised nodes and the `passable` signals.
    """
    path = [node, first]
    while len(path) < MOST_NODES_ON_A_ROAD:
        here, downstream = path[-1], path[-2]
        # This refuses a node that the model lacks, or that has no position.
        model.point(here)
        kind = model.kind(here)
        if kind == BOUNDARY or (kind == SIGNAL and here not in passable):
            break
        upstream = _straight_back(model, here, downstream)
        if not upstream or upstream in path:
            break
        path.append(upstream)
    origin, *between, _ = reversed(path)
    return Trace(origin, between)


def _straight_back(model: SynchroModel, here: str, downstream: str) -> str:
    """The node from which traffic goes straight through `here` to `downstream`, or an empty text."""
    for column, movement in model.lanes.get(here, {}).items():
        is_through = column[2:] == "T"
        if is_through and movement.node("Dest Node") == downstream:
            return movement.node("Up Node")
    # With no through movement to go by, the road that bends least is taken.
    neighbours = {link.node("Up ID") for link in model.links.get(here, {}).values()}
    heading = model.bearing(downstream, here)
    bends_deg = {
        neighbour: angle_between(heading, model.bearing(here, neighbour))
        for neighbour in sorted(neighbours - {downstream, ""})
    }
    if not bends_deg:
        return ""
    straightest = min(bends_deg, key=lambda neighbour: bends_deg[neighbour])
    if model.kind(here) == BEND or bends_deg[straightest] < STRAIGHT_ON_DEG:
        return straightest
    return ""


def exit_directions(model: SynchroModel, node: str, arms: dict[str, Arm]) -> dict[str, str]:
    """For each node to which a turn leads, the direction in which that road leaves."""
    # A two-way road leaves opposite to its approach. Others get a direction that is still free.
    exits = {arm.upstream: opposite(direction) for direction, arm in arms.items()}
    for direction, arm in arms.items():
        for turn, record in arm.movements.items():
            target = record.node("Dest Node")
            if target not in exits and len(set(exits.values())) < len(COMPASS):
                exits[target] = _best_free_exit(model, node, exits, target, turned(direction, turn))
    return exits


def _best_free_exit(
    model: SynchroModel, node: str, exits: dict[str, str], target: str, square_exit: str
) -> str:
    """Picks the direction in which the road to `target` leaves.

    Above all, it must keep the roads in their order round the junction. Then `square_exit` is best,
    where the turn would lead at a square junction, and then the one nearest to the true bearing.
    """

    def faults(direction: str) -> tuple[bool, bool, float]:
        breaks_order = not _is_in_order(model, node, exits | {target: direction})
        miss_deg = angle_between(45 * COMPASS.index(direction), model.bearing(node, target))
        return breaks_order, direction != square_exit, miss_deg

    free = [direction for direction in COMPASS if direction not in exits.values()]
    return min(free, key=faults)


def _is_in_order(model: SynchroModel, node: str, exits: dict[str, str]) -> bool:
    """Whether visiting the exits in compass order goes round the junction only once."""
    order = sorted(exits, key=lambda target: COMPASS.index(exits[target]))
    swept_deg = sum(
        (model.bearing(node, following) - model.bearing(node, target)) % 360
        for target, following in pairwise([*order, order[0]])
    )
    return swept_deg < ONCE_ROUND_DEG
