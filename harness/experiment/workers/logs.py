"""A task's log: all that it and SUMO print. It is kept short, as a controller may print without end."""

import os
from contextlib import suppress
from pathlib import Path

# A log that outgrows the limit keeps this much of its start, and this much of its end.
LONGEST_BYTES = 4 * 2**20
KEPT_BYTES = 2**20
CUT = b"\n[signalbench cut this log here, as it had grown too long.]\n"


def shorten(log: Path) -> None:
    """Cuts the middle out of a log that is too long. The task may go on appending to it."""
    with suppress(OSError):
        if log.stat().st_size > LONGEST_BYTES:
            end = _last_bytes(log)
            os.truncate(log, KEPT_BYTES)
            with log.open("ab") as file:
                file.write(CUT + end)


def end_of(log: Path) -> str:
    """Empty if there is no log."""
    try:
        return _last_bytes(log).decode(errors="replace")
    except OSError:
        return ""


def _last_bytes(log: Path) -> bytes:
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - KEPT_BYTES, 0))
        return file.read(KEPT_BYTES)
