"""One run, from a scenario to its recording, SUMO's trips and what its audit found."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from harness import flags
from harness.errors import InputError
from harness.flags import Flag
from harness.scenario.load import Demand, Scenario
from harness.scenario.network import Signal
from harness.scenario.write import write_config, write_scenario
from harness.simulation.connection import running_sumo
from harness.simulation.ledger import Ledger
from harness.simulation.light_audit import audit_lights
from harness.simulation.loop import Recording, run_loop
from harness.simulation.outputs import Trip, gather_strays, read_outputs, request_outputs
from harness.simulation.settings import Settings


class Simulated(NamedTuple):
    recording: Recording
    trips: list[Trip]
    counts: dict[str, float]
    flags: list[Flag]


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
    folder, chosen = folder.resolve(), scenario.signal_ids(settings.signals)
    asked = [signal for signal in scenario.network.signals if not chosen or signal.id in chosen]
    signals = [signal for signal in asked if not signal.keeps_program]
    make = partial(controller, **parameters)
    behind_head = hasattr(controller, "choose")
    programs = [] if behind_head else [make(signal).program for signal in signals]
    programs = [program for program in programs if program is not None]
    replaced = {signal.id for signal in signals} if behind_head or programs else set()
    needs_own = len(replaced) < len(scenario.network.signals)
    options = write_scenario(scenario, folder, demand, seed, settings.duration, programs, needs_own)
    theirs = request_outputs(options, settings.co2)
    config = write_config(folder, options)
    inputs = set(folder.iterdir())
    with running_sumo(config, backend) as sumo:
        ledger = Ledger(sumo, scenario.thins_traffic(options))
        recording = run_loop(
            sumo,
            scenario.network,
            replaced if behind_head else set(),
            make,
            {program.attrib["id"]: program.attrib["programID"] for program in programs},
            settings,
            seed,
            ledger,
            heartbeat,
        )
    outputs = read_outputs(folder, theirs, recording.end_s)
    gather_strays(folder, inputs)
    trips, found = ledger.settle(outputs, set(recording.vehicle_ids))
    if not (trips or outputs.people or scenario.layout):
        raise InputError(
            f"No vehicle or person is due between {recording.begin_s:g} and {recording.end_s:g} s. "
            "Check the scenario's route files, and its begin and end."
        )
    timed = {signal.id for signal in scenario.network.signals} if scenario.layout else replaced
    found += _not_in_control(recording, asked if replaced else [])
    found += audit_lights(scenario.network.signals, recording.changes, timed, recording.tick_s)
    return Simulated(recording, trips, outputs.counts, found + recording.flags)


def _not_in_control(recording: Recording, asked: list[Signal]) -> Iterator[Flag]:
    signals = recording.roads.signals
    for number, time_s in list(recording.overridden.items())[:1]:
        name = signals[number].junction.name
        yield Flag(flags.NOT_IN_CONTROL, f"something else set signal '{name}' at {time_s:g} s")
    # Where the lights never change, there is nothing to control.
    switched = {signals[n].id for time_s, n, _ in recording.changes if time_s > recording.begin_s}
    kept = [f"'{s.junction.name}'" for s in asked if s.keeps_program and s.id in switched]
    if kept:
        names = ", ".join(kept[:3]) + f" and {len(kept) - 3} more" * (len(kept) > 3)
        yield Flag(flags.NOT_IN_CONTROL, f"the scenario's own program ran signal {names}")
