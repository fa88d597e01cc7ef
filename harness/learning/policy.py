"""A trained policy as a controller: of one signal at a time, or of all at once."""

from collections.abc import Callable, Mapping
from typing import Any

from signalbench.harness.controllers.kinds import BuiltIn
from signalbench.harness.controllers.pacing import KeepsInterval, next_decision_s
from signalbench.harness.errors import unknown
from signalbench.harness.learning.views import DECISION_S, Observe, View
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import Observation
from signalbench.harness.parameters import parameter_names


class _Trained(BuiltIn, KeepsInterval):
    @classmethod
    def reads_occupancy(cls, parameters: Mapping[str, Any]) -> bool:
        """Our layouts have no occupancy, but a user's `observe` may."""
        return parameters["observe"] is not None


class Policy(_Trained):
    """Runs `act(observation) -> action` on exactly what an environment would show it.

    `act` also gets `action_mask` and `signal` if it has parameters of those names. It may be a mapping,
    with a function for each signal's name. The other parameters are those of the environment.
    """

    behaviour_version = 1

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
        self._act_parameters = parameter_names(act)
        self._wanted = junction.stages[0]

    def choose(self, observation: Observation) -> Stage:
        """Between two decisions it keeps asking for the stage that `act` last chose."""
        if observation.time_s >= self.due_s:
            self._wanted = self._decide(observation)
            self.due_s = next_decision_s(observation.time_s, self._view.decision_s)
        return self._wanted

    def _decide(self, observation: Observation) -> Stage:
        extras: dict[str, Any] = {}
        if "signal" in self._act_parameters:
            extras["signal"] = self._view.junction.name
        if "action_mask" in self._act_parameters:
            extras["action_mask"] = self._view.mask(observation)
        action = self._act(self._view.observe(observation), **extras)
        return self._view.stage(action, observation)


class JointPolicy(_Trained):
    """Runs `act(observations) -> actions` on the dictionaries of `parallel_env`, for all signals at once.

    `act` also gets `action_masks` and `junctions`, both by signal, if it has parameters of those names.
    A signal that is given no action keeps its stage. The other parameters are those of the environment.
    """

    behaviour_version = 1

    def __init__(
        self,
        junctions: Mapping[str, Junction],
        act: Callable[..., Mapping[str, Any]],
        decision_s: float = DECISION_S,
        layout: str = "own",
        observe: Observe | None = None,
    ) -> None:
        self._act = act
        self._act_parameters = parameter_names(act)
        self._decision_s = decision_s
        self._views = {
            name: View(junction, decision_s, layout, observe)
            for name, junction in junctions.items()
        }
        self._wanted: dict[str, Stage] = {}

    def choose_all(self, observations: Mapping[str, Observation]) -> dict[str, Stage]:
        """Between two decisions it keeps asking for the stages that `act` last chose."""
        now = next(iter(observations.values())).time_s
        if now >= self.due_s:
            self._wanted = self._decide(observations)
            self.due_s = next_decision_s(now, self._decision_s)
        return self._wanted

    def _decide(self, observations: Mapping[str, Observation]) -> dict[str, Stage]:
        views = self._views
        extras: dict[str, Any] = {}
        if "junctions" in self._act_parameters:
            extras["junctions"] = {name: view.junction for name, view in views.items()}
        if "action_masks" in self._act_parameters:
            extras["action_masks"] = {name: views[name].mask(observations[name]) for name in views}
        arrays = {name: view.observe(observations[name]) for name, view in views.items()}
        actions = self._act(arrays, **extras)
        if not isinstance(actions, Mapping):
            raise TypeError(f"act() must return actions by signal, not {actions!r:.80}")
        for name in actions:
            if name not in views:
                raise unknown("signal in the actions", str(name), views)
        return {
            name: view.stage_or_same(actions.get(name), observations[name])
            for name, view in views.items()
        }
