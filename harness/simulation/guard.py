"""Calls a controller, checks what it answers, and says which signal's controller failed."""

import random
import sys
import time
import traceback
from array import array
from collections.abc import Callable

import numpy as np

from harness.controllers.kinds import Announcer
from harness.model.junction import Junction, Stage
from harness.model.observation import Controller, Observation
from harness.sensing.inbox import Inbox
from harness.simulation.audit.meddling import MeddlingWatch


class ControllerError(RuntimeError):
    """A controller raised an exception, or answered nonsense."""

    details = ""
    """The part of the traceback that is in the controller's code."""


def seed_generators(seed: int) -> None:
    """Seeds the global generators that a controller may draw from."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


class GuardedController:
    """One signal's controller. Whatever goes wrong in it is raised as a `ControllerError`."""

    def __init__(
        self,
        make: Callable[[Junction], Controller],
        junction: Junction,
        number: int,
        inbox: Inbox,
        watch: MeddlingWatch,
    ) -> None:
        self._junction = junction
        self._watch = watch
        watch.is_controllers_turn = True
        try:
            self.controller = make(junction)
        except (Exception, SystemExit) as error:
            raise self._blame(error, inbox.time_s) from error
        finally:
            watch.is_controllers_turn = False
        self.decisions_s = array("f")
        """The time that each decision took."""
        self._announcer: Announcer | None = None
        if isinstance(self.controller, Announcer):
            self._announcer = self.controller
            self._outbox = inbox.outbox(number)

    def choose(self, observation: Observation) -> Stage:
        self._watch.is_controllers_turn = True
        try:
            began = time.perf_counter()
            wanted = self.controller.choose(observation)
            self.decisions_s.append(time.perf_counter() - began)
            if not (isinstance(wanted, Stage) and wanted in self._junction.stages):
                raise TypeError(f"choose() must return one of junction.stages, not {wanted!r:.80}")
            if self._announcer is not None:
                self._announce(self._announcer.planned_departures())
        except (Exception, SystemExit) as error:
            raise self._blame(error, observation.time_s) from error
        finally:
            self._watch.is_controllers_turn = False
        return wanted

    def _announce(self, planned: np.ndarray) -> None:
        if getattr(planned, "shape", None) != self._outbox.shape:
            raise TypeError("planned_departures() must be shaped as observation.expected")
        self._outbox[:] = planned

    def _blame(self, error: BaseException, now: float) -> ControllerError:
        message = traceback.format_exception_only(error)[-1].strip()
        blame = ControllerError(f"at signal '{self._junction.name}', time {now:g} s: {message}")
        frames = traceback.extract_tb(error.__traceback__)
        if users_frames := [frame for frame in frames if frame.filename != __file__]:
            blame.details = "".join(["Traceback:\n", *traceback.format_list(users_frames), message])
        return blame
