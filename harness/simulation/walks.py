"""A corridor signal's pedestrian lights. The signal head times them, whoever picks the stages."""

import math
from collections.abc import Collection

import numpy as np

from signalbench.harness.model.junction import Junction, Stage, Walk
from signalbench.harness.model.observation import STALLED_AFTER_S, standing_at_the_line, with_row


class Walks:
    """A called walk begins with the next green of its crossing, and is cleared before that green ends."""

    def __init__(self, junction: Junction, now: float) -> None:
        self._junction = junction
        self._began_s = dict.fromkeys(junction.walks, -math.inf)
        self._recalled_s = {walk: now for walk in junction.walks if walk.is_recalled}
        """The recalls that wait to be served, each with the time of its call."""
        self._held_for = [self._ending_with(stage) for stage in junction.stages]

    def _ending_with(self, stage: Stage) -> list[Walk]:
        """The stage's walks that cannot run on into a next stage, as they can under a dual ring."""
        following = [self._junction.stages[index] for index in stage.successors]
        return [
            walk
            for walk in self._junction.walks
            if walk.movement in stage.movements
            and not any(walk.movement in other.movements for other in following)
        ]

    def _clear_s(self, walk: Walk) -> float:
        return self._began_s[walk] + walk.walk_s + walk.clearance_s

    def showing(self, now: float) -> tuple[int, ...]:
        """The movements that have their walk now."""
        return tuple(w.movement for w, from_s in self._began_s.items() if now < from_s + w.walk_s)

    def hold_up(self, now: float, following: Stage, intergreen_s: float) -> bool:
        """Whether a change to this stage would cut a walk or its clearance."""
        return any(
            now < max(from_s + walk.walk_s, self._clear_s(walk) - intergreen_s)
            for walk, from_s in self._began_s.items()
            if walk.movement not in following.movements
        )

    def change(self, now: float, stage: Stage, following: Stage) -> None:
        """A recall calls again as soon as its crossing's green ends."""
        for walk in self._began_s:
            if walk.is_recalled and walk.movement in stage.movements - following.movements:
                self._recalled_s.setdefault(walk, now)

    def begin(self, now: float, stage: Stage, waiting: Collection[int]) -> None:
        """Begins the stage's walks that somebody waits for."""
        for walk in self._began_s:
            is_called = walk.movement in waiting and walk.movement in stage.movements
            if is_called and now >= self._clear_s(walk):
                self._began_s[walk] = now
                self._recalled_s.pop(walk, None)

    def with_recalls(self, now: float, movements: np.ndarray) -> np.ndarray:
        """The movements, with somebody waiting at each recalled crossing."""
        if not self._recalled_s:
            return movements
        movements = movements.copy()
        for walk, since_s in self._recalled_s.items():
            state = movements[walk.movement]
            state["queued"], state["waited_s"] = max(state["queued"], 1), now - since_s
        return movements

    def with_calls(self, vehicles: np.ndarray, stage: Stage, green_s: float) -> np.ndarray:
        """The vehicles, with a pedestrian for each recall.

        One who calls after the stage's walk is marked as stalled, as more of this green may not serve them.
        """
        for walk in self._recalled_s:
            if walk.movement not in vehicles["movement"]:
                vehicles = with_row(vehicles, standing_at_the_line(self._junction, walk.movement))
        for walk in self._began_s:
            if green_s > 0 and walk.movement in stage.movements:
                is_late = vehicles["movement"] == walk.movement
                if is_late.any():
                    vehicles = vehicles.copy()
                    vehicles["stalled_s"][is_late] = STALLED_AFTER_S + green_s
        return vehicles

    def greens_s(
        self, now: float, present: Stage, green_s: float, movements: np.ndarray
    ) -> tuple[float, ...]:
        """By stage, the green that its walks need. The present stage's counts from its start."""
        queued = movements["queued"].tolist()
        greens_s = [0.0] * len(self._held_for)
        for stage, walks in zip(self._junction.stages, self._held_for, strict=True):
            for walk in walks:
                left_s = self._clear_s(walk) - now
                is_to_come = stage is not present or green_s <= 0
                if queued[walk.movement] and is_to_come and left_s <= 0:
                    needed_s = walk.walk_s + max(walk.clearance_s - stage.intergreen_s, 0)
                elif left_s > 0:
                    needed_s = left_s - stage.intergreen_s + (green_s if stage is present else 0)
                else:
                    continue
                greens_s[stage.index] = max(greens_s[stage.index], needed_s)
        return tuple(greens_s) if any(greens_s) else ()
