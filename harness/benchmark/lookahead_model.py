"""Prints two checks for each of the paper's corridors.

The floor is the delay that is left when every light is green and the road is nearly empty. The
lateness is how much later vehicles really leave a stop line than `lookahead` planned.
"""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from signalbench.harness.controllers.kinds import InsideSumo
from signalbench.harness.controllers.lookahead import Lookahead
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.network import Signal
from signalbench.harness.model.observation import Observation
from signalbench.harness.options.run import Settings
from signalbench.harness.scenario.load import Scenario, load_scenario
from signalbench.harness.simulation.outputs import Trip
from signalbench.harness.simulation.run import simulate
from signalbench.harness.simulation.setup import RunSetup

SEEDS = (1, 2, 3)
# Lateness is shown apart for the departures that were planned this many seconds ahead.
AHEAD_S = ((0, 5), (5, 15), (15, 25), (25, 40))
NOTED_EVERY_S = 5


class AllGreen(InsideSumo):
    """Shows green to every link for the whole run."""

    def __init__(self, signal: Signal) -> None:
        self.program = Element("tlLogic", id=signal.id, type="static", programID="all-green")
        state = "G" * len(signal.lights.states[0])
        SubElement(self.program, "phase", duration="100000", state=state)


class _PlannedDeparture(NamedTuple):
    movement: int
    number: int
    """How many vehicles of the movement leave before this one, over the whole run."""
    planned_at_s: float
    ahead_s: int


class Watched(Lookahead):
    """Notes when each through vehicle was planned to leave, and when it left."""

    def __init__(self, junction: Junction, watched: list["Watched"]) -> None:
        """It adds itself to `watched`, where the caller finds it after the run."""
        super().__init__(junction)
        self.through = [movement.index for movement in junction.movements if movement.turn == "T"]
        self.noted: list[_PlannedDeparture] = []
        self.left_s: dict[int, list[float]] = defaultdict(list)
        watched.append(self)

    def choose(self, observation: Observation) -> Stage:
        stage = super().choose(observation)
        now = observation.time_s
        for movement in self.through:
            left_s = self.left_s[movement]
            while len(left_s) < observation.movements["departed"][movement]:
                # A passage is noticed at the end of the second in which it falls.
                left_s.append(now - 1)
            if now % NOTED_EVERY_S == 0:
                self._note_planned(movement, now)
        return stage

    def _note_planned(self, movement: int, now: float) -> None:
        # Planned departures are fractions of vehicles, so a vehicle leaves once half of it has.
        total = self.planned_departures()[movement].cumsum()
        seconds_ahead = np.searchsorted(total, np.arange(0.5, total[-1]))
        for number, ahead_s in enumerate(seconds_ahead, start=len(self.left_s[movement])):
            self.noted.append(_PlannedDeparture(movement, number, now, ahead_s))

    def errors(self) -> list[tuple[int, float]]:
        """For each planned vehicle that did leave, the seconds ahead and how late it really was."""
        errors = []
        for planned in self.noted:
            left_s = self.left_s[planned.movement]
            if planned.number < len(left_s):
                late_s = left_s[planned.number] - planned.planned_at_s - planned.ahead_s
                errors.append((planned.ahead_s, late_s))
        return errors


def run(
    scenario: Scenario, demand: str, seconds: int, seed: int, controller: type, **parameters: object
) -> list[Trip]:
    settings = Settings(duration=seconds)
    setup = RunSetup(scenario, scenario.demand(demand), controller, parameters, seed, settings)
    with tempfile.TemporaryDirectory() as folder:
        return simulate(setup, Path(folder)).trips


def _print_floor(scenario: Scenario) -> None:
    trips = []
    for seed in SEEDS:
        trips += run(scenario, demand="100", seconds=3 * 3600, seed=seed, controller=AllGreen)
    floor_s = np.mean([trip.time_loss_s + trip.depart_delay_s for trip in trips])
    print(f"{scenario.title}: floor {floor_s:.1f} s over {len(trips)} vehicles")


def _print_lateness(scenario: Scenario) -> None:
    watched: list[Watched] = []
    run(scenario, demand="high", seconds=3600, seed=SEEDS[0], controller=Watched, watched=watched)
    ahead_s, late_s = np.array([pair for signal in watched for pair in signal.errors()]).T
    for first, stop in AHEAD_S:
        quartiles = np.percentile(late_s[(first <= ahead_s) & (ahead_s < stop)], (25, 50, 75))
        print(f"  planned {first} to {stop} s ahead: quartiles of lateness {quartiles} s")


def main() -> None:
    for name in ("marshall", "st_albert"):
        scenario = load_scenario(name, sumo_args="--no-warnings")
        _print_floor(scenario)
        _print_lateness(scenario)


if __name__ == "__main__":
    main()
