"""Self-organising traffic lights, by the rule that LibSignal has."""

from typing import Annotated

import numpy as np
from pydantic import Field

from signalbench.harness.controllers.kinds import BuiltIn
from signalbench.harness.controllers.pacing import Interval, KeepsInterval, next_decision_s
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import Observation

Vehicles = Annotated[int, Field(ge=0, le=10_000)]


class Sotl(BuiltIn, KeepsInterval):
    """Moves on to the next stage once few wait at green and many at red (SOTL, as in LibSignal)."""

    behaviour_version = 2

    def __init__(
        self,
        junction: Junction,
        least_green_s: Annotated[float, Field(ge=0, le=600)] = 5.0,
        green_limit: Vehicles = 3,
        red_limit: Vehicles = 6,
        decision_s: Interval = 10.0,
    ) -> None:
        self.junction = junction
        self.least_green_s = least_green_s
        self.green_limit = green_limit
        self.red_limit = red_limit
        self.decision_s = decision_s
        self._wanted = junction.stages[0]
        self._has_green = np.zeros((len(junction.stages), len(junction.movements)), bool)
        """By stage and movement. The rule counts lanes, and one green turn makes its lane green."""
        for stage in junction.stages:
            lanes = {junction.movements[index].lane for index in stage.movements}
            self._has_green[stage.index] = [
                movement.lane in lanes for movement in junction.movements
            ]

    def choose(self, observation: Observation) -> Stage:
        if observation.time_s >= self.due_s:
            self.due_s = next_decision_s(observation.time_s, self.decision_s)
            self._wanted = self._decide(observation)
        return self._wanted

    def _decide(self, observation: Observation) -> Stage:
        stage = observation.stage
        if observation.green_s < self.least_green_s:
            return stage
        queued = observation.movements["queued"]
        at_green = queued[self._has_green[stage.index]].sum()
        at_red = queued.sum() - at_green
        is_outnumbered = at_green <= self.green_limit and at_red > self.red_limit
        is_unused = at_green == 0 and at_red > 0
        if is_outnumbered or is_unused:
            return self.junction.stages_after(stage)[0]
        return stage
