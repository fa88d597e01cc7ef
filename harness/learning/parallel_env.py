"""A network as a PettingZoo environment, with an agent for each signal."""

from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from harness.errors import unknown
from harness.learning.environment_options import EnvironmentOptions
from harness.learning.episodes import Episodes

ByAgent = dict[str, Any]


class SignalsEnv(ParallelEnv):
    metadata = {"name": "signalbench_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: object, options: EnvironmentOptions) -> None:
        self._episodes = Episodes(scenario, options)
        self.junctions = {view.junction.name: view.junction for view in self._episodes.views}
        self.possible_agents = list(self.junctions)
        self.agents: list[str] = []
        self.observation_spaces = self._named(self._episodes.observation_spaces)
        self.action_spaces = self._named(self._episodes.action_spaces)
        self._generator = np.random.default_rng()

    def _named(self, values: list[Any]) -> ByAgent:
        return dict(zip(self.possible_agents, values, strict=True))

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        seed = self._episodes.seed_for_reset(seed)
        if seed is not None:
            self._generator = np.random.default_rng(seed)
        step = self._episodes.reset(seed, self._generator)
        self.agents = list(self.possible_agents)
        return self._named(step.observations), self._named(step.infos)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """An agent that is given no action keeps its stage."""
        for name in actions:
            if name not in self.junctions:
                raise unknown("agent", str(name), self.junctions)
        step = self._episodes.step([actions.get(name) for name in self.possible_agents])
        if step.terminated or step.truncated:
            self.agents = []
        return (
            self._named(step.observations),
            self._named(step.rewards),
            dict.fromkeys(self.possible_agents, step.terminated),
            dict.fromkeys(self.possible_agents, step.truncated),
            self._named(step.infos),
        )

    def close(self) -> None:
        self._episodes.close()
