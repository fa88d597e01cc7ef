"""The paper's DP baseline."""

import numpy as np

from signalbench.harness.controllers.arrivals import ArrivalModel, with_walks
from signalbench.harness.controllers.connection_based import Headway, Queue, Seconds, StartupLoss
from signalbench.harness.controllers.kinds import BuiltIn
from signalbench.harness.controllers.latency import Forecast
from signalbench.harness.controllers.resting import unless_idle
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import Observation
from signalbench.scheduler import dp, solver


class ApproachBased(BuiltIn):
    """The approach-based dynamic program (SchIC)."""

    behaviour_version = 3
    for_loops = {
        "headway_s": 1.6,
        "critical_gap_s": 4.5,
        "protect_queue": 5,
        "startup_loss_s": 2.4,
        "merge_gap_s": 1.0,
        "cluster_limit_s": 10.0,
    }

    def __init__(
        self,
        junction: Junction,
        merge_gap_s: Seconds = 1.8,
        cluster_limit_s: Seconds = 7.0,
        headway_s: Headway = 1.04,
        critical_gap_s: Headway = 5.1,
        startup_loss_s: StartupLoss = 0.88,
        full: bool = True,
        protect_queue: Queue = 10,
        rests: bool = True,
    ) -> None:
        self.junction = junction
        self._forecast = Forecast(junction)
        self.model = ArrivalModel(junction, headway_s, critical_gap_s, protect_queue)
        self.merge_gap_s = float(merge_gap_s)
        self.cluster_limit_s = float(cluster_limit_s)
        self.full = full
        self.rests = rests
        self.startup_loss_s = startup_loss_s

    def choose(self, observation: Observation) -> Stage:
        observation = self._forecast.when_acting(observation)
        vehicles = self.model.vehicles(observation)
        problem = solver.make_problem(
            with_walks(self.model.stages, observation),
            vehicles,
            observation.stage.index,
            -observation.green_s,
            self.junction.cyclic,
            self.startup_loss_s,
        )
        stage, starts = dp.plan(problem, self.merge_gap_s, self.cluster_limit_s, self.full)
        self._planned = self.model.departures(vehicles, starts)
        if stage == observation.stage.index and observation.can_switch and not self.rests:
            return unless_idle(self.junction, self.model.stages, vehicles, observation.stage)
        return self.junction.stages[stage]

    def planned_departures(self) -> np.ndarray:
        return self._forecast.from_now(self._planned)
