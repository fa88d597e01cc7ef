"""The runs that a study calls for. All input is checked here, before anything is written."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from signalbench.harness.analysis.measuring.sample import MeasuringOptions
from signalbench.harness.digests import digest
from signalbench.harness.errors import InputError, unknown
from signalbench.harness.experiment.conditions import Condition, conditions_of
from signalbench.harness.experiment.job import Job, sensor_identity
from signalbench.harness.experiment.loading.registry import ControllerSpec, resolve
from signalbench.harness.experiment.remarks import (
    options_out_of_reach,
    order_warnings,
    scenario_notes,
)
from signalbench.harness.experiment.study import ConditionOptions, RunOptions, SeedOptions, Study
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.model.road_users import DEFAULT_OCCUPANCY
from signalbench.harness.scenario.load import CONFIG, Demand, Scenario, load_scenario
from signalbench.harness.scenario.protocol import ProtocolOptions
from signalbench.harness.scenario.sumo.survey import is_on
from signalbench.harness.sensing.detectors.sensor import is_by_loops
from signalbench.harness.simulation.events.scheduling import events_of
from signalbench.harness.simulation.settings import Settings
from signalbench.harness.store.folder import CONDITION_NAME
from signalbench.harness.textfile import validated

MOST_RUNS = 100_000


class Workload:
    """A job for each scenario, condition, demand, controller and seed of a study."""

    def __init__(
        self,
        study: Study,
        single: bool = False,
        gui: bool = False,
        loaded: list[Scenario] | None = None,
        adds_undisturbed: bool = True,
    ) -> None:
        """With `single` there has to be just one condition, by default at the scenario's first demand.

        Otherwise each run with events gets one without, unless `adds_undisturbed` is off.
        `loaded` are the study's scenarios, if the caller has them already.
        """
        self.study = study
        self.is_reproduction = False
        self.notice = ""
        """What the report says before any figure."""
        self._is_single = single
        self._backend = "gui" if gui else study.backend
        options = dict(study.part(ConditionOptions)) if adds_undisturbed and not single else None
        self.conditions = conditions_of(study.sweeps, study.conditions, options)
        if single and len(self.conditions) > 1:
            raise InputError("Give each option one value here. To run several, use compare.")
        # Loading takes time, so first refuse what is too large whatever the scenarios say.
        _check_size(study, len(study.scenarios) * max(len(study.demand), 1) * len(self.conditions))
        studies = [study.model_copy(update=condition.options) for condition in self.conditions]
        self._resolved: dict[tuple[bool, float | None], list[ControllerSpec]] = {}
        self.controllers = self._controllers_of(studies[0])
        self._loaded = {_inputs(studies[0]): loaded} if loaded else {}
        self.scenarios = {scenario.name: scenario for scenario in self._scenarios_of(studies[0])}
        """By name, as the first condition has them."""
        by_condition = [self._scenarios_of(varied) for varied in studies]
        every = [scenario for scenarios in self._loaded.values() for scenario in scenarios]
        self.by_inputs = {scenario.fingerprint: scenario for scenario in every}
        _check_named_demands(study, by_condition[0])
        cases = sum(len(self._demand_texts(scenario)) for scenario in by_condition[0])
        _check_size(study, cases * len(self.conditions))

        warnings = self._scenario_warnings()
        self.caveats = list(
            dict.fromkeys(text for each in every if each.site for text in each.site.caveats())
        )
        warnings += [text for spec in self.controllers for text in spec.warnings]
        self.warnings = warnings
        self.notes = list(dict.fromkeys(scenario_notes(every)))
        self.observed = [
            {"scenario": scenario.name, "condition": condition.label, **entry}
            for condition, scenarios in zip(self.conditions, by_condition, strict=True)
            for scenario in scenarios
            for entry in (scenario.site.observed if scenario.site else ())
        ]
        """What was measured on the street, for the report to set beside the runs."""
        self.jobs = [
            job
            for position in range(len(self.scenarios))
            for condition, varied, scenarios in zip(
                self.conditions, studies, by_condition, strict=True
            )
            for job in self._jobs_of(scenarios[position], condition, varied)
        ]
        self.warnings = list(dict.fromkeys(self.warnings))
        if single and len(self.jobs) == 1:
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

    @property
    def varied(self) -> list[str]:
        """The options in which the conditions differ. The name of a named one counts as an option."""
        named = [CONDITION_NAME] if self.conditions[0].name else []
        return [*named, *self.study.sweeps]

    def _scenario_warnings(self) -> list[str]:
        """A warning that does not hold in every period names its own."""
        by_period: dict[str | None, list[str]] = {}
        for (_, period, _), scenarios in self._loaded.items():
            by_period.setdefault(period, []).extend(
                text for each in scenarios for text in each.warnings
            )
        return [
            text
            if all(text in others for others in by_period.values())
            else f"{period or 'Peak hour'}: {text}"
            for period, texts in by_period.items()
            for text in texts
        ]

    def _controllers_of(self, study: Study) -> list[ControllerSpec]:
        """Ours have other defaults for detection by loops, and some take the run's decision interval."""
        key = (is_by_loops(study.detection), study.decision_s)
        if key not in self._resolved:
            self._resolved[key] = _resolve_controllers(study)
        return self._resolved[key]

    def _scenarios_of(self, study: Study) -> list[Scenario]:
        if _inputs(study) not in self._loaded:
            self._loaded[_inputs(study)] = _load_scenarios(study)
        return self._loaded[_inputs(study)]

    def _jobs_of(self, scenario: Scenario, condition: Condition, study: Study) -> list[Job]:
        """`study` has the condition's values."""
        settings = study.settings_on(scenario)
        controllers = self._controllers_of(study)
        _check_runnable(scenario, settings, controllers)
        if settings.duration and study.measured_s(settings.duration) <= 0:
            raise InputError(f"--warmup must be shorter than the run's {settings.duration} s.")
        events = events_of(scenario, settings, study.seeds[0])
        self.warnings += [warning for event in events for warning in event.warnings]
        self.warnings += options_out_of_reach(scenario, study, controllers)
        self.warnings += order_warnings(settings, controllers)
        jobs = []
        for demand in dict.fromkeys(map(scenario.demand, self._demand_texts(scenario))):
            for controller in controllers:
                asked = settings.model_copy()
                asked.detection = controller.detection or settings.detection
                first = self._job(scenario, demand, controller, asked, condition, study)
                jobs += [replace(first, seed=seed) for seed in study.seeds]
        return jobs

    def _job(
        self,
        scenario: Scenario,
        demand: Demand,
        controller: ControllerSpec,
        asked: Settings,
        condition: Condition,
        study: Study,
    ) -> Job:
        if controller.runs_plan or controller.inside_sumo:
            settings = asked.for_a_timing_plan()
        else:
            settings = asked.model_copy(update={"occupancy": _occupancy_for(controller, study)})
        runs_plans = controller.runs_plan or bool(settings.signals)
        options = asked.model_dump(mode="json") | {"period": study.period}
        options |= study.part(ProtocolOptions).model_dump(mode="json")
        if "sumo_args" in condition.options:
            options["sumo_args"] = study.sumo_args
        if condition.name:
            options[CONDITION_NAME] = condition.name
        return Job(
            scenario=scenario.name,
            inputs=scenario.fingerprint,
            plans=digest(scenario.plans(demand, controller.timings)) if runs_plans else None,
            demand=demand,
            controller=controller,
            seed=study.seeds[0],
            settings=settings,
            sensor=sensor_identity(settings.detection),
            debug=study.debug,
            condition=condition,
            asked=options,
            event_log=study.event_log,
            backend=self._backend,
            trace=study.trace,
            measuring=study.part(MeasuringOptions),
        )


