"""The rule for skipping a stage, which the searches and the signal head share.

In cyclic order a stage may be skipped only if the stage that is entered serves all who wait for it.
Sets of stages are bit masks. This file is plain Python, and problem.py compiles it for the searches.
"""

from typing import Any


def kept_by(serving: int, wanted: int) -> int:
    """The stages that may not be skipped for `wanted`, for somebody whom the stages `serving` serve."""
    return 0 if (serving >> wanted) & 1 else serving


def leads_to(successors: Any, origin: int, kept: int, wanted: int) -> bool:
    """Whether the cycle leads from `origin` to `wanted` without skipping a stage in `kept`.

    `successors` is a tuple or an array with, for each stage, the set of those that may come next.
    """
    reached, before = successors[origin], 0
    while reached != before and not (reached >> wanted) & 1:
        before = reached
        for skipped in range(len(successors)):
            if ((before & ~kept) >> skipped) & 1:
                reached |= successors[skipped]
    return (reached >> wanted) & 1 == 1
