"""Our variant of max-pressure control, which decides each second and has a margin against switching."""

from typing import Annotated

import numpy as np
from pydantic import Field

from signalbench.harness.controllers.kinds import BuiltIn
from signalbench.harness.controllers.latency import Forecast
from signalbench.harness.controllers.stages import movements_by_stage
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import STALLED_AFTER_S, Observation
from signalbench.scheduler.compiled import compiled_allocating

Amount = Annotated[float, Field(ge=0, le=1000)]


class MaxPressure(BuiltIn):
    """Serves the stage with the most vehicles waiting, less those queued on its exits."""

    behaviour_version = 3
    for_loops = {"reach_s": 5.8, "exit_weight": 0.1, "switch_ratio": 9.8, "permitted_weight": 0.85}

    def __init__(
        self,
        junction: Junction,
        reach_s: Amount = 7.0,
        exit_weight: Amount = 0.3,
        switch_ratio: Amount = 7.2,
        permitted_weight: Amount = 0.72,
    ) -> None:
        self.stages = junction.stages
        self._forecast = Forecast(junction)
        self.reach_s = float(reach_s)
        self.exit_weight = float(exit_weight)
        self.switch_ratio = switch_ratio
        self._permitted = np.zeros((len(self.stages), len(junction.movements)), bool)
        self._has_green = np.zeros_like(self._permitted)
        for stage in self.stages:
            self._has_green[stage.index, list(stage.movements)] = True
            self._permitted[stage.index, list(stage.permitted)] = True
        # A movement that runs in every stage is no reason to choose any.
        self._rates = movements_by_stage(junction) * np.where(self._permitted, permitted_weight, 1)
        """By stage and movement, how fast it discharges. A protected movement has 1."""

    def choose(self, observation: Observation) -> Stage:
        observation = self._forecast.when_acting(observation)
        weights = _weights(
            observation.vehicles,
            observation.movements,
            self._has_green,
            self.reach_s,
            self.exit_weight,
        )
        rates = self._rates
        no_gap = observation.movements["no_gap"]
        if no_gap.any():
            rates = np.where(no_gap & self._permitted, 0, rates)
        by_movement = rates * weights
        pressures = by_movement.sum(axis=1)
        current = observation.stage
        best = self.stages[int(pressures.argmax())]
        # Only what the change would stop or start counts toward the margin.
        kept = np.minimum(by_movement[best.index], by_movement[current.index]).sum()
        gained, lost = pressures[best.index] - kept, pressures[current.index] - kept
        return best if gained > self.switch_ratio * lost + 1e-9 else current


@compiled_allocating
def _weights(
    vehicles: np.ndarray,
    movements: np.ndarray,
    has_green: np.ndarray,
    reach_s: float,
    exit_weight: float,
) -> np.ndarray:
    """By stage and movement, the vehicles that could leave soon, less a part of the exit's queue."""
    upstream = np.zeros(has_green.shape)
    for stage in range(len(has_green)):
        blocked_lane = -1
        for vehicle in vehicles:
            movement = vehicle["waits_for"]
            is_stalled = (
                vehicle["stalled_s"] > STALLED_AFTER_S and not movements[movement]["no_gap"]
            )
            is_near = vehicle["queued"] or vehicle["arrival_s"] <= reach_s
            # In a shared lane, nobody gets past a vehicle that the stage leaves at red.
            if is_stalled or (is_near and not has_green[stage, movement]):
                blocked_lane = vehicle["lane"]
            if is_near and vehicle["lane"] != blocked_lane:
                upstream[stage, movement] += 1
        for movement in range(len(movements)):
            if upstream[stage, movement]:
                # A long exit queue lowers a movement's claim, but never to below an empty lane's.
                claim = upstream[stage, movement] - exit_weight * movements[movement]["exit_queued"]
                upstream[stage, movement] = max(claim, 0.1)
    return upstream
