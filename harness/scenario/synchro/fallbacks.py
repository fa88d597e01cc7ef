"""Chooses the fullest version of a signal's timing that a corridor file accepts."""

from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.corridor.compass import opposite, rotated
from signalbench.harness.scenario.corridor.file import Corridor, SignalSpec
from signalbench.harness.scenario.corridor.reading import check_signal, tidy_keys
from signalbench.harness.scenario.synchro.dropped import note_dropped_detectors
from signalbench.harness.scenario.synchro.lanes import Arm
from signalbench.harness.scenario.synchro.notes import Notes
from signalbench.harness.scenario.synchro.signals import Drawing
from signalbench.harness.scenario.synchro.text import Keys, without_defaults
from signalbench.harness.scenario.synchro.timing import (
    MissingTimingsError,
    TimingReader,
    controllers,
)
from signalbench.harness.scenario.synchro.utdf import Columns, SynchroModel
from signalbench.harness.scenario.synchro.walks import (
    People,
    add_walks,
    callers,
    calls_of,
    give_own_phases,
    own_phases,
)
from signalbench.harness.validation import first_problem

PLAN_KEYS = ("cycle_s", "offset_s", "offset_to", "coordinated", "free")
SPLIT_KEYS = ("split_s", "max_green_s")


class SignalRefusedError(Exception):
    """A corridor file would not accept this signal. The message is a clause that says why."""


class TimingVersion(NamedTuple):
    """A signal's timing, whole or simplified."""

    keys: Keys
    people: People
    """The pedestrians that take the place of the model's counts. With 0, a leg has no count."""
    loss: str = ""
    """The note that tells the user what was simplified, if anything was."""

    def added_to(self, drawn: Keys) -> Keys:
        """All keys of a signal, given those of its roads. Defaults are left out."""
        keys = drawn | self.keys
        on_exits = dict(drawn["exit_pedestrians"])
        for leg, people in self.people.items():
            if leg in keys:
                keys[leg] = keys[leg] | {"pedestrians": people or None}
            else:
                on_exits[opposite(leg)] = people
        keys["exit_pedestrians"] = {leaving: n for leaving, n in on_exits.items() if n}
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
        drawn = self._drawing.signal(node, arms, joined={}, is_square=False)
        counted = {leg: drawn[leg]["pedestrians"] or 0.0 for leg in arms}
        counted |= {opposite(leaving): n for leaving, n in drawn["exit_pedestrians"].items()}
        problem = ""
        for version in self._versions(node, arms, counted):
            # A pedestrian recall needs its walk, which is added last.
            recalled = _without_pedestrian_recalls(version.keys)
            try:
                signal = _checked(node, version.added_to(drawn))
            except SignalRefusedError as error:
                problem = str(error)
                continue
            if version.loss:
                self._notes.add(version.loss, f"{node} ({problem})" if problem else node)
            version = self._with_pedestrians(node, drawn, signal, version)
            signal = _checked(node, version.added_to(drawn))
            add_walks(version.keys, signal, self._records(node), recalled)
            return version
        raise SignalRefusedError(problem)

    def _records(self, node: str) -> Columns:
        return self._model.phases.get(self._controllers.get(node, node), {})

    def _versions(self, node: str, arms: dict[str, Arm], counted: People) -> list[TimingVersion]:
        """The versions to try, from the fullest to the simplest. Each has keys of its own."""
        controller = self._controllers.get(node, node)
        nobody = dict.fromkeys(counted, 0.0)
        try:
            timing = TimingReader(self._model, node, controller, self._notes).keys(arms)
        except MissingTimingsError:
            loss = "[Phases] has no whole timings for these, so each road gets a stage, timed by Webster"
            return [TimingVersion({}, nobody, loss)]
        if controller != node:
            self._notes.add(
                "Signals that share a controller each run a copy of its plan", controller, node
            )
        note_dropped_detectors(node, arms, self._model.lanes.get(node, {}), self._notes)
        exclusive = deepcopy(timing)
        people = self._in_own_phases(node, exclusive, counted)
        without_one_leg = [
            TimingVersion(timing, {leg: 0}, f"The pedestrians of {leg} are left out")
            for leg in counted
            if counted[leg]
        ]
        versions = [
            TimingVersion(exclusive, people),
            # A phase in the column PED may run beside traffic, and then crosses only what it can.
            TimingVersion(timing, {}),
            *without_one_leg,
            TimingVersion(timing, nobody, "Pedestrians are left out"),
            TimingVersion(
                _without_splits(timing),
                nobody,
                "The splits in [Phases] cannot be used, so Webster's replace them",
            ),
            TimingVersion(
                {}, nobody, "[Phases] cannot be used, so each road gets a stage, timed by Webster"
            ),
        ]
        return [version._replace(keys=deepcopy(version.keys)) for version in versions]

    def _in_own_phases(self, node: str, timing: Keys, counted: People) -> People:
        """Gives `timing` any phases for pedestrians alone. Returns those who call them, if none are counted."""
        names = own_phases(self._model.lanes.get(node, {}), timing)
        if not names:
            return {}
        legs = list(counted)
        is_between_junctions = len(legs) == 2 and legs[0] == opposite(legs[1])
        if is_between_junctions and not any(counted.values()):
            legs = legs[:1]
        give_own_phases(timing, names, legs)
        if any(counted.values()):
            return {}
        calls = sum(calls_of(name, self._records(node)) for name in names)
        if not calls:
            self._notes.add("A phase for pedestrians that has no calls gets one an hour", node)
            return {legs[0]: 1}
        return dict.fromkeys(legs, round(calls / len(legs), 1))

    def _with_pedestrians(
        self, node: str, drawn: Keys, signal: SignalSpec, version: TimingVersion
    ) -> TimingVersion:
        """Adds the pedestrians who make the calls."""
        records = self._records(node)
        for name, phase in signal.phases.items():
            if not phase.movements and not phase.crosses and calls_of(name, records):
                version = _with_a_crossing(node, drawn, version, name, calls_of(name, records))
        signal = _checked(node, version.added_to(drawn))
        if calling := callers(signal, records, node, self._notes):
            called = version._replace(people=version.people | calling)
            try:
                _checked(node, called.added_to(drawn))
                version = called
            except SignalRefusedError as error:
                self._notes.add("PedCalls are dropped", f"{node} ({error})")
        return version


