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
        if isinstance(act, Mapping) and junction.name not in act:
            raise unknown("signal in act", junction.name, act)
        self._act = act[junction.name] if isinstance(act, Mapping) else act
        self._view = View(junction, decision_s, layout, observe)
        self._wanted, self._due_s = junction.stages[0], -math.inf
        try:
            self._takes = set(inspect.signature(self._act).parameters)
        except ValueError:
            self._takes = set()

    def choose(self, observation: Observation) -> Stage:
        view = self._view
        if observation.time_s >= self._due_s:
            extras: dict[str, Any] = (
                {"signal": view.junction.name} if "signal" in self._takes else {}
            )
            if "action_mask" in self._takes:
                extras["action_mask"] = view.mask(observation)
            self._wanted = view.stage(self._act(view.observe(observation), **extras), observation)
            self._due_s = next_decision_s(observation.time_s, view.decision_s)
        return self._wanted
