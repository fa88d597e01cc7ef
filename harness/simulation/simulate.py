"""One run, from a scenario to its recording and SUMO's trips."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from harness.scenario.load import Demand, Scenario
from harness.scenario.write import write_config, write_scenario
from harness.simulation.connection import running_sumo
from harness.simulation.loop import Recording, run_loop
from harness.simulation.outputs import Trip, read_outputs, request_outputs
from harness.simulation.settings import Settings


class Simulated(NamedTuple):
    recording: Recording
    trips: list[Trip]
    counts: dict[str, float]


def simulate(
    scenario: Scenario,
    demand: Demand,
    controller: type,
    parameters: dict[str, Any],
    seed: int,
    settings: Settings,
    folder: Path,
    backend: str = "libsumo",
    heartbeat: Callable[[float], None] = lambda now: None,
) -> Simulated:
    chosen = scenario.signal_ids(settings.signals)
    signals = [
        signal
        for signal in scenario.network.signals
        if not signal.keeps_program and (not chosen or signal.id in chosen)
    ]
    make = partial(controller, **parameters)
    behind_head = hasattr(controller, "choose")
    programs = [] if behind_head else [make(signal).program for signal in signals]
    programs = [program for program in programs if program is not None]
    replaced = len(signals) if behind_head else len(programs)
    needs_own = replaced < len(scenario.network.signals)
    options = write_scenario(scenario, folder, demand, seed, settings.duration, programs, needs_own)
    theirs = request_outputs(options, settings.co2)
    with running_sumo(write_config(folder, options), backend) as sumo:
        recording = run_loop(
            sumo,
            scenario.network,
            {signal.id for signal in signals},
            make if behind_head else None,
            settings,
            seed,
            heartbeat,
        )
    return Simulated(recording, *read_outputs(folder, theirs, recording.end_s))
