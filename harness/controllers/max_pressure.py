"""Max-pressure control (Varaiya, 2013), with a margin against switching too often."""

from typing import Annotated

import numpy as np
from pydantic import Field

from harness.model.junction import Junction, Stage
from harness.model.observation import STALLED_AFTER_S, Observation
from scheduler.compiled import compiled_allocating

Amount = Annotated[float, Field(ge=0, le=1000)]


class MaxPressure:
    """Serves the stage with the most vehicles waiting, less those queued on its exits."""

    def __init__(
        self,
        junction: Junction,
        reach_s: Amount = 4.0,
        exit_weight: Amount = 0.25,
        switch_ratio: Amount = 12.0,
        permitted_weight: Amount = 0.5,
    ) -> None:
        self.stages, self.switch_ratio = junction.stages, switch_ratio
        self.reach_s, self.exit_weight = float(reach_s), float(exit_weight)
        # A permitted movement discharges more slowly; one that always runs takes no side.
        self._rates = np.zeros((len(self.stages), len(junction.movements)))
        self._permitted = np.zeros(self._rates.shape, bool)
        for stage in self.stages:
            self._permitted[stage.index, list(stage.permitted)] = True
            self._rates[stage.index, list(stage.movements)] = 1
            self._rates[stage.index, list(stage.permitted)] = permitted_weight
        self._rates[
            :, [all(m.index in s.movements for s in self.stages) for m in junction.movements]
        ] = 0

    def choose(self, observation: Observation) -> Stage:
        weights = _weights(
            observation.vehicles, observation.movements, self.reach_s, self.exit_weight
        )
        rates, no_gap = self._rates, observation.movements["no_gap"]
        if no_gap.any():
            rates = np.where(no_gap & self._permitted, 0, rates)
        pressures, current = rates @ weights, observation.stage
        best = self.stages[int(pressures.argmax())]
        # Only what the change would stop or start counts toward the margin.
        kept = np.minimum(rates[best.index], rates[current.index]) @ weights
        gained, lost = pressures[best.index] - kept, pressures[current.index] - kept
        return best if gained > self.switch_ratio * lost + 1e-9 else current


@compiled_allocating
def _weights(
    vehicles: np.ndarray, movements: np.ndarray, reach_s: float, exit_weight: float
) -> np.ndarray:
    upstream, stalled_lane = np.zeros(len(movements)), -1
    for vehicle in vehicles:
        if vehicle["stalled_s"] > STALLED_AFTER_S and not movements[vehicle["waits_for"]]["no_gap"]:
            stalled_lane = vehicle["lane"]
        is_near = vehicle["queued"] or vehicle["arrival_s"] <= reach_s
        if is_near and vehicle["lane"] != stalled_lane:
            upstream[vehicle["waits_for"]] += 1
    for index in range(len(movements)):
        if upstream[index]:
            # A long exit queue lowers a movement's claim, but never to below an empty lane's.
            upstream[index] = max(
                upstream[index] - exit_weight * movements[index]["exit_queued"], 0.1
            )
    return upstream
