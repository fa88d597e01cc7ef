"""A run's controller event log, with the codes that street controllers write and `atspm` reads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from signalbench.harness.model.network import Signal
from signalbench.harness.model.roads import Roads
from signalbench.harness.model.termination import Termination
from signalbench.harness.model.truth import Truth
from signalbench.harness.sensing.detectors.cabinet import Detectors
from signalbench.harness.sensing.detectors.layout import Equipment
from signalbench.harness.sensing.detectors.pulses import EVENT, Errors
from signalbench.harness.sensing.failures import Failures
from signalbench.harness.simulation.lamps import green_movements

# The Indiana enumerations.
BEGIN_GREEN = 1
GREEN_TERMINATION = 7
BEGIN_YELLOW = 8
END_YELLOW = 9
BEGIN_RED_CLEARANCE = 10
END_RED_CLEARANCE = 11
BEGIN_WALK = 21
BEGIN_WALK_CLEARANCE = 22
BEGIN_DONT_WALK = 23
DETECTOR_OFF, DETECTOR_ON = 81, 82
BUTTON_OFF, BUTTON_ON = 89, 90
# What `atspm` calls each kind of detector.
FUNCTIONS = {"presence": "Presence", "count": "stop bar count", "advance": "Advance"}
# The codes that a phase logs as its light changes from one colour to another.
CODES = {
    ("red", "green"): [BEGIN_GREEN],
    ("red", "yellow"): [],
    ("green", "yellow"): [GREEN_TERMINATION, BEGIN_YELLOW],
    ("green", "red"): [GREEN_TERMINATION, BEGIN_RED_CLEARANCE],
    ("yellow", "red"): [END_YELLOW, BEGIN_RED_CLEARANCE],
    ("yellow", "green"): [END_YELLOW, BEGIN_GREEN],
}

Event = tuple[int, int, int, int]
"""The time in tenths of a second, the device, the code and its parameter."""
Terminations = dict[tuple[float, int, int], Termination]
"""By the time, the device and the link."""


class EventLog(NamedTuple):
    """Devices, phases and detectors count from 1."""

    events: list[Event]
    detectors: list[dict[str, Any]]
    phases: list[dict[str, Any]]


class EventLogger:
    def __init__(self, roads: Roads, detectors: Detectors | None, pretimed: set[int]) -> None:
        """Without the sensor's `detectors`, the log has those that `loops` would lay.

        `pretimed` has the numbers of the signals whose greens all end by a force-off.
        """
        self._pretimed = pretimed
        self._roads = roads
        self._has_own_detectors = detectors is None
        self._detectors = detectors or Detectors(roads, Equipment(has_loops=True), Errors())
        self._ticks: list[np.ndarray] = [np.zeros(0, EVENT)]
        self._terminations: Terminations = {}

    def add(self, truth: Truth, failures: Failures) -> None:
        """To be called once the sensor has had this truth."""
        if self._has_own_detectors:
            self._detectors.stuck = failures.stuck(self._detectors.layout)
            self._detectors.update(truth)
        self._ticks.append(self._detectors.events)

    def add_terminations(
        self, now: float, number: int, termination: Callable[[int], Termination | None]
    ) -> None:
        """To be called as an operator changes a signal's lights."""
        for link in self._roads.signals[number].links:
            if why := termination(link):
                self._terminations[now, number + 1, link] = why

    def log(self, changes: list[tuple[float, int, str]], end_s: float) -> EventLog:
        """`changes` has the time, the signal and the new state of each change of lights."""
        log = EventLog([], [], [])
        codes = []
        for number, (signal, detectors) in enumerate(
            zip(self._roads.signals, self._detectors.layout, strict=True)
        ):
            device, phases = number + 1, _phases(signal)
            log.phases.extend(_describe_phases(device, signal, phases))
            shown = [(time_s, state) for time_s, whose, state in changes if whose == number]
            if number in self._pretimed:
                for time_s, _ in shown:
                    self.add_terminations(time_s, number, lambda link: Termination.FORCE_OFF)
            lights = _light_events(device, signal, phases, shown, self._terminations)
            log.events.extend(event for event in lights if event[0] <= end_s * 10)
            for detector in detectors:
                served = [
                    phase
                    for phase, movements in enumerate(phases, 1)
                    if any(signal.junction.movements[m].lane in detector.lanes for m in movements)
                ]
                if detector.kind == "button":
                    codes.append((device, BUTTON_OFF, BUTTON_ON, served[0]))
                    continue
                codes.append((device, DETECTOR_OFF, DETECTOR_ON, detector.index + 1))
                row: dict[str, Any] = {"DeviceId": device, "Parameter": detector.index + 1}
                row |= {
                    "Function": FUNCTIONS[detector.kind],
                    "Distance_m": round(detector.distance_m, 1),
                }
                log.detectors.extend({"Phase": phase} | row for phase in served)
        for tenths, detector_number, is_on in np.concatenate(self._ticks).tolist():
            device, off, on, parameter = codes[detector_number]
            log.events.append((tenths, device, on if is_on else off, parameter))
        # The sort is stable, so events of one time keep the order in which they came.
        log.events.sort(key=lambda event: event[0])
        return log


