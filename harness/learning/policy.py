"""A trained policy as a controller."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from harness.controllers.kinds import BuiltIn
from harness.errors import unknown
from harness.learning.views import DECISION_S, Observe, View, next_decision_s
from harness.model.junction import Junction, Stage
from harness.model.observation import Observation


class Policy(BuiltIn):
    """Runs `act(observation) -> action` on exactly what an environment would show it.

    `act` also gets `action_mask` and `signal` if it has parameters of those names. It may be a mapping,
    with a function for each signal's name. The other parameters are those of the environment.
    """

    behaviour_version = 1

    @classmethod
    def reads_occupancy(cls, parameters: Mapping[str, Any]) -> bool:
        """Our layouts have no occupancy, but a user's `observe` may."""
        return parameters["observe"] is not None

    def __init__(
        self,
        junction: Junction,
        act: Callable[..., Any] | Mapping[str, Callable[..., Any]],
        decision_s: float = DECISION_S,
        layout: str = "own",
        observe: Observe | None = None,
    ) -> None:
        if isinstance(act, Mapping):
            if junction.name not in act:
                raise unknown("signal in act", junction.name, act)
            act = act[junction.name]
        self._act = act
        self._view = View(junction, decision_s, layout, observe)
        self._act_parameters = _parameter_names(act)
        self._wanted = junction.stages[0]
        self._next_decision_s = -math.inf

    def choose(self, observation: Observation) -> Stage:
        """Between two decisions it keeps asking for the stage that `act` last chose."""
        if observation.time_s >= self._next_decision_s:
            self._wanted = self._decide(observation)
            self._next_decision_s = next_decision_s(observation.time_s, self._view.decision_s)
        return self._wanted

    def _decide(self, observation: Observation) -> Stage:
        extras: dict[str, Any] = {}
        if "signal" in self._act_parameters:
            extras["signal"] = self._view.junction.name
        if "action_mask" in self._act_parameters:
            extras["action_mask"] = self._view.mask(observation)
        action = self._act(self._view.observe(observation), **extras)
        return self._view.stage(action, observation)


def _parameter_names(function: Callable[..., Any]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:
        # Some functions that are written in C have no signature.
        return set()
