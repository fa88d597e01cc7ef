"""The signal head: the only thing that sets lights, and so the keeper of every safety rule."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from signalbench.harness.model.junction import LONGEST_WAIT_S, MOVEMENT_MIN_GREEN_S, Junction, Stage
from signalbench.harness.model.lights import Lights
from signalbench.harness.model.right_of_way import GOING

CLOCK_TOLERANCE_S = 1e-6


class _Waiting(NamedTuple):
    waiting: frozenset[int]
    without_gap: frozenset[int]
    """Those of them that have waited at a yielding green for a gap that did not come."""


class SignalHead:
    def __init__(self, junction: Junction, lights: Lights, now: float, recalls: bool) -> None:
        """With `recalls` it serves every movement in time, whether or not anybody is seen there."""
        self.junction = junction
        self.lights = lights
        self.recalls = recalls
        self.stage = junction.stages[0]
        """The stage that is green, or that the lights are changing to."""
        self.green_start = now
        self._transition = cache(lights.transition)
        self.state = "r" * len(lights.states[0])
        self._steps: list[tuple[str, float]] = []
        """The states that are still to come in this change, with their seconds."""
        self._step_end = -math.inf
        self._signalled = frozenset().union(*(stage.movements for stage in junction.stages))
        self._last_green = dict.fromkeys(self._signalled, now)
        self._held_until: dict[int, float] = {}
        """For links that turned green in a stage with a very short minimum, when they may end."""
        self._show(now, lights.states[0])

    def can_switch(self, now: float) -> bool:
        """Whether all minimum greens are over, so that none would hold up a change."""
        return self._minimum_is_over(now) and not (self._held_until and self._held_links(now))

    def step(self, now: float, wanted: Stage, movements: np.ndarray) -> str:
        """Moves toward the wanted stage as far as the rules allow. Returns the lights to show."""
        following = self.next_stage(now, wanted, movements)
        if following is not self.stage:
            self._last_green.update(dict.fromkeys(self.stage.movements, now))
            steps = self._transition(self.stage, following)
            self._steps = [*steps, (self.lights.states[following.index], 0)]
            self.stage = following
        if self._steps and now >= self._step_end - CLOCK_TOLERANCE_S:
            self.green_start = now + sum(math.ceil(seconds) for _, seconds in self._steps)
            state, seconds = self._steps.pop(0)
            self._show(now, state)
            self._step_end = now + seconds
        return self.state

    def next_stage(self, now: float, wanted: Stage, movements: np.ndarray) -> Stage:
        """The stage that the head would change to now; the present one if it would stay."""
        if not self._minimum_is_over(now):
            return self.stage
        following = self._by_way_of_emptying(self._lawful_stage(now, wanted, movements))
        if self._held_until and self._held_links(now) & self.lights.ending(self.stage, following):
            return self.stage
        return following

    def _by_way_of_emptying(self, following: Stage) -> Stage:
        """A stage that another empties is always followed by that one."""
        emptying = self.lights.emptied_by.get(self.stage.index)
        if emptying is None or following is self.stage:
            return following
        return self.junction.stages[emptying]

    def _minimum_is_over(self, now: float) -> bool:
        green_s = now - self.green_start
        return not self._steps and green_s >= self.stage.min_green_s - CLOCK_TOLERANCE_S

    def _show(self, now: float, state: str) -> None:
        if self.stage.min_green_s < MOVEMENT_MIN_GREEN_S:
            for link, (was, letter) in enumerate(zip(self.state, state, strict=True)):
                if letter in GOING and was not in GOING:
                    self._held_until[link] = now + MOVEMENT_MIN_GREEN_S
        self.state = state

    def _held_links(self, now: float) -> set[int]:
        return {link for link, end in self._held_until.items() if now < end - CLOCK_TOLERANCE_S}

    def _lawful_stage(self, now: float, wanted: Stage, movements: np.ndarray) -> Stage:
        """The wanted stage, unless a maximum green, a long wait or the cycle's order calls for another."""
        # The next chance to end this green comes a second from now.
        maxed_out = now + 1 - self.green_start > self.stage.max_green_s + CLOCK_TOLERANCE_S
        stays = wanted is self.stage and not maxed_out
        if stays and self.junction.cyclic and not self.recalls:
            return wanted
        waiting = self._signalled.intersection(movements["queued"].nonzero()[0].tolist())
        calls = _Waiting(waiting, waiting.intersection(movements["no_gap"].nonzero()[0].tolist()))
        unserved = waiting - self._served(self.stage, calls)
        overdue = self._overdue(now, unserved, movements)
        if overdue is not None:
            calls = calls._replace(waiting=waiting | {overdue})
            if overdue not in self._served(wanted, calls):
                wanted = self._first_serving({overdue}, calls)
        elif stays:
            return wanted
        elif wanted is self.stage:
            wanted = self._first_serving(unserved, calls) if unserved else self._giving_a_gap(calls)
        return wanted if wanted is self.stage else self._toward(wanted, calls, movements)

    def _served(self, stage: Stage, calls: _Waiting) -> frozenset[int]:
        return self.junction.served(stage, calls.without_gap)

    def _overdue(self, now: float, unserved: frozenset[int], movements: np.ndarray) -> int | None:
        """The movement that has waited longest, if that is too long and nothing else would serve it."""
        waits = []
        if self.recalls:
            waits = [(now - self._last_green[m], m) for m in self._signalled - self.stage.movements]
        elif not self.junction.cyclic:
            waited = movements["waited_s"].tolist()
            waits = [(waited[m], m) for m in unserved]
        longest, movement = max(waits, default=(0, None))
        return movement if longest >= LONGEST_WAIT_S else None

    def _first_serving(self, movements: set[int] | frozenset[int], calls: _Waiting) -> Stage:
        order = self.junction.stages_after(self.stage)
        return next(stage for stage in order if self._served(stage, calls) & movements)

    def _giving_a_gap(self, calls: _Waiting) -> Stage:
        """For turns that no stage protects: the next stage that stops the most opposing traffic."""
        opposing = self.stage.movements.intersection(
            other
            for movement in calls.without_gap & self.stage.permitted
            for other in self.junction.movements[movement].yields_to
        )
        order = [self.stage, *self.junction.stages_after(self.stage)]
        return min(order, key=lambda stage: len(opposing & stage.movements))

    def _toward(self, wanted: Stage, calls: _Waiting, movements: np.ndarray) -> Stage:
        """The wanted stage, or the stage on the way to it that may not be skipped."""
        junction = self.junction
        if junction.may_follow(self.stage, wanted, *calls):
            return self._not_bypassing(wanted, calls, movements)
        order = junction.stages_after(self.stage)
        unserved = calls.waiting - self._served(wanted, calls)
        stops = [
            stage
            for stage in order
            if stage.movements & calls.waiting or not stage.is_skippable
            if junction.may_follow(self.stage, stage, *calls)
        ]
        on_the_way = [s for s in stops if order.index(s) < order.index(wanted)]
        best = max(
            on_the_way or stops,
            key=lambda s: (
                len(self._served(s, calls) & unserved),
                len(s.movements & calls.waiting),
            ),
        )
        return self._not_bypassing(best, calls, movements)

    def _not_bypassing(self, following: Stage, calls: _Waiting, movements: np.ndarray) -> Stage:
        """Where the cycle forks, it takes the branch on which somebody has waited too long."""
        junction, waited = self.junction, movements["waited_s"]
        if not junction.cyclic or not calls.waiting:
            return following
        longest = max(calls.waiting, key=waited.item)
        if waited[longest] < LONGEST_WAIT_S or longest in self._served(following, calls):
            return following
        # The stages that can come next without skipping anybody include those past an empty one.
        order = junction.stages_after(self.stage)
        direct = (s for s in order if junction.may_follow(self.stage, s, *calls))
        return next((s for s in direct if longest in self._served(s, calls)), following)
