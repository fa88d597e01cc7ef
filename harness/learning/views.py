"""What a policy sees of a signal, and what its actions mean. docs/learning.md has the layouts."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.errors import InputError, unknown
from harness.model.junction import Junction, Stage
from harness.model.observation import MOVEMENT, VEHICLE, Observation

DECISION_S = 5.0
LAYOUTS = ("own", "uniform")
UNIFORM_STAGES = 8
# Moving vehicles are counted in two groups, split at this many seconds from the stop line.
NEAR_S = 8.0
# What reads as 1. Counts are on a log scale, so that one vehicle shows and a jam still grows.
FULL_COUNT, FULL_GREEN_S, FULL_WAIT_S = 50, 60.0, 120.0
REWARD_UNIT_S = 100.0

Observe = Callable[[Junction, Observation], Any]
Reward = Callable[[Junction, Observation, Observation], float]


def next_decision_s(now: float, decision_s: float) -> float:
    """The next decision comes at the first tick from this time on."""
    return now + decision_s - 1e-6


class View:
    """The environments and `Policy` both go through this, so a policy sees the same in each."""

    def __init__(
        self, junction: Junction, decision_s: float, layout: str, observe: Observe | None
    ) -> None:
        if layout not in LAYOUTS:
            raise unknown("layout", str(layout), LAYOUTS)
        if not (isinstance(decision_s, int | float) and 1 <= decision_s <= 3600):
            raise InputError(f"decision_s is {decision_s!r}. Give seconds, from 1 to 3600.")
        self.junction, self.decision_s, self.is_uniform = junction, decision_s, layout == "uniform"
        self.action_count = UNIFORM_STAGES if self.is_uniform else len(junction.stages)
        self._observe = observe
        self._choices = [
            [stage, *junction.stages_after(stage)][:UNIFORM_STAGES]
            if self.is_uniform
            else junction.stages
            for stage in junction.stages
        ]
        self._groups = [self._movement_groups(stage) for stage in junction.stages]
        self._speeds = np.array([junction.lanes[m.lane].speed_mps for m in junction.movements])

    def _movement_groups(self, current: Stage) -> np.ndarray:
        """Which movements each row of features adds up: a lane's, or those that a stage would gain."""
        junction = self.junction
        rows = UNIFORM_STAGES if self.is_uniform else len(junction.lanes)
        groups = np.zeros((rows, len(junction.movements)))
        if not self.is_uniform:
            groups[[m.lane for m in junction.movements], range(len(junction.movements))] = 1
            return groups
        for row, stage in enumerate(self._choices[current.index]):
            gained = (stage.movements - current.movements) | (
                (stage.movements - stage.permitted) & current.permitted
            )
            groups[row, list(stage.movements if stage is current else gained)] = 1
        return groups

    def observe(self, observation: Observation) -> np.ndarray:
        if self._observe:
            return np.array(self._observe(self.junction, observation), np.float32)
        vehicles, groups = observation.vehicles, self._groups[observation.stage.index]
        kinds = np.where(vehicles["queued"], 0, 1 + (vehicles["arrival_s"] > NEAR_S))
        counts = np.bincount(vehicles["waits_for"] * 3 + kinds, minlength=3 * groups.shape[1])
        rows = np.empty((len(groups), 5))
        rows[:, :3] = np.log1p(groups @ counts.reshape(-1, 3)) / math.log1p(FULL_COUNT)
        rows[:, 3] = (groups * observation.movements["waited_s"]).max(axis=1) / FULL_WAIT_S
        rows[:, 4] = groups @ observation.movements["exit_full"]
        stages = np.zeros(self.action_count)
        if self.is_uniform:
            stages[: len(self._choices[observation.stage.index])] = 1
        else:
            stages[observation.stage.index] = 1
        clock = (max(observation.green_s, 0) / FULL_GREEN_S, self._can_change(observation))
        return np.minimum(np.concatenate([stages, clock, rows.ravel()]), 1).astype(np.float32)

    def of_an_empty_road(self, horizon_s: int) -> np.ndarray:
        """Gives the shape of an observation before anything is simulated."""
        count = len(self.junction.movements)
        nothing = (np.zeros(0, VEHICLE), np.zeros(count, MOVEMENT), np.zeros((count, horizon_s)))
        return self.observe(Observation(0.0, self.junction.stages[0], 0.0, *nothing))

    def _can_change(self, observation: Observation) -> bool:
        """Whether the minimum green ends before the next decision."""
        return observation.green_s + self.decision_s - 1 >= observation.stage.min_green_s

    def mask(self, observation: Observation) -> np.ndarray:
        """1 for staying, and for each stage that the head could start toward without a detour."""
        current, movements = observation.stage, observation.movements
        can_change, mask = self._can_change(observation), np.zeros(self.action_count, np.int8)
        waiting, without_gap = (
            movements[key].nonzero()[0].tolist() for key in ("queued", "no_gap")
        )
        for action, stage in enumerate(self._choices[current.index]):
            mask[action] = stage is current or (
                can_change and self.junction.may_follow(current, stage, waiting, without_gap)
            )
        return mask

    def stage(self, action: Any, observation: Observation) -> Stage:
        try:
            # Stable-Baselines3's `predict` returns the action with a state.
            number = operator.index(
                np.asarray(action[0] if isinstance(action, tuple) else action).item()
            )
        except (TypeError, ValueError, IndexError):
            number = -1
        if not 0 <= number < self.action_count:
            raise InputError(
                f"Signal '{self.junction.name}' got the action {action!r:.60}. "
                f"Give a whole number from 0 to {self.action_count - 1}."
            )
        choices = self._choices[observation.stage.index]
        return choices[number] if number < len(choices) else observation.stage

    def default_reward(self, before: Observation, after: Observation) -> float:
        """Minus the time that those in sight lose in a step, at the rate of its last second."""
        vehicles = after.vehicles
        slowness = np.maximum(1 - vehicles["speed_mps"] / self._speeds[vehicles["movement"]], 0)
        return -float(slowness.sum()) * (after.time_s - before.time_s) / REWARD_UNIT_S
