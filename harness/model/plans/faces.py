"""The lights that a signal shows, given what each of its rings is doing."""

from typing import NamedTuple

GREEN, YELLOW, ALL_RED, CLEAR = range(4)
# A protected turn clears in full, even while another ring permits it.
_RANKS = ("r", "s", "g all-red", "g yellow", "g", "G all-red", "G yellow", "G")
_LETTERS = dict(zip(_RANKS, "rsrygrYG", strict=True))


class Showing(NamedTuple):
    """One ring."""

    state: str
    interval: int
    coming: tuple[str, ...] = ()
    """The states that follow for certain. A link that they serve as well stays green."""
    walks: tuple[int, ...] = ()


def face(resting: str, rings: tuple[Showing, ...]) -> str:
    letters = []
    for link, rest in enumerate(resting):
        wishes = (_wish(ring, link, rest) for ring in rings)
        letters.append(_LETTERS[max([rest, *wishes], key=_RANKS.index)])
    return "".join(letters)


def _wish(ring: Showing, link: int, rest: str) -> str:
    letter = "G" if link in ring.walks else ring.state[link]
    if ring.interval == GREEN or letter == rest:
        return letter
    if any(state[link] in ("G", letter) for state in ring.coming):
        return letter
    return {YELLOW: f"{letter} yellow", ALL_RED: f"{letter} all-red", CLEAR: rest}[ring.interval]
