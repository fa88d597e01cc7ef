"""The options that decide a run, beside its scenario, demand, controller and seed."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from signalbench.harness.model.events import EXAMPLE, checked_events
from signalbench.harness.model.junction import LONGEST_INTERVAL_S
from signalbench.harness.model.network import LONGEST_DURATION_S
from signalbench.harness.options.declaration import (
    AsFlag,
    Control,
    Decides,
    Option,
    Options,
    Varies,
)
from signalbench.harness.options.sensing import SensingOptions
from signalbench.harness.parameters import as_list

MOST_LATENCY_S = 10


def _whole_seconds(seconds: float | None) -> float | None:
    if seconds is not None and seconds % 1:
        raise ValueError("signals are controlled once a second, so give whole seconds")
    return seconds


class DurationOptions(Options):
    duration: Annotated[
        int | None,
        Field(ge=1, le=LONGEST_DURATION_S),
        Option(
            "How long to simulate. Default: the scenario's own time.",
            "SECONDS",
            decides=Decides.RUN,
            example=100,
            varies=Varies.BY_SWEEP,
        ),
    ] = None


SEQUENCE = Option(
    "Whether stages keep their order: cyclic or free. "
    "Default: cyclic, but free on a data set from CityFlow.",
    decides=Decides.RUN,
    example="free",
    varies=Varies.BY_LIST,
    reaches=Control.ADAPTIVE,
)


class Settings(SensingOptions, DurationOptions):
    """What the simulation is given. Each is part of the run's key, unless it has its default."""

    sequence: Annotated[Literal["cyclic", "free"], SEQUENCE] = "cyclic"
    skipping: Annotated[
        Literal["any", "marked"],
        Option(
            "Which stages may be skipped: any, or only those that the corridor has marked so.",
            decides=Decides.RUN,
            example="marked",
            varies=Varies.BY_LIST,
            reaches=Control.ADAPTIVE,
        ),
    ] = "any"
    latency: Annotated[
        int,
        Field(ge=0, le=MOST_LATENCY_S),
        Option(
            "How long each decision takes to act.",
            "SECONDS",
            decides=Decides.RUN,
            example=3,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE,
            sight="and each decision acted {:g} s late",
        ),
    ] = 0
    decision_s: Annotated[
        float | None,
        Field(ge=1, le=LONGEST_INTERVAL_S),
        AfterValidator(_whole_seconds),
        Option(
            "The decision interval of every adaptive controller, in whole seconds. "
            "Default: a second, unless the controller has its own.",
            "SECONDS",
            decides=Decides.RUN,
            example=7,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE,
            term="a decision every {:g} s",
        ),
    ] = None
    event: Annotated[
        Sequence[str],
        BeforeValidator(checked_events),
        Option(
            f"A disturbance, such as {EXAMPLE}; also surge, detectors and messages. "
            "It may be given several times.",
            decides=Decides.RUN,
            example="surge(at=A.NB,vph=900,time=10:80)",
            varies=Varies.BY_CONDITION,
            flag=AsFlag.REPEATED,
            in_python="Give several as a list.",
        ),
    ] = ()
    signals: Annotated[
        Sequence[str],
        BeforeValidator(as_list),
        AfterValidator(tuple),
        Option(
            "Control only these signals; the rest keep their programs.",
            decides=Decides.RUN,
            example="A",
            varies=Varies.BY_CONDITION,
        ),
    ] = ()
    co2: Annotated[
        bool, Option("Measure CO2 too.", decides=Decides.RUN, example=True, varies=Varies.BY_LIST)
    ] = False

    def sumo_options(self) -> dict[str, str]:
        """The options of SUMO that these settings call for, without their dashes."""
        options = {}
        if self.co2:
            options["device.emissions.probability"] = "1"
        return options
