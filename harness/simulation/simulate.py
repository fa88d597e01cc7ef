"""One run, from a scenario to its recording, SUMO's trips and what its audit found."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from harness.errors import InputError
from harness.model import flags
from harness.model.flags import Flag
from harness.model.junction import Stage
from harness.model.network import Signal
from harness.model.plans.plan import RingPlan
from harness.scenario.load import Demand, Scenario
from harness.scenario.write import write_config, write_scenario
from harness.simulation.audit.ledger import Ledger
from harness.simulation.audit.lights import audit_lights
from harness.simulation.connection import running_sumo
from harness.simulation.drivers import Driver, add_effort, asks_for_seed, seed_generators
from harness.simulation.outputs import Trip, Walk, gather_strays, read_outputs, request_outputs
from harness.simulation.recording import Recording
from harness.simulation.settings import Settings
from harness.simulation.stepping import Simulation


class Simulated(NamedTuple):
    recording: Recording
    trips: list[Trip]
    counts: dict[str, float]
    flags: list[Flag]
    plans: dict[str, RingPlan]
    """By the id of each signal that ran on its timing plan."""
    walks: list[Walk]


class Run:
    """Starts SUMO in a folder, with a controller at each signal that the caller does not step.

    Use it as a context manager: call `step` until `simulation.is_over`, and then `finish`.
    """

    def __init__(
        self,
        scenario: Scenario,
        demand: Demand,
        controller: type,
        parameters: dict[str, Any],
        seed: int,
        settings: Settings,
        folder: Path,
        backend: str = "libsumo",
        by_caller: Collection[int] = (),
    ) -> None:
        self._scenario, self._folder = scenario, folder.resolve()
        signals, chosen = scenario.network.signals, scenario.signal_ids(settings.signals)
        asked = [n for n, signal in enumerate(signals) if not chosen or signal.id in chosen]
        driven = [n for n in asked if not signals[n].keeps_program and n not in by_caller]
        seed_generators(seed)
        parameters = {"seed": seed} | parameters if asks_for_seed(controller) else parameters
        make, chooses = partial(controller, **parameters), hasattr(controller, "choose")
        # Planning takes time, and a controller that has every signal needs no plan.
        plans = {}
        if not chooses or len(driven) + len(by_caller) < len(signals):
            timings = (
                parameters.get("plan")
                if hasattr(controller, "takes_plan") and not chooses
                else None
            )
            plans = scenario.plans(demand, timings)
        own_plans = plans if scenario.site else {}
        made = {
            n: make(replace(signals[n], plan=own_plans.get(signals[n].id)))
            for n in driven
            if not chooses
        }
        driven = driven if chooses else []
        self._headless = {n: own for n, own in made.items() if hasattr(own, "lights")}
        self._may_miss_calls = not settings.senses_perfectly
        programs = [p for own in made.values() if (p := getattr(own, "program", None)) is not None]
        program_ids = {program.attrib["id"]: program.attrib["programID"] for program in programs}
        self._replaced = {signals[n].id for n in (*driven, *by_caller)} | set(program_ids)
        self._asked = [signals[n] for n in asked] if self._replaced else []
        self._plans = {
            key: plan
            for key, plan in plans.items()
            if (key in self._replaced) != (key in own_plans)
        }
        ours = {signals[n].id for n in self._headless}
        static = {key: plan for key, plan in self._plans.items() if key not in ours}
        options = write_scenario(
            scenario, self._folder, demand, seed, settings.duration, programs, static
        )
        self._their_outputs = request_outputs(options, settings.co2)
        config = write_config(self._folder, options)
        self._inputs = set(self._folder.iterdir())
        with ExitStack() as stack:
            sumo = stack.enter_context(running_sumo(config, backend))
            self._ledger = Ledger(sumo, scenario.thins_traffic(options))
            controlled = {*driven, *by_caller}
            self.simulation = Simulation(
                sumo,
                scenario.network,
                controlled,
                program_ids,
                settings,
                seed,
                self._ledger,
                self._headless,
            )
            self._drivers = [Driver(self.simulation, number, make) for number in driven]
            self._running = stack.pop_all()

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *error: Any) -> None:
        self._running.__exit__(*error)

    def step(self, wanted: Mapping[int, Stage] | None = None) -> None:
        """`wanted` has a stage for each of the caller's signals."""
        simulation = self.simulation
        for number, controller in self._headless.items():
            vehicles = simulation.detected(number)
            simulation.show(
                number, controller.lights(simulation.now, vehicles, self._may_miss_calls)
            )
        chosen = {driver.number: driver.choose() for driver in self._drivers}
        simulation.step({**chosen, **wanted} if wanted else chosen)

    def finish(self) -> Simulated:
        """Stops SUMO, reads what it wrote, and audits the run."""
        scenario, recording = self._scenario, self.simulation.finish()
        add_effort(self.simulation, self._drivers)
        self._running.close()
        outputs = read_outputs(
            self._folder, self._their_outputs, recording.end_s, self._ledger.classes
        )
        gather_strays(self._folder, self._inputs)
        trips, found = self._ledger.settle(outputs, set(recording.vehicle_ids))
        if not (trips or outputs.people or scenario.site):
            raise InputError(
                f"No vehicle or person is due between {recording.begin_s:g} and {recording.end_s:g} s. "
                "Check the scenario's route files, and its begin and end."
            )
        signals = scenario.network.signals
        timed = {signal.id for signal in signals} if scenario.site else self._replaced
        found += _not_in_control(recording, self._asked)
        found += audit_lights(
            signals,
            recording.changes,
            timed,
            recording.tick_s,
            self._plans if scenario.site else {},
        )
        return Simulated(
            recording, trips, outputs.counts, found + recording.flags, self._plans, outputs.walks
        )


def simulate(*arguments: Any) -> Simulated:
    """Makes a whole run under one controller. The arguments are those of `Run`."""
    with Run(*arguments) as run:
        while not run.simulation.is_over:
            run.step()
        return run.finish()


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
