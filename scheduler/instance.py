"""One problem as a JSON file, and how it is solved."""

import json
import time
from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from signalbench.scheduler import solver
from signalbench.scheduler.problem import VEHICLE, Problem, stage_rows
from signalbench.scheduler.pruning import CHECKS
from signalbench.scheduler.schedule import Crossing, Green, Schedule

MOST_STAGES, MOST_LANES, MOST_VEHICLES_A_LANE = 32, 32, 200

Seconds = Annotated[float, Field(ge=0, le=3600)]
Headway = Annotated[float, Field(ge=0.01, le=3600)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class StageEntry(_Part):
    name: str
    protected: list[str] = []
    permitted: list[str] = []
    min_green_s: Seconds
    max_green_s: Seconds
    intergreen_s: Seconds
    next: list[str] | None = Field(None, min_length=1)


class VehicleEntry(_Part):
    movement: str
    arrival_s: Seconds
    headway_s: Headway = solver.HEADWAY_S
    permitted_headway_s: Headway | None = None


class LaneEntry(_Part):
    name: str
    vehicles: list[VehicleEntry] = Field(max_length=MOST_VEHICLES_A_LANE)


class Instance(_Part):
    format: Literal[1]
    stages: list[StageEntry] = Field(min_length=1, max_length=MOST_STAGES)
    lanes: list[LaneEntry] = Field(max_length=MOST_LANES)
    current_stage: str
    green_elapsed_s: float = Field(0, ge=-3600, le=1e9)
    cyclic: bool = True
    startup_loss_s: Seconds = solver.STARTUP_LOSS_S
    cluster_gap_s: Seconds = solver.CLUSTER_GAP_S
    cluster_limit_s: Seconds = solver.CLUSTER_LIMIT_S

    @model_validator(mode="after")
    def _check(self) -> "Instance":
        names = [stage.name for stage in self.stages]
        if len(set(names)) < len(names) or len({la.name for la in self.lanes}) < len(self.lanes):
            raise ValueError("two stages or two lanes share a name; rename one")
        for name in (self.current_stage, *(n for s in self.stages for n in s.next or ())):
            if name not in names:
                raise ValueError(f"no stage is called {name!r}; use one of {names}")
        for stage in self.stages:
            if stage.max_green_s < max(stage.min_green_s, self.startup_loss_s):
                raise ValueError(
                    f"stage {stage.name!r}: raise max_green_s to min_green_s and startup_loss_s"
                )
            if set(stage.protected) & set(stage.permitted):
                raise ValueError(f"stage {stage.name!r}: a movement is protected and permitted")
        following = self._successors()
        for start, name in enumerate(names):
            reached = set(following[start])
            for _ in names:
                reached |= {after for stage in reached for after in following[stage]}
            if len(reached) < len(names):
                raise ValueError(f"not every stage can follow {name!r}; check the next lists")
        served = {m for stage in self.stages for m in stage.protected + stage.permitted}
        for lane in self.lanes:
            arrivals = [vehicle.arrival_s for vehicle in lane.vehicles]
            if arrivals != sorted(arrivals):
                raise ValueError(f"lane {lane.name!r}: list its vehicles in order of arrival")
            for vehicle in lane.vehicles:
                if vehicle.movement not in served:
                    raise ValueError(
                        f"no stage serves movement {vehicle.movement!r}; add it to one"
                    )
                if (vehicle.permitted_headway_s or vehicle.headway_s) < vehicle.headway_s:
                    raise ValueError(f"lane {lane.name!r}: permitted_headway_s is below headway_s")
        return self

    def _successors(self) -> list[set[int]]:
        names = [stage.name for stage in self.stages]
        return [
            set(map(names.index, stage.next)) if stage.next else {(index + 1) % len(names)}
            for index, stage in enumerate(self.stages)
        ]

    def to_json(self) -> str:
        return json.dumps(self.model_dump(exclude_none=True), separators=(",", ":")) + "\n"

    def to_problem(self) -> Problem:
        stages = stage_rows(
            (s.min_green_s, s.max_green_s, s.intergreen_s, sum(1 << i for i in following))
            for s, following in zip(self.stages, self._successors(), strict=True)
        )
        rows = []
        for number, lane in enumerate(self.lanes):
            for v in lane.vehicles:
                protected = sum(
                    1 << i for i, s in enumerate(self.stages) if v.movement in s.protected
                )
                permitted = sum(
                    1 << i for i, s in enumerate(self.stages) if v.movement in s.permitted
                )
                headways = (v.headway_s, v.permitted_headway_s or v.headway_s)
                rows.append(
                    (number, 0, v.arrival_s, *headways, protected | permitted, permitted, 0, 0, 0)
                )
        return solver.make_problem(
            stages,
            np.array(rows, VEHICLE),
            [stage.name for stage in self.stages].index(self.current_stage),
            -self.green_elapsed_s,
            self.cyclic,
            self.startup_loss_s,
            self.cluster_gap_s,
            self.cluster_limit_s,
        )


def solve_instance(
    instance: Instance,
    heuristic: str = "pdwspt",
    checks: Iterable[str] = tuple(CHECKS),
    budget: int = 1_000_000,
    time_limit_s: float | None = None,
) -> Schedule:
    problem, flags = instance.to_problem(), sum(CHECKS[name] for name in set(checks))
    # Loads the compiled code before the clock starts.
    solver.search(problem, heuristic, budget=0)
    began = time.perf_counter()
    outcome = solver.search(problem, heuristic, flags, budget, time_limit_s=time_limit_s)
    search_ms = (time.perf_counter() - began) * 1000
    vehicles = [(lane.name, vehicle) for lane in instance.lanes for vehicle in lane.vehicles]
    return Schedule(
        delay_s=outcome.delay,
        greens=tuple(
            Green(stage=instance.stages[stage].name, start_s=start, end_s=end)
            for stage, start, end in outcome.greens.tolist()
        ),
        crossings=tuple(
            Crossing(
                lane=lane, movement=v.movement, arrival_s=v.arrival_s, start_s=s, end_s=e, green=g
            )
            for (lane, v), (s, e, g) in zip(vehicles, outcome.departures.tolist(), strict=True)
        ),
        updates=outcome.updates,
        hit_budget=outcome.hit_budget,
        search_ms=search_ms,
    )
