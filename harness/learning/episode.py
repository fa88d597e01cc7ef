"""One episode as its worker runs it: it sends what the agents see, and waits for their stages."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.analysis.audit import whole_run
from harness.analysis.rows import row_of
from harness.experiment.job import Job
from harness.experiment.make_run import EXPECTED_ERRORS, failure_of, start_run
from harness.experiment.record import describe_run
from harness.experiment.workers.channel import Alive, Channel, Failure
from harness.learning.views import next_decision_s
from harness.model.junction import Junction
from harness.model.observation import MOVEMENT, VEHICLE, Observation
from harness.simulation.stepping import Simulation


class Sight(NamedTuple):
    """Observations in the form that is quickest to send. The last one has the run's row."""

    flat: list[tuple]
    row: dict[str, Any] | None = None
    is_time_up: bool = False

    def observations(self, junctions: list[Junction]) -> list[Observation]:
        return [
            Observation(
                time_s,
                junction.stages[stage],
                green_s,
                np.frombuffer(vehicles, VEHICLE),
                np.frombuffer(movements, MOVEMENT),
                np.frombuffer(expected).reshape(len(junction.movements), -1),
                can_switch,
            )
            for junction, (
                time_s,
                stage,
                green_s,
                vehicles,
                movements,
                expected,
                can_switch,
            ) in zip(junctions, self.flat, strict=True)
        ]


def _flat(simulation: Simulation, agents: tuple[int, ...]) -> list[tuple]:
    return [
        (
            seen.time_s,
            seen.stage.index,
            seen.green_s,
            *(array.tobytes() for array in (seen.vehicles, seen.movements, seen.expected)),
            seen.can_switch,
        )
        for seen in map(simulation.observe, agents)
    ]


@dataclass(frozen=True)
class Episode:
    job: Job
    scenario_file: Path
    agents: tuple[int, ...]
    decision_s: float
    warmup_s: float

    def __call__(self, channel: Channel, folder: Path) -> Sight | Failure | None:
        """Instead of the stages' indices it may be sent None, which abandons the episode."""
        scenario = pickle.loads(self.scenario_file.read_bytes())
        try:
            with start_run(self.job, scenario, folder, self.agents) as run:
                simulation = run.simulation
                while not simulation.is_over:
                    channel.send(Sight(_flat(simulation, self.agents)))
                    if (indices := channel.receive()) is None:
                        return None
                    wanted = {
                        number: simulation.heads[number].junction.stages[index]
                        for number, index in zip(self.agents, indices, strict=True)
                    }
                    due_s = next_decision_s(simulation.now, self.decision_s)
                    while simulation.now < due_s and not simulation.is_over:
                        run.step(wanted)
                channel.send(Alive(needs_patience=True))
                last = _flat(simulation, self.agents)
                description = describe_run(self.job, scenario, run.finish(), self.warmup_s)
        except EXPECTED_ERRORS as error:
            return failure_of(error, folder)
        row = self.job.labels | row_of(description, whole_run(description)["vehicles"])
        # These two would describe the controller of the other signals.
        del row["controller"], row["inside_sumo"]
        # What was not measured is left out: with a NaN in them, equal infos would not be equal.
        row = {name: value for name, value in row.items() if value == value}
        return Sight(last, row, simulation.is_time_up)