def _with_a_crossing(
    node: str, drawn: Keys, version: TimingVersion, name: str, calls: float
) -> TimingVersion:
    """Gives a phase without traffic, as opposite the stem of a T, a leg that can be crossed while it runs.

    One that no other phase has on its right comes first.
    """
    signal = _checked(node, version.added_to(drawn))
    on_the_right = {
        rotated(way.direction, -2) for phase in signal.phases.values() for way in phase.movements
    }
    for leg in sorted(signal.approaches, key=lambda leg: leg in on_the_right):
        keys = deepcopy(version.keys)
        keys["phases"][name]["crosses"] = [leg]
        people = version.people | {leg: max(calls, signal.pedestrians.get(leg, 0))}
        crossing = version._replace(keys=keys, people=people)
        with suppress(SignalRefusedError):
            _checked(node, crossing.added_to(drawn))
            return crossing
    return version


def _without_pedestrian_recalls(timing: Keys) -> list[str]:
    """Takes them off `timing`, and returns the phases that had one."""
    phases = timing.get("phases", {})
    recalled = [name for name, phase in phases.items() if phase["recall"] == "pedestrian"]
    for name in recalled:
        phases[name]["recall"] = "min"
    return recalled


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
        signal = SignalSpec.model_validate(tidy_keys(keys, Path()))
        check_signal(Corridor(signals={node: signal}), node, signal)
    except ValidationError as error:
        raise SignalRefusedError(first_problem(error)) from None
    except InputError as error:
        # The fix is for someone who wrote the file.
        raise SignalRefusedError(error.cause) from None
    return signal
