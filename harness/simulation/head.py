"""The signal head: the only thing that sets lights, and so the keeper of every safety rule."""

import math

import numpy as np

from harness.junction import Junction, Stage
from harness.lights import Lights

# In free order, or with detectors that miss vehicles, maximum greens alone let someone starve.
LONGEST_WAIT_S = 120
CLOCK_TOLERANCE_S = 1e-6


class SignalHead:
    def __init__(self, junction: Junction, lights: Lights, now: float, recalls: bool) -> None:
        self.junction, self.lights, self.recalls = junction, lights, recalls
        self.stage, self.green_start = junction.stages[0], now
        self.state = lights.states[0]
        self._steps: list[tuple[str, float]] = []
        self._step_end = -math.inf
        self._signalled = frozenset().union(*(stage.movements for stage in junction.stages))
        self._last_green = dict.fromkeys(self._signalled, now)

    def step(self, now: float, wanted: Stage, movements: np.ndarray) -> str:
        """Moves toward the wanted stage as far as the rules allow. Returns the lights to show."""
        if not self._steps and now - self.green_start >= self.stage.min_green_s - CLOCK_TOLERANCE_S:
            following = self._next_stage(now, wanted, movements)
            if following is not self.stage:
                self._last_green.update(dict.fromkeys(self.stage.movements, now))
                steps = self.lights.transition(self.stage, following)
                self._steps = [*steps, (self.lights.states[following.index], 0)]
                self.stage = following
        if self._steps and now >= self._step_end - CLOCK_TOLERANCE_S:
            self.green_start = now + sum(math.ceil(seconds) for _, seconds in self._steps)
            self.state, seconds = self._steps.pop(0)
            self._step_end = now + seconds
        return self.state

    def _next_stage(self, now: float, wanted: Stage, movements: np.ndarray) -> Stage:
        # The next chance to end this green comes a second from now.
        maxed_out = now + 1 - self.green_start > self.stage.max_green_s + CLOCK_TOLERANCE_S
        if wanted is self.stage and not maxed_out and self.junction.cyclic and not self.recalls:
            return wanted
        waiting = self._signalled.intersection(movements["queued"].nonzero()[0].tolist())
        overdue = self._overdue(now, waiting, movements)
        if overdue is not None:
            waiting |= {overdue}
            if wanted is self.stage or overdue not in wanted.movements:
                wanted = self._first_serving({overdue})
        elif wanted is self.stage:
            unserved = waiting - self.stage.movements
            if not (maxed_out and unserved):
                return wanted
            wanted = self._first_serving(unserved)
        return self._toward(wanted, waiting)

    def _overdue(self, now: float, waiting: frozenset[int], movements: np.ndarray) -> int | None:
        if self.recalls:
            waits = [(now - self._last_green[m], m) for m in self._signalled - self.stage.movements]
        elif not self.junction.cyclic:
            waited = movements["waited_s"].tolist()
            waits = [(waited[m], m) for m in waiting - self.stage.movements]
        else:
            return None
        longest, movement = max(waits, default=(0, None))
        return movement if longest >= LONGEST_WAIT_S else None

    def _first_serving(self, movements: set[int] | frozenset[int]) -> Stage:
        return next(s for s in self.junction.stages_after(self.stage) if s.movements & movements)

    def _toward(self, wanted: Stage, waiting: frozenset[int]) -> Stage:
        """The wanted stage, or the stage on the way to it that may not be skipped."""
        junction = self.junction
        if junction.may_follow(self.stage, wanted, waiting):
            return wanted
        order = junction.stages_after(self.stage)
        unserved = waiting - wanted.movements
        stops = [
            stage
            for stage in order
            if stage.movements & waiting and junction.may_follow(self.stage, stage, waiting)
        ]
        on_the_way = [s for s in stops if order.index(s) < order.index(wanted)]
        return max(
            on_the_way or stops,
            key=lambda s: (len(s.movements & unserved), len(s.movements & waiting)),
        )
