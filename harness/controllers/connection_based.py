"""The paper's controller, with each of its three heuristics."""

from typing import Annotated

import numpy as np
from pydantic import Field

from signalbench.harness.controllers.arrivals import ArrivalModel, with_walks
from signalbench.harness.controllers.kinds import BuiltIn, Searches
from signalbench.harness.controllers.latency import Forecast
from signalbench.harness.controllers.resting import unless_idle
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import Observation
from signalbench.scheduler import solver

Seconds = Annotated[float, Field(ge=0, le=300)]
Headway = Annotated[float, Field(ge=0.5, le=10)]
Queue = Annotated[int, Field(ge=1, le=10_000)]
StartupLoss = Annotated[float, Field(ge=0, le=solver.STARTUP_LOSS_S)]


class _ConnectionBased(BuiltIn, Searches):
    heuristic: str
    for_loops = {
        "headway_s": 1.05,
        "critical_gap_s": 5.6,
        "protect_queue": 18,
        "startup_loss_s": 0.19,
        "cluster_gap_s": 0.0064,
        "cluster_limit_s": 13.0,
    }

    def __init__(
        self,
        junction: Junction,
        budget: Annotated[int, Field(ge=0, le=solver.MOST_BUDGET)] = solver.DEFAULT_BUDGET,
        cluster_gap_s: Seconds = 0.25,
        cluster_limit_s: Seconds = 6.6,
        headway_s: Headway = 1.08,
        critical_gap_s: Headway = 3.1,
        startup_loss_s: StartupLoss = 0.7,
        upper_bound: bool = True,
        always_search: bool = False,
        time_limit_s: Seconds | None = None,
        protect_queue: Queue = 5,
        rests: bool = True,
    ) -> None:
        self.junction = junction
        self._forecast = Forecast(junction)
        self.model = ArrivalModel(junction, headway_s, critical_gap_s, protect_queue)
        self.budget = budget
        self.time_limit_s = time_limit_s
        self.cluster_gap_s = cluster_gap_s
        self.cluster_limit_s = cluster_limit_s
        self.startup_loss_s = startup_loss_s
        self.upper_bound = upper_bound
        self.always_search = always_search
        self.rests = rests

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
            self.cluster_gap_s,
            self.cluster_limit_s,
        )
        # While the signal cannot act, the greedy schedule is enough to tell the neighbours.
        does_search = observation.can_switch or self.always_search
        outcome = solver.search(
            problem,
            self.heuristic,
            budget=self.budget if does_search else 0,
            upper_bound=self.upper_bound and does_search,
            time_limit_s=self.time_limit_s,
        )
        if does_search and len(vehicles):
            self.searches += 1
            self.budget_hits += outcome.hit_budget
        self._planned = self.model.departures(vehicles, outcome.departures["start"])
        greens = outcome.greens
        ends_now = len(greens) > 1 and greens[0]["end"] <= 0
        if ends_now:
            return self.junction.stages[greens[1]["stage"]]
        if observation.can_switch and not self.rests:
            return unless_idle(self.junction, self.model.stages, vehicles, observation.stage)
        return observation.stage

    def planned_departures(self) -> np.ndarray:
        return self._forecast.from_now(self._planned)


class Pdwspt(_ConnectionBased):
    """The paper's A* with its PDWSPT heuristic."""

    behaviour_version = 3
    heuristic = "pdwspt"


class Eris(_ConnectionBased):
    """The same A* with the ERIS heuristic, which never overestimates."""

    behaviour_version = 3
    heuristic = "eris"


class Dijkstra(_ConnectionBased):
    """The same search without a heuristic."""

    behaviour_version = 2
    heuristic = "dijkstra"
