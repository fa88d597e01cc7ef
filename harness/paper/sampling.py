"""Takes Table 1's instances from running simulations: the same ones every time."""

import random
import tempfile
from collections import defaultdict
from concurrent.futures import Executor
from itertools import groupby, zip_longest
from pathlib import Path

import numpy as np

from harness.controllers.actuated import Actuated
from harness.controllers.arrivals import ArrivalModel
from harness.model.junction import Junction, Stage
from harness.model.observation import Observation
from harness.scenario.load import load_scenario
from harness.simulation.run import simulate
from harness.simulation.settings import Settings
from harness.simulation.setup import RunSetup
from scheduler.instance import Instance
from scheduler.solver import HEADWAY_S

ALL_INSTANCES = 1200
LANES, VEHICLES = range(3, 7), range(4, 47)
RUNS = [("st_albert", d) for d in ("6500", "high", "low")] + [
    ("marshall", d) for d in ("4500", "high", "low")
]
RUN_S, EVERY_S, SEED = 1200, 3, 1


class _Sampler(Actuated):
    def __init__(self, junction: Junction, taken: list[tuple[int, str]]) -> None:
        super().__init__(junction)
        self.model, self.taken = ArrivalModel(junction, HEADWAY_S), taken

    def choose(self, observation: Observation) -> Stage:
        if observation.time_s % EVERY_S == 0:
            vehicles = self.model.vehicles(observation)
            if len(vehicles) in VEHICLES and len(set(vehicles["lane"])) in LANES:
                self.taken.append((len(vehicles), self._instance(observation, vehicles).to_json()))
        return super().choose(observation)

    def _instance(self, observation: Observation, vehicles: np.ndarray) -> Instance:
        junction, present = self.junction, set(vehicles["movement"].tolist())
        names = [f"{junction.lanes[m.lane].id}:{m.turn}" for m in junction.movements]
        stages = [
            {
                "name": stage.name,
                "protected": [
                    names[m] for m in sorted(present & stage.movements - stage.permitted)
                ],
                "permitted": [names[m] for m in sorted(present & stage.permitted)],
                "min_green_s": stage.min_green_s,
                "max_green_s": stage.max_green_s,
                "intergreen_s": stage.intergreen_s,
                "next": [junction.stages[index].name for index in stage.successors],
            }
            for stage in junction.stages
        ]
        rows = vehicles[["lane", "movement", "arrival", "permitted_headway"]].tolist()
        lanes = [
            {
                "name": junction.lanes[lane].id,
                "vehicles": [
                    {
                        "movement": names[m],
                        "arrival_s": round(arrival, 2),
                        "permitted_headway_s": round(slow, 2),
                    }
                    for _, m, arrival, slow in queue
                ],
            }
            for lane, queue in groupby(rows, key=lambda row: row[0])
        ]
        return Instance.model_validate(
            {
                "format": 1,
                "stages": stages,
                "lanes": lanes,
                "current_stage": observation.stage.name,
                "green_elapsed_s": observation.green_s,
                "cyclic": False,
            }
        )


def _sample_run(run: tuple[str, str]) -> list[tuple[int, str]]:
    scenario, taken = load_scenario(run[0], "--no-warnings"), list[tuple[int, str]]()
    with tempfile.TemporaryDirectory() as scratch:
        demand, settings = scenario.demand(run[1]), Settings(duration=RUN_S)
        simulate(
            RunSetup(scenario, demand, _Sampler, {"taken": taken}, SEED, settings), Path(scratch)
        )
    return taken


def sample_instances(count: int, processes: Executor) -> list[str]:
    """As JSON. They are dealt from each number of vehicles in turn, so any first few are spread too."""
    by_size = defaultdict(list)
    for taken in processes.map(_sample_run, RUNS):
        for size, text in taken:
            by_size[size].append(text)
    draw = random.Random(SEED)
    piles = [draw.sample(by_size[size], len(by_size[size])) for size in sorted(by_size)]
    draw.shuffle(piles)
    return [text for round_ in zip_longest(*piles) for text in round_ if text][:count]
