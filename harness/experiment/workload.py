"""The runs that a study calls for. All input is checked here, before anything is written."""

import os
import sys

from harness.analysis.measuring.sample import MeasuringOptions
from harness.digests import digest
from harness.errors import InputError, unknown
from harness.experiment.job import Job, sensor_identity
from harness.experiment.loading.registry import ControllerSpec, resolve
from harness.experiment.study import RunOptions, SeedOptions, Study
from harness.experiment.study_file import make_study
from harness.model.road_users import DEFAULT_OCCUPANCY
from harness.scenario.load import Demand, Scenario, load_scenario
from harness.scenario.sumo.survey import is_on
from harness.simulation.settings import Settings
from harness.textfile import validated

MOST_RUNS = 100_000


class Workload:
    """A job for each scenario, demand, controller and seed of a study."""

    def __init__(
        self,
        study: Study,
        single: bool = False,
        gui: bool = False,
        loaded: list[Scenario] | None = None,
    ) -> None:
        """With `single` there has to be just one job, by default at the scenario's first demand.

        `loaded` are the study's scenarios, if the caller has them already.
        """
        self.study = study
        self.is_reproduction = False
        self._is_single = single
        self._backend = "gui" if gui else study.backend
        # Loading takes time, so first refuse what is too large whatever the scenarios say.
        _check_size(study, len(study.scenarios) * max(len(study.demand), 1))
        self._sensor = sensor_identity(study.detection)
        self.controllers = _resolve_controllers(study)
        scenarios = loaded or _load_scenarios(study)
        self.scenarios = {scenario.name: scenario for scenario in scenarios}
        _check_named_demands(study, scenarios)
        _check_size(study, sum(len(self._demand_texts(scenario)) for scenario in scenarios))

        self.warnings = [warning for scenario in scenarios for warning in scenario.warnings]
        self.warnings += dict.fromkeys(text for spec in self.controllers for text in spec.warnings)
        self.notes = _notes(scenarios)
        self.jobs = [job for scenario in scenarios for job in self._jobs_of(scenario)]
        if single:
            if len(self.jobs) > 1:
                raise InputError(
                    "run makes one run. For several demands or scenarios, use compare."
                )
            self.study = study.model_copy(update={"demand": [self.jobs[0].demand.label]})

    def _demand_texts(self, scenario: Scenario) -> list[str]:
        texts = []
        for text in self.study.demand:
            name, _, level = text.rpartition("=")
            if text in scenario.levels:
                texts.append(text)
            elif name in ("", scenario.name):
                texts.append(level)
        if texts:
            return texts
        return scenario.default_demands[:1] if self._is_single else scenario.default_demands

    def _jobs_of(self, scenario: Scenario) -> list[Job]:
        settings = self.study.part(Settings)
        settings.signals = tuple(scenario.signal_ids(self.study.signals))
        settings.duration = self.study.duration or scenario.duration_s
        _check_runnable(scenario, settings, self.controllers)
        if settings.duration and self.study.measured_s(settings.duration) <= 0:
            raise InputError(f"--warmup must be shorter than the run's {settings.duration} s.")
        jobs = []
        for demand in dict.fromkeys(map(scenario.demand, self._demand_texts(scenario))):
            for controller in self.controllers:
                jobs += self._jobs_for_seeds(scenario, demand, controller, settings)
        return jobs

    def _jobs_for_seeds(
        self, scenario: Scenario, demand: Demand, controller: ControllerSpec, settings: Settings
    ) -> list[Job]:
        study = self.study
        settings = settings.model_copy(update={"occupancy": _occupancy_for(controller, study)})
        runs_plans = controller.runs_plan or bool(settings.signals)
        plans = digest(scenario.plans(demand, controller.timings)) if runs_plans else None
        measuring = study.part(MeasuringOptions)
        return [
            Job(
                scenario=scenario.name,
                inputs=scenario.fingerprint,
                plans=plans,
                demand=demand,
                controller=controller,
                seed=seed,
                settings=settings,
                sensor=self._sensor,
                debug=study.debug,
                backend=self._backend,
                trace=study.trace,
                measuring=measuring,
            )
            for seed in study.seeds
        ]