def _inputs(study: Study) -> tuple[str, str | None, str]:
    """The options that change how a scenario is loaded."""
    return study.sumo_args, study.period, study.part(ProtocolOptions).model_dump_json()


def one_run(scenario: object, options: RunOptions) -> Workload:
    """What the command `run` and the function of that name make."""
    if options.gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a screen, and DISPLAY is not set. Leave --gui out.")
    seed = validated(SeedOptions, {"seed": options.seed}, "Options").seed
    chosen = {"scenarios": [scenario], "controllers": [options.controller], "seeds": [seed]}
    workload = Workload(make_study(options.given(Study) | chosen), single=True, gui=options.gui)
    if len(workload.jobs) > 1:
        raise InputError("run makes one run. For several demands or scenarios, use compare.")
    return workload


def _occupancy_for(controller: ControllerSpec, study: Study) -> dict[str, float]:
    """A controller that does not read it runs with the defaults, so one run serves every occupancy."""
    if not controller.reads_occupancy:
        return {}
    given = study.occupancy.items()
    return {name: people for name, people in given if people != DEFAULT_OCCUPANCY[name]}


def _resolve_controllers(study: Study) -> list[ControllerSpec]:
    controllers = [
        resolve(wanted, study.debug, study.detection, study.decision_s)
        for wanted in study.controllers
    ]
    labels = [controller.label for controller in controllers]
    _check_unique("controller", labels)
    for controller in controllers:
        # This refuses a detection that does not exist, also where a plan would not use it.
        is_by_loops(controller.detection or study.detection)
    if study.baseline and study.baseline not in labels:
        raise unknown("baseline", study.baseline, labels)
    return controllers


def _load_scenarios(study: Study) -> list[Scenario]:
    protocol = study.part(ProtocolOptions)
    scenarios = [
        load_scenario(name, study.sumo_args, study.period, protocol) for name in study.scenarios
    ]
    imported = [each for each in scenarios if each.name == Path(CONFIG).stem]
    if len(imported) > 1:
        # Their titles are the names of their folders.
        for scenario in imported:
            scenario.name = scenario.title
    _check_unique("scenario", [scenario.name for scenario in scenarios])
    return scenarios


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
            "Ask for fewer seeds, demands, conditions or controllers."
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
