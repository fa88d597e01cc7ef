"""A measured figure beside its target, and how to keep a measurement on one core."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    measured: str
    target: str


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keeps this process and its children on one core, where the system allows that."""
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
