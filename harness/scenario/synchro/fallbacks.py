"""Chooses the fullest version of a signal's timing that a corridor file accepts."""

from pathlib import Path
from typing import NamedTuple

from harness.errors import InputError
from harness.scenario.corridor.file import Corridor, SignalSpec
from harness.scenario.corridor.reading import check_signal, tidy_keys
from harness.scenario.synchro.lanes import Arm
from harness.scenario.synchro.notes import Notes
from harness.scenario.synchro.signals import Drawing
from harness.scenario.synchro.text import Keys, without_defaults
from harness.scenario.synchro.timing import MissingTimingsError, TimingReader, controllers
from harness.scenario.synchro.utdf import SynchroModel
from harness.scenario.synchro.walks import add_walks
from harness.textfile import validated

PLAN_KEYS = ("cycle_s", "offset_s", "offset_to", "coordinated", "free")
SPLIT_KEYS = ("split_s", "max_green_s")


class SignalRefusedError(Exception):
    """A corridor file would not accept this signal. The message is a clause that says why."""


class TimingVersion(NamedTuple):
    """A signal's timing, whole or simplified."""

    keys: Keys
    uncrossed: list[str]
    """The approaches whose pedestrians are left out."""
    loss: str = ""
    """The note that tells the user what was simplified, if anything was."""

    def added_to(self, drawn: Keys) -> Keys:
        """All keys of a signal, given those of its roads. Defaults are left out."""
        keys = drawn | self.keys
        for direction in self.uncrossed:
            keys[direction] = keys[direction] | {"pedestrians": 0}
        return without_defaults(keys)


class TimingChooser:
    """Tries ever simpler versions of a signal's timing, and notes what is lost."""

    def __init__(self, model: SynchroModel, drawing: Drawing, notes: Notes) -> None:
        self._model = model
        self._drawing = drawing
        self._notes = notes
        self._controllers = controllers(model)

    def fullest_valid(self, node: str, arms: dict[str, Arm]) -> TimingVersion:
        """Raises SignalRefusedError if no version is valid."""
        controller = self._controllers.get(node, node)
        versions = self._versions(node, controller, arms)
        drawn = self._drawing.signal(node, arms, joined={}, is_square=False)
        problem = ""
        for version in versions:
            try:
                signal = _checked(node, version.added_to(drawn))
            except SignalRefusedError as error:
                problem = str(error)
                continue
            if version.loss:
                self._notes.add(version.loss, f"{node} ({problem})" if problem else node)
            return self._with_walks(node, controller, signal, version)
        raise SignalRefusedError(problem)

    def _versions(self, node: str, controller: str, arms: dict[str, Arm]) -> list[TimingVersion]:
        """The versions to try, from the fullest to the simplest."""
        all_legs = list(arms)
        try:
            timing = TimingReader(self._model, node, controller, self._notes).keys(arms)
        except MissingTimingsError:
            loss = "[Phases] has no whole timings for these, so each road gets a stage, timed by Webster"
            return [TimingVersion({}, all_legs, loss)]
        if controller != node:
            self._notes.add(
                "Signals that share a controller each run a copy of its plan", controller, node
            )
        return [
            TimingVersion(timing, uncrossed=[]),
            TimingVersion(timing, all_legs, "Pedestrians are left out"),
            TimingVersion(
                _without_splits(timing),
                all_legs,
                "The splits in [Phases] cannot be used, so Webster's replace them",
            ),
            TimingVersion(
                {}, all_legs, "[Phases] cannot be used, so each road gets a stage, timed by Webster"
            ),
        ]

    def _with_walks(
        self, node: str, controller: str, signal: SignalSpec, version: TimingVersion
    ) -> TimingVersion:
        unfitting = add_walks(version.keys, signal, self._model.phases.get(controller, {}))
        for leg in unfitting:
            self._notes.add(
                "Pedestrians are left out where their walk may not fit in the split",
                f"{node} {leg}",
            )
        return version._replace(uncrossed=version.uncrossed + unfitting)


def _without_splits(timing: Keys) -> Keys:
    """The same phases and rings, with no plan and no splits."""
    untimed = _without(timing, PLAN_KEYS)
    untimed["phases"] = {
        name: _without(phase, SPLIT_KEYS) for name, phase in timing["phases"].items()
    }
    return untimed


def _without(keys: Keys, unwanted: tuple[str, ...]) -> Keys:
    return {key: value for key, value in keys.items() if key not in unwanted}


def _checked(node: str, keys: Keys) -> SignalSpec:
    """Loads the signal as a corridor of its own, or raises SignalRefusedError."""
    try:
        signal = validated(SignalSpec, tidy_keys(keys, Path()), "it")
        check_signal(Corridor(signals={node: signal}), node, signal)
    except InputError as error:
        # Only the cause is kept. The advice after it is for someone who wrote the file.
        cause = str(error).removeprefix("it: ").split(". ")[0].rstrip(".")
        raise SignalRefusedError(cause) from None
    return signal
