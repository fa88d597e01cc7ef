"""The paper's controller, with each of its three heuristics."""

from typing import Annotated

import numpy as np
from pydantic import Field

from harness.controllers.arrivals import ArrivalModel
from harness.model.junction import Junction, Stage
from harness.model.observation import Observation
from scheduler import solver

Seconds = Annotated[float, Field(ge=0, le=300)]
Headway = Annotated[float, Field(ge=0.5, le=10)]
Queue = Annotated[int, Field(ge=1, le=10_000)]
StartupLoss = Annotated[float, Field(ge=0, le=solver.STARTUP_LOSS_S)]


class _ConnectionBased:
    heuristic: str

    def __init__(
        self,
        junction: Junction,
        budget: Annotated[int, Field(ge=0, le=solver.MOST_BUDGET)] = solver.DEFAULT_BUDGET,
        cluster_gap_s: Seconds = 0.3,
        cluster_limit_s: Seconds = 12.3,
        headway_s: Headway = 1.43,
        critical_gap_s: Headway = 6.7,
        startup_loss_s: StartupLoss = 0.75,
        upper_bound: bool = True,
        always_search: bool = False,
        time_limit_s: Seconds | None = None,
        protect_queue: Queue = 12,
    ) -> None:
        self.junction, self.model = (
            junction,
            ArrivalModel(junction, headway_s, critical_gap_s, protect_queue),
        )
        self.budget, self.time_limit_s = budget, time_limit_s
        self.clustering, self.startup_loss_s = (cluster_gap_s, cluster_limit_s), startup_loss_s
        self.upper_bound, self.always_search = upper_bound, always_search
        self._search_counts = [0, 0]

    def choose(self, observation: Observation) -> Stage:
        vehicles, current = self.model.vehicles(observation), observation.stage
        problem = solver.make_problem(
            self.model.stages,
            vehicles,
            current.index,
            -observation.green_s,
            self.junction.cyclic,
            self.startup_loss_s,
            *self.clustering,
        )
        # While the signal cannot act, the greedy schedule is enough to tell the neighbours.
        searches = observation.can_switch or self.always_search
        outcome = solver.search(
            problem,
            self.heuristic,
            budget=self.budget if searches else 0,
            upper_bound=self.upper_bound and searches,
            time_limit_s=self.time_limit_s,
        )
        if searches and len(vehicles):
            self._search_counts[0] += 1
            self._search_counts[1] += outcome.hit_budget
        self._planned = self.model.departures(vehicles, outcome.departures["start"])
        greens = outcome.greens.tolist()
        if len(greens) == 1 or greens[0][2] > 0:
            return current
        return self.junction.stages[greens[1][0]]

    def planned_departures(self) -> np.ndarray:
        return self._planned


class Pdwspt(_ConnectionBased):
    """The paper's A* with its PDWSPT heuristic."""

    heuristic = "pdwspt"


class Eris(_ConnectionBased):
    """The same A* with the ERIS heuristic, which never overestimates."""

    heuristic = "eris"


class Dijkstra(_ConnectionBased):
    """The same search without a heuristic."""

    heuristic = "dijkstra"
