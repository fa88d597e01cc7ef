"""One signal as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from signalbench.harness.learning.environment_options import GymOptions
from signalbench.harness.learning.episodes import Episodes
from signalbench.harness.model.junction import Junction


class SignalEnv(gymnasium.Env):
    metadata: dict[str, Any] = {"render_modes": []}

    def __init__(self, scenario: object, options: GymOptions) -> None:
        self._episodes = Episodes(scenario, options)
        (self.observation_space,) = self._episodes.current.observation_spaces
        (self.action_space,) = self._episodes.current.action_spaces
        self._mask = np.ones(self.action_space.n, bool)

    @property
    def junction(self) -> Junction:
        """That of the present episode."""
        return self._episodes.current.views[0].junction

    @property
    def last_run(self) -> dict[str, Any] | None:
        """The measures and flags of the last episode that ran to its end."""
        return self._episodes.last_run

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        seed = self._episodes.seed_for_reset(seed)
        super().reset(seed=seed)
        step = self._episodes.reset(seed, options)
        self._mask = step.infos[0]["action_mask"].astype(bool)
        return step.observations[0], step.infos[0]

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        step = self._episodes.step([action])
        self._mask = step.infos[0]["action_mask"].astype(bool)
        return step.observations[0], step.rewards[0], step.terminated, step.truncated, step.infos[0]

    def action_masks(self) -> np.ndarray:
        """The mask of the last info, under the name that maskable learners look for."""
        return self._mask

    def close(self) -> None:
        self._episodes.close()
