"""Loses or delays what the signals upstream announce."""

from collections import deque
from typing import NamedTuple

import numpy as np

from signalbench.harness.sensing.blur import steady_draw


class Disruption(NamedTuple):
    receivers: tuple[int, ...]
    """The numbers of the signals whose messages it hits."""
    lost_share: float
    late_s: int


class MessageChannel:
    """Each second, each signal gets one message with all that it is to expect."""

    def __init__(self, spans: list[slice], seed: int) -> None:
        self.disruptions: list[Disruption] = []
        self._spans = spans
        self._seed = seed
        self._sent: deque[np.ndarray] = deque()
        """The messages since the disruptions began, the newest first."""

    def deliver(self, now: float, expected: np.ndarray) -> np.ndarray:
        if not self.disruptions:
            self._sent.clear()
            return expected
        self._sent.appendleft(expected)
        while len(self._sent) > 1 + max(each.late_s for each in self.disruptions):
            self._sent.pop()
        received = expected.copy()
        for number, span in enumerate(self._spans):
            hitting = [each for each in self.disruptions if number in each.receivers]
            if not hitting:
                continue
            received[span] = 0
            if steady_draw(self._seed, f"{number} {now}") >= max(h.lost_share for h in hitting):
                # A message tells its time, so whatever in it is past already is left out.
                age_s = min(max(each.late_s for each in hitting), len(self._sent) - 1)
                still_ahead = self._sent[age_s][span, age_s:]
                received[span, : still_ahead.shape[1]] = still_ahead
        return received
