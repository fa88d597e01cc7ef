"""Breadth-first searches, for lanes, phases and stages that lead to one another."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)
Value = TypeVar("Value")


def explored(
    starts: Mapping[Node, Value], onward: Callable[[Node, Value], Iterable[tuple[Node, Value]]]
) -> dict[Node, Value]:
    """Each node that can be reached, in order, with the value that it was first reached with.

    `onward` gives the nodes that follow one, each with its value, such as a distance so far.
    """
    found = dict(starts)
    # This list grows while the loop runs through it.
    queue = list(found)
    for node in queue:
        for following, value in onward(node, found[node]):
            if following not in found:
                found[following] = value
                queue.append(following)
    return found


def reachable(starts: Iterable[Node], following: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """The starts and all that can follow them, the nearest first."""
    return list(
        explored(dict.fromkeys(starts), lambda node, _: dict.fromkeys(following(node)).items())
    )
