"""The exceptions that users meet."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

LONGEST_MESSAGE = 900


class InputError(ValueError):
    """Something that the user can fix. Its message is one line that names the cause and the fix."""

    def __init__(
        self, message: object = "", *more: object, fix: str = "", lines: Sequence[str] = ()
    ) -> None:
        """A `fix` follows the message. It is given apart where a caller passes on the cause alone.

        `lines` are for the user to copy into a file. They are shown under the message, as its notes.
        """
        self.cause = str(message).rstrip(".")
        # It may quote the user's text, which can be of any length and hold line breaks.
        line = " ".join(f"{message} {fix}".rstrip().splitlines())
        if len(line) > LONGEST_MESSAGE:
            line = f"{line[: LONGEST_MESSAGE // 2]} ... {line[-LONGEST_MESSAGE // 2 :]}"
        super().__init__(line, *more)
        for note in lines:
            self.add_note(note)


class RunError(RuntimeError):
    """The one run that `run` was asked for, or an environment's episode, failed."""


def unknown(kind: str, name: str, known: Iterable[str], otherwise: str = "") -> InputError:
    choices = list(known)
    close = get_close_matches(name.lower(), choices, n=1)
    guess = f" Did you mean '{close[0]}'?" if close else ""
    listed = ", ".join(choices[:15]) + (", ..." if len(choices) > 15 else "")
    return InputError(f"Unknown {kind} '{name}'.{guess} Choose from: {listed}{otherwise}.")


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Goes round an import that works only if that optional extra is installed."""
    try:
        yield
    except ModuleNotFoundError as error:
        fix = (
            f"Install it as you did signalbench, such as with pip install '.[{extra}]' in a clone."
        )
        raise InputError(f"This needs {error.name}, from the extra '{extra}'. {fix}") from None
