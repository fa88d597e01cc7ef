"""Finds the place that an event names: a signal, or one approach of it."""

from difflib import get_close_matches
from typing import NamedTuple

from signalbench.harness.errors import InputError
from signalbench.harness.model.network import Network

MOST_NEAR_NAMES = 8


class Place(NamedTuple):
    signal: int
    """Its position in the network's signals."""
    approaches: tuple[str, ...]
    """The edges of those for vehicles."""


def find_place(network: Network, text: str, *, signals: bool, approaches: bool) -> Place:
    """The last two say which kinds of place the event can have."""
    names: dict[str, Place] = {}
    other_spellings: dict[str, Place] = {}
    for number, signal in enumerate(network.signals):
        junction = signal.junction
        edges = tuple(dict.fromkeys(n.approach for n in junction.lanes if not n.is_crossing))
        if signals:
            names[junction.name] = other_spellings[signal.id] = Place(number, edges)
        for edge in edges if approaches else ():
            # A corridor's edge is called `signal.direction`.
            name = f"{junction.name}.{edge.removeprefix(f'{signal.id}.')}"
            names[name] = Place(number, (edge,))
            other_spellings.setdefault(edge, names[name])
    in_any_case = {name.casefold(): place for name, place in names.items()}
    if place := (other_spellings | names).get(text) or in_any_case.get(text.casefold()):
        return place
    kinds = " or ".join(
        kind for kind, fits in (("signal", signals), ("approach", approaches)) if fits
    )
    near = get_close_matches(text, names, MOST_NEAR_NAMES, cutoff=0)
    raise InputError(f"there is no {kinds} '{text}'. The nearest names: {', '.join(near)}.")
