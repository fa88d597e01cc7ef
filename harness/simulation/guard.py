"""Calls a controller, checks what it answers, and says which signal's controller failed."""

import random
import sys
import time
import traceback
from array import array
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from signalbench.harness.controllers.kinds import Announcer
from signalbench.harness.controllers.pacing import KeepsInterval
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import Observation
from signalbench.harness.sensing.inputs import SignalInputs
from signalbench.harness.simulation import journal
from signalbench.harness.simulation.audit.meddling import MeddlingWatch


class ControllerError(RuntimeError):
    """A controller raised an exception, or answered nonsense."""

    details = ""
    """The part of the traceback that is in the controller's code."""


class Monitors(NamedTuple):
    """What has to know when a controller's code is running."""

    watch: MeddlingWatch
    journal: journal.Journal


def seed_generators(seed: int) -> None:
    """Seeds the global generators that a controller may draw from."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


class Guard:
    """Whatever goes wrong in the controller is raised as a `ControllerError`."""

    def __init__(
        self, make: Callable[[], Any], signal: str | None, now: float, monitors: Monitors
    ) -> None:
        """`signal` is None for a controller of several."""
        self._signal = signal
        self._watch, self._journal = monitors
        self.controller = self._call(now, make)
        self._keeps_interval = isinstance(self.controller, KeepsInterval)
        self.decisions_s = array("f")
        """The time that each decision took."""

    def end_run(self, now: float) -> None:
        if on_run_end := getattr(self.controller, "on_run_end", None):
            self._call(now, on_run_end)

    def _call(self, now: float, function: Callable[..., Any], *arguments: Any) -> Any:
        self._journal.time_s, self._journal.signal = now, self._signal
        self._watch.is_controllers_turn = True
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            raise self._blame(error, now) from error
        finally:
            self._watch.is_controllers_turn = False

    def _timed(self, now: float, choose: Callable[[Any], Any], seen: Any) -> Any:
        """Repeating the last answer is no decision, and would dilute the times of those that are."""
        is_decision = not self._keeps_interval or now >= self.controller.due_s
        began = time.perf_counter()
        answer = choose(seen)
        if is_decision:
            self.decisions_s.append(time.perf_counter() - began)
        return answer

    def _blame(self, error: BaseException, now: float) -> ControllerError:
        message = traceback.format_exception_only(error)[-1].strip()
        place = "at" if self._signal is None else f"at signal '{self._signal}',"
        blame = ControllerError(f"{place} time {now:g} s: {message}")
        frames = traceback.extract_tb(error.__traceback__)
        if users_frames := [f for f in frames if f.filename not in (__file__, journal.__file__)]:
            blame.details = "".join(["Traceback:\n", *traceback.format_list(users_frames), message])
        return blame


class OneSignalGuard(Guard):
    def __init__(
        self,
        make: Callable[[], Any],
        junction: Junction,
        number: int,
        inputs: SignalInputs,
        monitors: Monitors,
    ) -> None:
        super().__init__(make, junction.name, inputs.time_s, monitors)
        self._stages = junction.stages
        self._announced = (
            inputs.announcements(number) if isinstance(self.controller, Announcer) else None
        )

    def choose(self, observation: Observation) -> Stage:
        return self._call(observation.time_s, self._choose, observation)

    def _choose(self, observation: Observation) -> Stage:
        wanted = self._timed(observation.time_s, self.controller.choose, observation)
        if not (isinstance(wanted, Stage) and wanted in self._stages):
            raise TypeError(f"choose() must return one of junction.stages, not {wanted!r:.80}")
        if self._announced is not None:
            planned = self.controller.planned_departures()
            if getattr(planned, "shape", None) != self._announced.shape:
                raise TypeError("planned_departures() must be shaped as observation.expected")
            self._announced[:] = planned
        return wanted

    def pass_over(self) -> None:
        """In a second without a decision, the departures that it last announced come a second nearer."""
        if self._announced is not None:
            self._announced[:, :-1] = self._announced[:, 1:]
            self._announced[:, -1] = 0


class JointGuard(Guard):
    def __init__(
        self, make: Callable[[], Any], junctions: list[Junction], now: float, monitors: Monitors
    ) -> None:
        super().__init__(make, None, now, monitors)
        self._stages = {junction.name: junction.stages for junction in junctions}

    def choose_all(self, now: float, observations: dict[str, Observation]) -> dict[str, Stage]:
        """A signal that the controller leaves out keeps its stage."""
        present = {name: seen.stage for name, seen in observations.items()}
        return present | self._call(now, self._choose_all, now, observations)

    def _choose_all(self, now: float, observations: dict[str, Observation]) -> dict[str, Stage]:
        wanted = self._timed(now, self.controller.choose_all, observations)
        if not isinstance(wanted, Mapping):
            raise TypeError(f"choose_all() must return stages by signal, not {wanted!r:.80}")
        for name, stage in wanted.items():
            if name not in self._stages:
                raise TypeError(f"choose_all() named {name!r:.80}, which is none of its signals")
            if not (isinstance(stage, Stage) and stage in self._stages[name]):
                raise TypeError(
                    f"choose_all() must give '{name}' one of its own stages, not {stage!r:.80}"
                )
        return dict(wanted)
