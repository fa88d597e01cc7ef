"""Builds a controller for each signal, asks them each second, and says which one failed."""

import inspect
import random
import sys
import time
import traceback
from collections.abc import Callable, Iterable

import numpy as np

from harness.model.junction import Junction, Stage
from harness.model.observation import Controller
from harness.simulation.stepping import Simulation


class ControllerError(RuntimeError):
    """A controller raised or answered nonsense. `details` holds its own traceback."""

    details = ""


def seed_generators(seed: int) -> None:
    """Seeds the global generators that a controller may draw from."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def asks_for_seed(controller: type) -> bool:
    """Whether it has a parameter `seed` with no value of its own."""
    parameter = inspect.signature(controller).parameters.get("seed")
    return parameter is not None and parameter.default in (None, parameter.empty)


def _blame(junction: Junction, now: float, error: BaseException) -> ControllerError:
    said = traceback.format_exception_only(error)[-1].strip()
    blame = ControllerError(f"at signal '{junction.name}', time {now:g} s: {said}")
    if own := [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]:
        blame.details = "".join(["Traceback:\n", *traceback.format_list(own), said])
    return blame


class Driver:
    """One signal's controller."""

    def __init__(
        self, simulation: Simulation, number: int, make: Callable[[Junction], Controller]
    ) -> None:
        self.simulation, self.number = simulation, number
        self.junction = simulation.heads[number].junction
        try:
            self.controller = make(self.junction)
        except (Exception, SystemExit) as error:
            raise _blame(self.junction, simulation.now, error) from error
        self._announce = getattr(self.controller, "planned_departures", None)
        self._outbox = simulation.outbox(number) if self._announce else None
        self._note_time = simulation.recording.decisions_s.append

    def choose(self) -> Stage:
        observation = self.simulation.observe(self.number)
        try:
            began = time.perf_counter()
            wanted = self.controller.choose(observation)
            self._note_time(time.perf_counter() - began)
            if not (isinstance(wanted, Stage) and wanted in self.junction.stages):
                raise TypeError(f"choose() must return one of junction.stages, not {wanted!r:.80}")
            if self._announce and self._outbox is not None:
                planned = self._announce()
                if getattr(planned, "shape", None) != self._outbox.shape:
                    raise TypeError("planned_departures() must be shaped as observation.expected")
                self._outbox[:] = planned
        except (Exception, SystemExit) as error:
            raise _blame(self.junction, observation.time_s, error) from error
        return wanted


def add_effort(simulation: Simulation, drivers: Iterable[Driver]) -> None:
    """Completes the recording's account of the controllers' decisions."""
    record = simulation.recording
    for driver in drivers:
        # The first second's decisions include loading the compiled code.
        del record.decisions_s[:1]
        searches, budget_hits = getattr(driver.controller, "_search_counts", (0, 0))
        record.searches += searches
        record.budget_hits += budget_hits