def _phases(signal: Signal) -> list[list[int]]:
    """A phase is the movements that make one turn from one approach, with the same lights."""
    junction, link_of = signal.junction, signal.links_by_movement()
    phases: dict[tuple, list[int]] = {}
    for movement in junction.movements:
        lane = junction.lanes[movement.lane]
        is_green = [state[link_of[movement.index]] in "Gg" for state in signal.lights.states]
        place = lane.index if lane.is_crossing else lane.approach
        phases.setdefault((place, movement.turn, *is_green), []).append(movement.index)
    return list(phases.values())


def _describe_phases(device: int, signal: Signal, phases: list[list[int]]) -> list[dict[str, Any]]:
    rows = []
    for phase, movements in enumerate(phases, 1):
        first = signal.junction.movements[movements[0]]
        rows.append(
            {
                "DeviceId": device,
                "Phase": phase,
                "Signal": signal.junction.name,
                "Approach": signal.junction.lanes[first.lane].approach,
                "Turn": first.turn,
                "Movements": " ".join(map(str, movements)),
            }
        )
    return rows


def _light_events(
    device: int,
    signal: Signal,
    phases: list[list[int]],
    shown: list[tuple[float, str]],
    terminations: Terminations,
) -> list[Event]:
    """A red clearance is taken to end when the next phase turns green."""
    link_of = signal.links_by_movement()
    colours = ["red"] * len(phases)
    clearing: list[int] = []
    cleared_s: dict[int, float] = {}
    """By the phase of each crossing, when the clearance of its last walk ends."""
    events = []
    for time_s, state in shown:
        green = green_movements(signal, state)
        logged: list[tuple[int, int]] = []
        for phase, (movement, *_) in enumerate(phases, 1):
            colour = "yellow" if state[link_of[movement]] in "yY" else "red"
            if green[movement]:
                colour = "green"
            before, colours[phase - 1] = colours[phase - 1], colour
            link = link_of[movement]
            if signal.junction.movements[movement].turn != "P":
                codes = CODES.get((before, colour), [])
                if GREEN_TERMINATION in codes and (why := terminations.get((time_s, device, link))):
                    logged.append((int(why), phase))
                logged += [(code, phase) for code in codes]
            elif before != "green" and colour == "green":
                if phase in cleared_s:
                    # A walk that comes again sooner ends the clearance of the last.
                    tenths = round(min(cleared_s.pop(phase), time_s) * 10)
                    events.append((tenths, device, BEGIN_DONT_WALK, phase))
                logged.append((BEGIN_WALK, phase))
            elif before == "green" and colour != "green":
                logged.append((BEGIN_WALK_CLEARANCE, phase))
                cleared_s[phase] = time_s + _walk_clearance_s(signal, movement, link)
        clearing += [phase for code, phase in logged if code == BEGIN_RED_CLEARANCE]
        starts = [entry for entry in logged if entry[0] == BEGIN_GREEN]
        if starts:
            ends = [(END_RED_CLEARANCE, phase) for phase in clearing]
            logged = [entry for entry in logged if entry not in starts] + ends + starts
            clearing = []
        events += [(round(time_s * 10), device, code, phase) for code, phase in logged]
    return events + [
        (round(time_s * 10), device, BEGIN_DONT_WALK, phase) for phase, time_s in cleared_s.items()
    ]


def _walk_clearance_s(signal: Signal, movement: int, link: int) -> float:
    """The flashing don't walk. The rest of the time to cross passes in the yellow and all-red."""
    stages = [stage for stage in signal.junction.stages if movement in stage.movements]
    intergreen_s = min((stage.intergreen_s for stage in stages), default=0)
    return max(signal.lights.rules.walk_s(link) - intergreen_s, 0)
