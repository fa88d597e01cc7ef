"""Search states, kept in a pool that is allocated once and addressed by index."""

from typing import NamedTuple

import numpy as np

from signalbench.scheduler.compiled import compiled_inline

STATE = np.dtype(
    [
        ("delay", "f8"),  # The paper's d.
        ("green_start", "f8"),
        ("green_end", "f8"),  # The earliest time at which this green can end.
        ("deadline", "f8"),  # No vehicle may start to cross later in this green.
        ("stage", "i4"),
        ("remaining", "i4"),
        ("parent", "i4"),
        ("lane", "i4"),  # The move from the parent: which lane, and whether in a new green.
        ("next_in_bucket", "i4"),
        ("switched", "u1"),
        ("pruned", "u1"),
        ("unconstrained", "u1"),
    ],
    align=True,
)


class Pool(NamedTuple):
    states: np.ndarray
    ready: np.ndarray
    """By state and lane, when the lane can next serve a vehicle: the paper's t."""
    head: np.ndarray
    """By state and lane, the first unserved vehicle: the paper's N."""


@compiled_inline
def copy_state(pool: Pool, source: int, target: int) -> None:
    pool.states[target] = pool.states[source]
    for lane in range(pool.ready.shape[1]):
        pool.ready[target, lane] = pool.ready[source, lane]
        pool.head[target, lane] = pool.head[source, lane]
