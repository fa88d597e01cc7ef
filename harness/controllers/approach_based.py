"""The paper's DP baseline."""

import numpy as np

from harness.controllers.arrivals import CRITICAL_GAP_S, PROTECT_QUEUE, ArrivalModel
from harness.controllers.connection_based import Headway, Queue, Seconds, StartupLoss
from harness.controllers.kinds import BuiltIn
from harness.controllers.latency import Forecast
from harness.model.junction import Junction, Stage
from harness.model.observation import Observation
from scheduler import dp, solver


class ApproachBased(BuiltIn):
    """The approach-based dynamic program (SchIC)."""

    behaviour_version = 2

    def __init__(
        self,
        junction: Junction,
        merge_gap_s: Seconds = 1.0,
        cluster_limit_s: Seconds = 10.0,
        headway_s: Headway = 1.6,
        critical_gap_s: Headway = CRITICAL_GAP_S,
        startup_loss_s: StartupLoss = solver.STARTUP_LOSS_S,
        full: bool = True,
        protect_queue: Queue = PROTECT_QUEUE,
    ) -> None:
        self.junction = junction
        self._forecast = Forecast(junction)
        self.model = ArrivalModel(junction, headway_s, critical_gap_s, protect_queue)
        self.merge_gap_s = float(merge_gap_s)
        self.cluster_limit_s = float(cluster_limit_s)
        self.full = full
        self.startup_loss_s = startup_loss_s

    def choose(self, observation: Observation) -> Stage:
        observation = self._forecast.when_acting(observation)
        vehicles = self.model.vehicles(observation)
        problem = solver.make_problem(
            self.model.stages,
            vehicles,
            observation.stage.index,
            -observation.green_s,
            self.junction.cyclic,
            self.startup_loss_s,
        )
        stage, starts = dp.plan(problem, self.merge_gap_s, self.cluster_limit_s, self.full)
        self._planned = self.model.departures(vehicles, starts)
        return self.junction.stages[stage]

    def planned_departures(self) -> np.ndarray:
        return self._forecast.from_now(self._planned)
