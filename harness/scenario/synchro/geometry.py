"""Where a signal's roads come from and lead to."""

from collections.abc import Container
from typing import NamedTuple

from harness.scenario.corridor.compass import COMPASS, angle_between, bearing, opposite, turned
from harness.scenario.synchro.lanes import Arm
from harness.scenario.synchro.utdf import BEND, BOUNDARY, SIGNAL, SynchroModel

STRAIGHT_ON_DEG = 50
MOST_NODES_ON_A_ROAD = 100


class Trace(NamedTuple):
    origin: str
    between: list[str]
    """From the origin on."""


def upstream_of(model: SynchroModel, node: str, first: str, passable: Container[str]) -> Trace:
    """Follows a road back through bends, unsignalised nodes and the `passable` signals."""
    path = [node, first]
    while len(path) < MOST_NODES_ON_A_ROAD:
        here, behind = path[-1], path[-2]
        model.point(here)
        if model.kind(here) == BOUNDARY or (model.kind(here) == SIGNAL and here not in passable):
            break
        if not (onward := _straight_on(model, here, behind)) or onward in path:
            break
        path.append(onward)
    return Trace(path[-1], path[-2:0:-1])


def _straight_on(model: SynchroModel, here: str, behind: str) -> str:
    for name, movement in model.lanes.get(here, {}).items():
        if name[2:] == "T" and movement.node("Dest Node") == behind:
            return movement.node("Up Node")
    others = {link.node("Up ID") for link in model.links.get(here, {}).values()} - {behind, ""}
    heading = bearing(model.point(behind), model.point(here))
    bends = {
        n: angle_between(heading, bearing(model.point(here), model.point(n)))
        for n in sorted(others)
    }
    best = min(bends, key=bends.__getitem__, default="")
    return best if best and (model.kind(here) == BEND or bends[best] < STRAIGHT_ON_DEG) else ""


def exit_directions(model: SynchroModel, node: str, arms: dict[str, Arm]) -> dict[str, str]:
    """For each node to which a turn leads, the direction in which that road leaves."""
    exits = {arm.upstream: opposite(direction) for direction, arm in arms.items()}

    def heading(other: str) -> float:
        return bearing(model.point(node), model.point(other))

    def keeps_order(target: str, direction: str) -> bool:
        order = sorted(
            [*exits, target], key=lambda other: COMPASS.index(exits.get(other, direction))
        )
        return (
            sum(
                (heading(b) - heading(a)) % 360
                for a, b in zip(order, order[1:] + order[:1], strict=True)
            )
            < 361
        )

    for direction, arm in arms.items():
        for turn, record in arm.movements.items():
            free = [own for own in COMPASS if own not in exits.values()]
            if (target := record.node("Dest Node")) not in exits and free:
                exits[target] = min(
                    free,
                    key=lambda own: (
                        not keeps_order(target, own),
                        own != turned(direction, turn),
                        angle_between(45 * COMPASS.index(own), heading(target)),
                    ),
                )
    return exits
