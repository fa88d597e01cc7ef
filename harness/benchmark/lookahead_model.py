"""Prints the floor of delay, and lookahead's planned departures against SUMO's real ones."""

import tempfile
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from harness.controllers.kinds import InsideSumo
from harness.controllers.lookahead import Lookahead
from harness.model.junction import Junction, Stage
from harness.model.network import Signal
from harness.model.observation import Observation
from harness.scenario.load import Scenario, load_scenario
from harness.simulation.outputs import Trip
from harness.simulation.run import simulate
from harness.simulation.settings import Settings
from harness.simulation.setup import RunSetup

SEEDS = (1, 2, 3)
AHEAD_S = ((0, 5), (5, 15), (15, 25), (25, 40))


class AllGreen(InsideSumo):
    def __init__(self, signal: Signal) -> None:
        self.program = Element("tlLogic", id=signal.id, type="static", programID="all-green")
        state = "G" * len(signal.lights.states[0])
        SubElement(self.program, "phase", duration="100000", state=state)


class Watched(Lookahead):
    """Notes when each movement's n-th vehicle was planned to leave, and when it left."""

    def __init__(self, junction: Junction, watched: list["Watched"]) -> None:
        super().__init__(junction)
        self.through = [m.index for m in junction.movements if m.turn == "T"]
        self.plans: list[tuple[int, int, float, int]] = []
        self.left_s: dict[int, list[float]] = defaultdict(list)
        watched.append(self)

    def choose(self, observation: Observation) -> Stage:
        stage, now = super().choose(observation), observation.time_s
        for movement in self.through:
            left = self.left_s[movement]
            # A passage is noticed at the end of the second in which it falls.
            left += [now - 1] * (observation.movements["departed"][movement] - len(left))
            if now % 5 == 0:
                total = self.planned_departures()[movement].cumsum()
                seconds = np.searchsorted(total, np.arange(0.5, total[-1]))
                self.plans += [(movement, len(left) + n, now, s) for n, s in enumerate(seconds)]
        return stage

    def errors(self) -> list[tuple[int, float]]:
        """Seconds ahead, and by how much the real departure was later."""
        return [
            (ahead_s, self.left_s[movement][number] - now - ahead_s)
            for movement, number, now, ahead_s in self.plans
            if number < len(self.left_s[movement])
        ]


def run(
    scenario: Scenario, demand: str, seconds: int, seed: int, controller: type, **parameters: object
) -> list[Trip]:
    with tempfile.TemporaryDirectory() as folder:
        traffic, settings = scenario.demand(demand), Settings(duration=seconds)
        return simulate(
            RunSetup(scenario, traffic, controller, parameters, seed, settings), Path(folder)
        ).trips


def main() -> None:
    for name in ("marshall", "st_albert"):
        scenario = load_scenario(name, "--no-warnings")
        trips = [trip for seed in SEEDS for trip in run(scenario, "100", 10800, seed, AllGreen)]
        floor_s = np.mean([trip.time_loss_s + trip.depart_delay_s for trip in trips])
        print(f"{scenario.title}: floor {floor_s:.1f} s over {len(trips)} vehicles")
        watched: list[Watched] = []
        run(scenario, "high", 3600, SEEDS[0], Watched, watched=watched)
        ahead_s, late_s = np.array([pair for signal in watched for pair in signal.errors()]).T
        for first, stop in AHEAD_S:
            quartiles = np.percentile(late_s[(first <= ahead_s) & (ahead_s < stop)], (25, 50, 75))
            print(f"  planned {first} to {stop} s ahead: quartiles of lateness {quartiles} s")


if __name__ == "__main__":
    main()
