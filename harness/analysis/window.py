"""The part of a run that a figure or the replay shows."""

import numpy as np

# The first and the last second, on the simulation's clock.
Window = tuple[float, float]


def is_within(times_s: np.ndarray, window: Window) -> np.ndarray:
    """Which of the times are in the window. Both of its ends belong to it."""
    start_s, end_s = window
    return (times_s >= start_s) & (times_s <= end_s)
