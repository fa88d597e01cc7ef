"""What both environments share: their options, their agents, and a worker that runs the episodes."""

import os
import pickle
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from harness.errors import InputError, RunError
from harness.experiment.choices import LARGEST_SEED
from harness.experiment.job import sensor_identity
from harness.experiment.study import Study
from harness.experiment.study_file import make_study
from harness.experiment.workers.channel import Failure
from harness.experiment.workers.worker import Worker
from harness.experiment.workload import Workload
from harness.learning.environment_options import EnvironmentOptions, GymOptions
from harness.learning.episode import Episode, Sight
from harness.learning.views import View
from harness.model.observation import Observation
from harness.simulation.settings import Settings
from harness.simulation.staffing import junctions_of

# Training must not meet the traffic of the small seeds on which policies are judged.
FIRST_DRAWN_SEED = 1_000_000
# From `Episodes` through the environment, its function and that one's wrapper, to the user's own line.
USERS_FRAME = 5


class Step(NamedTuple):
    """Each list has an entry for each agent."""

    observations: list[np.ndarray]
    rewards: list[float]
    infos: list[dict[str, Any]]
    terminated: bool
    truncated: bool


class _Session:
    """A worker and its scratch folder, which both go when this does."""

    def __init__(self) -> None:
        self.worker, self.folder = Worker(), Path(tempfile.mkdtemp(prefix="signalbench-"))
        self.owner = os.getpid()
        self.close = weakref.finalize(self, _clean_up, self.worker, self.folder, self.owner)


def _clean_up(worker: Worker, folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        worker.close()
        shutil.rmtree(folder, ignore_errors=True)


class Episodes:
    """With `GymOptions` one signal is an agent, and otherwise each signal that can be controlled."""

    def __init__(self, scenario: object, options: EnvironmentOptions) -> None:
        if options.render_mode is not None:
            raise InputError("An environment has nothing to render. To watch it, give gui=True.")
        others = options.others if isinstance(options, GymOptions) else "fixed"
        chosen = {"scenarios": [scenario], "controllers": [others], "seeds": 1}
        workload = Workload(make_study(options.given(Study) | chosen), single=True, gui=options.gui)
        for warning in workload.warnings:
            warnings.warn(warning, stacklevel=USERS_FRAME)
        (self._scenario,) = workload.scenarios.values()
        (job,) = workload.jobs
        self._agents = self._find_agents(options, job.settings.signals)
        signals = [self._scenario.network.signals[number] for number in self._agents]

        if job.controller.detection:
            raise InputError(
                "In an environment all signals have the same detection. Give detection=."
            )
        # The agents have all that was asked for, whatever the other signals' controller reads.
        settings = workload.study.part(Settings)
        settings.signals, settings.duration = job.settings.signals, job.settings.duration
        if isinstance(options, GymOptions) and job.controller.is_fixed:
            settings.signals = (signals[0].id,)
        elif isinstance(options, GymOptions) and settings.signals:
            settings.signals = tuple({signals[0].id, *settings.signals})
        sensor = sensor_identity(settings.detection)
        # A copy, which holds none of the user's objects.
        self._job = pickle.loads(pickle.dumps(replace(job, settings=settings, sensor=sensor)))
        self._hang_timeout_s = workload.study.hang_timeout

        junctions = junctions_of(self._scenario.network, settings)
        self._junctions = [junctions[number] for number in self._agents]
        self.views = [
            View(junction, options.decision_s, options.layout, options.observe)
            for junction in self._junctions
        ]
        bounds = (-np.inf, np.inf) if options.observe else (0, 1)
        self.observation_spaces = [
            spaces.Box(*bounds, view.of_an_empty_road(settings.horizon).shape, np.float32)
            for view in self.views
        ]
        self.action_spaces = [spaces.Discrete(view.action_count) for view in self.views]
        self._reward = options.reward
        self._first_seed = options.seed
        self._session: _Session | None = None
        self._seen: list[Observation] | None = None

    def _find_agents(self, options: EnvironmentOptions, chosen: Sequence[str]) -> tuple[int, ...]:
        """`chosen` has the ids that the option `signals` names."""
        scenario = self._scenario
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

    def seed_for_reset(self, seed: int | None) -> int | None:
        """The option `seed` stands in for the first reset's."""
        first_seed, self._first_seed = self._first_seed, None
        return first_seed if seed is None else seed

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts with no episode, and gets a worker of its own."""
        return self.__dict__ | {"_session": None, "_seen": None}

    def reset(self, seed: int | None, generator: np.random.Generator) -> Step:
        if seed is None:
            seed = int(generator.integers(FIRST_DRAWN_SEED, LARGEST_SEED))
        self._abandon()
        if self._session is None:
            self._session = _Session()
            (self._session.folder / "scenario").write_bytes(pickle.dumps(self._scenario))
        folder, job = self._session.folder, replace(self._job, seed=int(seed) % (LARGEST_SEED + 1))
        shutil.rmtree(folder / "episode", ignore_errors=True)
        (folder / "episode").mkdir()
        episode = Episode(job, folder / "scenario", self._agents, self.views[0].decision_s)
        self._session.worker.start(episode, folder / "episode")
        step = self._next_step(None)
        return step._replace(infos=[info | {"seed": job.seed} for info in step.infos])

    def step(self, actions: list[Any]) -> Step:
        """An action of None keeps that signal's stage."""
        if self._seen is None or self._session is None:
            raise InputError("No episode is running. Call reset() first.")
        indices = [
            (seen.stage if action is None else view.stage(action, seen)).index
            for view, action, seen in zip(self.views, actions, self._seen, strict=True)
        ]
        self._session.worker.send(indices)
        return self._next_step(self._seen)

    def _next_step(self, before: list[Observation] | None) -> Step:
        sight = self._receive()
        after, is_over = sight.observations(self._junctions), sight.row is not None
        self._seen = None if is_over else after
        ending = {"run": sight.row} if is_over else {}
        return Step(
            [view.observe(seen) for view, seen in zip(self.views, after, strict=True)],
            list(map(self._reward_of, self.views, before, after)) if before else [],
            [
                {"action_mask": v.mask(seen), **ending}
                for v, seen in zip(self.views, after, strict=True)
            ],
            is_over and not sight.is_time_up,
            is_over and sight.is_time_up,
        )

    def _reward_of(self, view: View, before: Observation, after: Observation) -> float:
        if self._reward:
            return float(self._reward(view.junction, before, after))
        return view.default_reward(before, after)

    def _receive(self) -> Sight:
        assert self._session
        worker, self._seen = self._session.worker, None
        try:
            message = worker.receive(None if self._job.backend == "gui" else self._hang_timeout_s)
        except BaseException:
            # After Ctrl-C its answer is still on the way, and would be taken for the next one.
            self.close()
            raise
        if isinstance(message, Failure) or message.row:
            worker.end_task()
        if isinstance(message, Failure):
            reason = f"The episode failed. {message.reason} Call reset() to start another."
            raise RunError(f"{reason}\n{message.traceback}".strip())
        return message

    def _abandon(self) -> None:
        if self._session and self._session.owner != os.getpid():
            self._session = None
        if self._session and self._seen:
            self._session.worker.send(None)
            self._session.worker.receive(self._hang_timeout_s)
            self._session.worker.end_task()
        self._seen = None

    def close(self) -> None:
        if self._session:
            self._session.close()
        self._session = self._seen = None
