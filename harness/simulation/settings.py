"""The options that decide a run, beside its scenario, demand, controller and seed."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from signalbench.harness.controllers.pacing import Interval
from signalbench.harness.model.network import LONGEST_DURATION_S
from signalbench.harness.options import Help, Options, as_list
from signalbench.harness.sensing.sensor import SensingOptions
from signalbench.harness.simulation.events.written import EXAMPLE, checked_events

MOST_LATENCY_S = 10


class DurationOptions(Options):
    duration: Annotated[
        int | None,
        Field(ge=1, le=LONGEST_DURATION_S),
        Help("How long to simulate. Default: the scenario's own time.", "SECONDS"),
    ] = None


class Settings(SensingOptions, DurationOptions):
    """Every option here is part of a run's key, unless it has its default."""

    sequence: Literal["cyclic", "free"] = "cyclic"
    """A study declares the option, as its default depends on the scenario."""
    skipping: Annotated[
        Literal["any", "marked"],
        Help("Which stages may be skipped: any, or only those that the corridor has marked so."),
    ] = "any"
    latency: Annotated[
        int, Field(ge=0, le=MOST_LATENCY_S), Help("How long each decision takes to act.", "SECONDS")
    ] = 0
    decision_s: Annotated[
        Interval | None,
        Help(
            "The time between two decisions of every controller behind the signal head. "
            "Default: a second, unless the controller has its own.",
            "SECONDS",
        ),
    ] = None
    event: Annotated[
        Sequence[str],
        BeforeValidator(checked_events),
        Help(
            f"A disturbance, such as {EXAMPLE}; also surge, detectors and messages. "
            "It may be given several times.",
            in_python="Give several as a list.",
        ),
    ] = ()
    signals: Annotated[
        Sequence[str],
        BeforeValidator(as_list),
        AfterValidator(tuple),
        Help("Control only these signals; the rest keep their programs."),
    ] = ()
    co2: Annotated[bool, Help("Measure CO2 too.")] = False

    def for_a_timing_plan(self) -> Self:
        """A plan has its own detectors and no signal head, so what those are given does not concern it."""
        names = [*SensingOptions.model_fields, "latency", "decision_s", "skipping", "sequence"]
        return self.model_copy(update={name: Settings.model_fields[name].default for name in names})

    def sumo_options(self) -> dict[str, str]:
        """The options of SUMO that these settings call for, without their dashes."""
        options = {}
        if self.co2:
            options["device.emissions.probability"] = "1"
        return options
