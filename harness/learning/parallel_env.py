"""A network as a PettingZoo environment, with an agent for each signal."""

from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from signalbench.harness.errors import InputError, unknown
from signalbench.harness.learning.environment_options import EnvironmentOptions
from signalbench.harness.learning.episodes import Episodes
from signalbench.harness.model.junction import Junction

ByAgent = dict[str, Any]


class SignalsEnv(ParallelEnv):
    metadata = {"name": "signalbench_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: object, options: EnvironmentOptions) -> None:
        self._episodes = Episodes(scenario, options)
        self.observation_spaces: ByAgent = {}
        self.action_spaces: ByAgent = {}
        for training in self._episodes.scenarios:
            self.observation_spaces |= zip(training.names, training.observation_spaces, strict=True)
            self.action_spaces |= zip(training.names, training.action_spaces, strict=True)
        self.possible_agents = list(self.observation_spaces)
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(spaces.Tuple(self.observation_spaces.values()))
        self._observations: ByAgent = {}

    def _named(self, values: list[Any]) -> ByAgent:
        return dict(zip(self._episodes.current.names, values, strict=True))

    @property
    def junctions(self) -> dict[str, Junction]:
        """Those of the present episode's agents."""
        return self._named([view.junction for view in self._episodes.current.views])

    @property
    def adjacency(self) -> np.ndarray:
        """A row and a column for each of `possible_agents`, with a 1 where the two are neighbours."""
        position = {name: number for number, name in enumerate(self.possible_agents)}
        matrix = np.zeros((len(position), len(position)), np.int8)
        junctions = self.junctions
        for name, junction in junctions.items():
            others = [position[each.name] for each in junction.neighbours if each.name in junctions]
            matrix[position[name], others] = 1
        return matrix

    @property
    def last_run(self) -> dict[str, Any] | None:
        """The measures and flags of the last episode that ran to its end."""
        return self._episodes.last_run

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        """The last observations of `possible_agents`, one after another. Another scenario's are zero."""
        if not self._observations:
            raise InputError("No episode has begun. Call reset() first.")
        parts = [
            self._observations.get(name, np.zeros(space.shape, np.float32)).ravel()
            for name, space in self.observation_spaces.items()
        ]
        return np.concatenate(parts)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        step = self._episodes.reset(self._episodes.seed_for_reset(seed), options)
        self.agents = list(self._episodes.current.names)
        self._keep(step.observations)
        return self._named(step.observations), self._named(step.infos)

    def _keep(self, observations: list[np.ndarray]) -> None:
        # The caller may change the arrays that it is given.
        self._observations = self._named([array.copy() for array in observations])

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """An agent that is given no action keeps its stage."""
        for name in actions:
            if name not in self.observation_spaces:
                raise unknown("agent", str(name), self.possible_agents)
        names = self._episodes.current.names
        step = self._episodes.step([actions.get(name) for name in names])
        if step.terminated or step.truncated:
            self.agents = []
        self._keep(step.observations)
        return (
            self._named(step.observations),
            self._named(step.rewards),
            dict.fromkeys(names, step.terminated),
            dict.fromkeys(names, step.truncated),
            self._named(step.infos),
        )

    def close(self) -> None:
        self._episodes.close()
