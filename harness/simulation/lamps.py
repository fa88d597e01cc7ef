"""The lights that each signal shows, whoever sets them, as SUMO reports them."""

import numpy as np

from harness.model.network import Signal
from harness.model.right_of_way import GOING
from harness.model.roads import Roads
from harness.simulation.connection import Sumo

OUR_PROGRAM = "signalbench"
FOR_EVER_S = 1e8


class Lamps:
    def __init__(self, sumo: Sumo, roads: Roads, programs: dict[str, str]) -> None:
        """`programs` has the id of the program that a signal is to run, where we supply one."""
        self.roads, self._lights = roads, sumo.api.trafficlight
        self._read_state = sumo.getter("trafficlight", "getRedYellowGreenState")
        self._read_program = sumo.getter("trafficlight", "getProgram")
        self._ids, self._programs = [signal.id for signal in roads.signals], dict(programs)
        self.states = [""] * len(roads.signals)
        self.green = np.zeros(len(roads.movements), bool)
        self.changes: list[tuple[float, int, str]] = []
        self.overridden: dict[int, float] = {}
        """When a signal first showed anything but what its controller had set."""
        self._greens: dict[tuple[int, str], np.ndarray] = {}
        self._logics: dict[tuple[int, str], object] = {}
        self._ours: set[int] = set()
        for signal_id, program in programs.items():
            # A saved state, or tls.all-off, switches away from the program that was loaded last.
            if self._read_program(signal_id) != program:
                self._lights.setProgram(signal_id, program)

    def take_over(self, number: int) -> None:
        """Gives the signal a program of ours, whose lights change only when `set` says so."""
        signal = self.roads.signals[number]
        # SUMO warns of a new program in which some link lacks green or yellow. Only the first runs.
        states = [state for green in signal.lights.states for state in (green, "y" * len(green))]
        self._lights.setProgramLogic(signal.id, self._logic(states))
        self._ours.add(number)
        self._programs[signal.id] = OUR_PROGRAM

    def set(self, now: float, number: int, state: str) -> None:
        signal = self.roads.signals[number]
        if (number, state) not in self._logics:
            # SUMO discards a vehicle that enters too fast for a light that its program never turns
            # green. So a second phase, which never runs, has every green that is to come.
            columns = zip(*signal.lights.states, strict=True)
            greens = "".join("G" if "G" in letters else "r" for letters in columns)
            self._logics[number, state] = self._logic([state, greens])
        self._lights.setProgramLogic(signal.id, self._logics[number, state])
        self._note(now, number, state)

    def read(self, since: float) -> None:
        """Notes what SUMO has shown since then: it switches lights at the start of a step."""
        shown = list(map(self._read_state, self._ids))
        if shown != self.states:
            for number, state in enumerate(shown):
                is_ours = number in self._ours
                if state != self.states[number] and (self.states[number] or not is_ours):
                    self._note(since, number, state)
                    if is_ours:
                        self.overridden.setdefault(number, since)
        for signal_id, program in self._programs.items():
            if self._read_program(signal_id) != program:
                self.overridden.setdefault(self._ids.index(signal_id), since)
                self._lights.setProgram(signal_id, program)

    def _logic(self, states: list[str]) -> object:
        phases = [self._lights.Phase(FOR_EVER_S, state) for state in states]
        return self._lights.Logic(OUR_PROGRAM, 0, 0, phases)

    def _note(self, now: float, number: int, state: str) -> None:
        self.states[number] = state
        self.changes.append((now, number, state))
        if (number, state) not in self._greens:
            self._greens[number, state] = _green_movements(self.roads.signals[number], state)
        first, stop = self.roads.first_movement[number : number + 2]
        self.green[first:stop] = self._greens[number, state]


def _green_movements(signal: Signal, state: str) -> np.ndarray:
    green = np.zeros(len(signal.junction.movements), bool)
    for index, links in signal.links.items():
        stop_is_best = {stage[index] for stage in signal.lights.states} == {"s", "r"}
        green[[link.movement for link in links]] = state[index] in GOING + "s" * stop_is_best
    return green
