"""The lights that a signal shows, given what each of its rings is doing."""

from typing import NamedTuple

# The intervals of a phase. A ring that is CLEAR has ended its all-red and waits at the barrier.
GREEN, YELLOW, ALL_RED, CLEAR = range(4)
# What a ring can ask for at a link, from the weakest to the strongest, and the letter that shows it.
# A protected turn clears in full, even while another ring permits it.
_LETTERS = {
    "r": "r",
    "s": "s",
    "g all-red": "r",
    "g yellow": "y",
    "g": "g",
    "G all-red": "r",
    "G yellow": "Y",
    "G": "G",
}
_RANKS = tuple(_LETTERS)


class Showing(NamedTuple):
    """What one ring is doing: the lights of its phase, and the interval that the phase is in."""

    state: str
    interval: int
    coming: tuple[str, ...] = ()
    """The states that follow for certain. A link that they serve as well stays green."""
    walks: tuple[int, ...] = ()
    """The links of the crossings that show a walk."""


def face(resting: str, rings: tuple[Showing, ...]) -> str:
    """The signal's state. Each link shows the strongest light that any ring asks for."""
    letters = []
    for link, resting_letter in enumerate(resting):
        requests = [_request(ring, link, resting_letter) for ring in rings]
        strongest = max([resting_letter, *requests], key=_RANKS.index)
        letters.append(_LETTERS[strongest])
    return "".join(letters)


def _request(ring: Showing, link: int, resting_letter: str) -> str:
    """What one ring asks for at a link, as a key of `_LETTERS`."""
    letter = "G" if link in ring.walks else ring.state[link]
    if ring.interval == GREEN or letter == resting_letter:
        return letter
    stays_green = any(state[link] in ("G", letter) for state in ring.coming)
    if stays_green:
        return letter
    if ring.interval == YELLOW:
        return f"{letter} yellow"
    if ring.interval == ALL_RED:
        return f"{letter} all-red"
    return resting_letter
