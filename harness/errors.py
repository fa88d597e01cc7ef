"""The one exception that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user can fix. Its message is one line that names the cause and the fix."""


def unknown(kind: str, name: str, known: Iterable[str], otherwise: str = "") -> InputError:
    choices = list(known)
    close = get_close_matches(name.lower(), choices, n=1)
    guess = f" Did you mean '{close[0]}'?" if close else ""
    listed = ", ".join(choices[:15]) + (", ..." if len(choices) > 15 else "")
    return InputError(f"Unknown {kind} '{name}'.{guess} Choose from: {listed}{otherwise}.")