def one_run(scenario: object, options: RunOptions) -> Workload:
    """What the command `run` and the function of that name make."""
    if options.gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a screen, and DISPLAY is not set. Leave --gui out.")
    seed = validated(SeedOptions, {"seed": options.seed}, "Options").seed
    chosen = {"scenarios": [scenario], "controllers": [options.controller], "seeds": [seed]}
    return Workload(make_study(options.given(Study) | chosen), single=True, gui=options.gui)


def _occupancy_for(controller: ControllerSpec, study: Study) -> dict[str, float]:
    """A controller that does not read it runs with the defaults, so one run serves every occupancy."""
    if not controller.reads_occupancy:
        return {}
    given = study.occupancy.items()
    return {name: people for name, people in given if people != DEFAULT_OCCUPANCY[name]}


def _resolve_controllers(study: Study) -> list[ControllerSpec]:
    controllers = [resolve(wanted, stays_here=study.debug) for wanted in study.controllers]
    labels = [controller.label for controller in controllers]
    _check_unique("controller", labels)
    if study.baseline and study.baseline not in labels:
        raise unknown("baseline", study.baseline, labels)
    return controllers


def _load_scenarios(study: Study) -> list[Scenario]:
    scenarios = [load_scenario(name, study.sumo_args, study.period) for name in study.scenarios]
    _check_unique("scenario", [scenario.name for scenario in scenarios])
    return scenarios


def _notes(scenarios: list[Scenario]) -> list[str]:
    as_they_are = [
        f"{scenario.name} runs as it is, so routes and random draws may differ between controllers."
        for scenario in scenarios
        if not scenario.site
    ]
    on_counts = [
        f"{scenario.name}: {scenario.site.profile.description}"
        for scenario in scenarios
        if scenario.site and scenario.site.profile.description
    ]
    return as_they_are + on_counts


def _check_unique(kind: str, labels: list[str]) -> None:
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"Two {kind}s are called '{label}'. Drop or rename one.")


def _check_named_demands(study: Study, scenarios: list[Scenario]) -> None:
    """In `name=level`, the name has to be a scenario's."""
    names = [scenario.name for scenario in scenarios]
    levels = {level for scenario in scenarios for level in scenario.levels}
    for text in study.demand:
        name = text.rpartition("=")[0]
        if name and name not in names and text not in levels:
            raise unknown("scenario in --demand", name, names)


def _check_size(study: Study, cases: int) -> None:
    seeds = study.max_seeds if study.precision else len(study.seeds)
    runs = cases * len(study.controllers) * seeds
    if runs > MOST_RUNS:
        raise InputError(
            f"That is {runs:,} runs, and the limit is {MOST_RUNS:,}. "
            "Ask for fewer seeds, demands or controllers."
        )


def _check_runnable(
    scenario: Scenario, settings: Settings, controllers: list[ControllerSpec]
) -> None:
    if not scenario.has_traffic:
        raise InputError(
            f"{scenario.name} has no vehicles or people. Give it route-files with some."
        )
    signals = scenario.network.signals
    chosen = [s for s in signals if not settings.signals or s.id in settings.signals]
    for controller in controllers:
        if controller.is_coordinated and not scenario.site:
            raise InputError(
                f"{controller.label} needs a corridor file's plan, which {scenario.name} is not. "
                "Use fixed, which runs its own programs, actuated ones too."
            )
        if controller.is_fixed:
            continue
        if all(signal.keeps_program for signal in chosen):
            raise InputError(
                f"{scenario.name}: no signal can be controlled, so only fixed can run. "
                "`signalbench inspect` says why."
            )
        works_in_mesosim = controller.inside_sumo and is_on(
            scenario.options, "meso-junction-control"
        )
        if scenario.is_mesoscopic and not works_in_mesosim:
            raise InputError(
                f"{scenario.name} sets mesosim, whose vehicles have no place on a lane for "
                f"{controller.label} to see. Remove mesosim, or run fixed alone."
            )
