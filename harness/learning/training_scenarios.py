"""The scenarios that an environment's episodes run on, each with its agents and its demands."""

import math
import pickle
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from signalbench.harness.errors import InputError
from signalbench.harness.experiment.job import Job, sensor_identity
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.experiment.workload import Workload, one_condition_workload
from signalbench.harness.learning.environment_options import EnvironmentOptions, GymOptions
from signalbench.harness.learning.views import View, checked_interval_s
from signalbench.harness.options.commands import StudyFile
from signalbench.harness.options.run import Settings
from signalbench.harness.scenario.load import Scenario
from signalbench.harness.simulation.assignment import junctions_of


class TrainingScenario:
    """With `GymOptions` one signal is an agent, and otherwise each signal that can be controlled."""

    def __init__(self, workload: Workload, scenario: Scenario, options: EnvironmentOptions) -> None:
        self.scenario = scenario
        jobs = [job for job in workload.jobs if job.case.scenario == scenario.name]
        self.demands = [job.demand.label for job in jobs]
        """Those that episodes draw from."""
        job = jobs[0]
        self.agents = _find_agents(scenario, options, job.settings.signals)
        """The numbers of their signals."""
        if job.controller.detection:
            raise InputError(
                "In an environment all signals have the same detection. Give detection=."
            )
        # The agents have all that was asked for, whatever the other signals' controller reads.
        settings = job.asked.part(Settings)
        first_id = scenario.network.signals[self.agents[0]].id
        if isinstance(options, GymOptions) and job.controller.is_fixed:
            settings = settings.replaced(signals=[first_id])
        elif isinstance(options, GymOptions) and settings.signals:
            settings = settings.replaced(signals=sorted({first_id, *settings.signals}))
        sensor = sensor_identity(settings.detection)
        # A copy, which holds none of the user's objects.
        self._job = pickle.loads(pickle.dumps(replace(job, settings=settings, sensor=sensor)))

        junctions = junctions_of(scenario.network, settings)
        self.views = [
            View(junctions[number], options.decision_s, options.layout, options.observe)
            for number in self.agents
        ]
        self.names = [view.junction.name for view in self.views]
        bounds = (-np.inf, np.inf) if options.observe else (0, 1)
        self.observation_spaces = [
            spaces.Box(*bounds, view.of_an_empty_road(settings.horizon).shape, np.float32)
            for view in self.views
        ]
        self.action_spaces = [spaces.Discrete(view.action_count) for view in self.views]

    def job(self, demand: str, seed: int) -> Job:
        level = self.scenario.demand(demand)
        case = self._job.case._replace(demand=level.label)
        return replace(self._job, case=case, demand=level, seed=seed)


def environment_workload(scenarios: Any, options: EnvironmentOptions) -> Workload:
    """A job for each scenario and demand, with the controller of the signals that are no agents."""
    if options.render_mode is not None:
        raise InputError("An environment has nothing to render. To watch it, give gui=True.")
    others = options.others if isinstance(options, GymOptions) else "fixed"
    # The other signals decide at the agents' rate, which is kept in whole seconds.
    decision_s = math.ceil(checked_interval_s(options.decision_s))
    chosen = {"scenarios": scenarios, "controllers": [others], "seeds": 1, "decision_s": decision_s}
    study = make_study(options.given(StudyFile) | chosen)
    if len(study.scenarios) > 1 and options.layout != "uniform":
        raise InputError(
            'Several scenarios need the same shapes at every signal. Give layout="uniform".'
        )
    return one_condition_workload(study, options.gui)


def _find_agents(
    scenario: Scenario, options: EnvironmentOptions, chosen: Sequence[str]
) -> tuple[int, ...]:
    """`chosen` has the ids that the option `signals` names."""
    signals = scenario.network.signals
    if scenario.is_mesoscopic:
        raise InputError(f"{scenario.name} sets mesosim, so no agent could see. Remove it.")
    if isinstance(options, GymOptions) and options.signal is not None:
        chosen = scenario.signal_ids([str(options.signal)])
    agents = [
        number
        for number, signal in enumerate(signals)
        if (not chosen or signal.id in chosen) and not signal.keeps_program
    ]
    if not agents:
        raise InputError(
            f"{scenario.name}: no such signal can be controlled. `signalbench inspect` says why."
        )
    if isinstance(options, GymOptions) and len(agents) > 1:
        names = ", ".join(signals[number].junction.name for number in agents)
        raise InputError(f"{scenario.name} has several signals. Give signal= one of: {names}.")
    return tuple(agents)
