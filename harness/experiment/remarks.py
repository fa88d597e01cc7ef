"""What a reader has to know of a study's terms, which its figures would not show."""

from collections.abc import Iterator

from signalbench.harness.experiment.loading.registry import ControllerSpec
from signalbench.harness.experiment.study import Study
from signalbench.harness.scenario.load import Scenario
from signalbench.harness.simulation.events.written import Detectors, Messages, read_event
from signalbench.harness.simulation.settings import Settings
from signalbench.harness.wording import listed


def scenario_notes(scenarios: list[Scenario]) -> list[str]:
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


def order_warnings(settings: Settings, controllers: list[ControllerSpec]) -> list[str]:
    names = [controller.label for controller in controllers if controller.picks_any_stage]
    if not names or settings.sequence == "free":
        return []
    return [
        f"As published, {listed(names)} may pick any stage next. Here stages keep their order, "
        "which can cost such a rule much. --sequence free lifts that for every controller."
    ]


def options_out_of_reach(
    scenario: Scenario, study: Study, controllers: list[ControllerSpec]
) -> Iterator[str]:
    """A warning for each option that some controllers escape."""
    events = [type(read_event(text)) for text in study.event]
    on_plans = [controller.label for controller in controllers if controller.runs_plan]
    if study.stages and scenario.site and on_plans:
        yield f"{scenario.name}: --stages does not reach a corridor's plan, which {listed(on_plans)} keep whole."
    by_delay = [each.label for each in controllers if each.target.endswith(":SumoDelayBased")]
    if Detectors in events and by_delay:
        yield f"Failed detectors spare {listed(by_delay)}: SUMO cannot make those of its delay-based type fail."
    joint = [controller.label for controller in controllers if controller.is_joint]
    if Messages in events and joint:
        yield f"Lost or late messages spare {listed(joint)}: a joint controller still gets every signal's observation."
