"""The figures that a controller records of its own work."""

from typing import Any

# The columns that name a row's run and second.
RESERVED = ("scenario", "demand", "condition", "controller", "seed", "time_s")


class Journal:
    """One run's rows. Whoever calls a controller first says when and for which signal."""

    current: "Journal | None" = None
    """That of the run that is under way. A process makes one run at a time."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.time_s = 0.0
        self.signal: str | None = None

    def __enter__(self) -> "Journal":
        Journal.current = self
        return self

    def __exit__(self, *_: object) -> None:
        Journal.current = None


def record(**figures: float | bool | str | None) -> None:
    """Adds a row to `Results.recorded`, with the time and the signal that is being decided for.

    Call it from a controller or a policy's `act`, as in `record(pressure=3.5)`. A controller of several
    signals may name one with `signal=`. Outside a run it does nothing.
    """
    journal = Journal.current
    if journal is not None:
        row = {name: _plain(name, value) for name, value in figures.items()}
        journal.rows.append({"time_s": journal.time_s, "signal": journal.signal} | row)


def _plain(name: str, value: Any) -> float | bool | str | None:
    if name in RESERVED:
        raise ValueError(f"record() fills in '{name}' itself. Give that figure another name")
    # NumPy's and PyTorch's single values turn into Python's.
    if hasattr(value, "item") and all(size == 1 for size in getattr(value, "shape", ())):
        value = value.item()
    if not isinstance(value, int | float | str | None):
        raise TypeError(f"record() takes numbers and text, but {name} is {value!r:.60}")
    return value
