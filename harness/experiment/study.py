"""A study, and which options each command takes.

The classes here join the groups of options that other files declare. So an option that is added to a
group reaches every command, study file and function that has the group.
"""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, ValidationError, model_validator

from signalbench.harness.analysis.measuring.sample import MeasuringOptions
from signalbench.harness.analysis.report_options import ReportOptions, read_share
from signalbench.harness.experiment.choices import (
    LARGEST_SEED,
    MOST_SEEDS,
    read_controllers,
    read_demands,
    read_scenarios,
    read_seeds,
)
from signalbench.harness.experiment.conditions import MOST_CONDITIONS, checked, several_values
from signalbench.harness.options import Help, Options, read_by
from signalbench.harness.scenario.load import Scenario
from signalbench.harness.scenario.protocol import ProtocolOptions
from signalbench.harness.simulation.settings import Settings

PathLike = str | os.PathLike[str]
ControllerLike = str | type | tuple[str | type, Mapping[str, Any]]

PAPER_CONTROLLERS = ("pdwspt", "eris", "dijkstra", "dp", "actuated")
AS_A_CLASS = "A controller may also be a class, or a pair of a name or class and its parameters."


class PeriodOptions(Options):
    period: Annotated[
        str | None,
        Help("The part of a corridor's counts: AM, PM or 16:30-18:30. Default: the peak hour."),
    ] = None


class ConditionOptions(Settings, ProtocolOptions, PeriodOptions):
    """The options that decide a run. A study may give each several values."""

    sequence: Annotated[
        Literal["cyclic", "free"] | None,
        Help(
            "Whether stages keep their order: cyclic or free. "
            "Default: cyclic, but free on a data set from CityFlow."
        ),
    ] = None  # type: ignore[assignment]
    sumo_args: Annotated[str, Help('More options for SUMO, as one "quoted" text.')] = ""

    def settings_on(self, scenario: Scenario) -> Settings:
        """With the scenario's own value wherever an option leaves that to it."""
        settings = self.part(Settings)
        settings.signals = tuple(scenario.signal_ids(self.signals))
        settings.duration = self.duration or scenario.duration_s
        settings.sequence = self.sequence or scenario.sequence
        return settings


class CaseOptions(ConditionOptions, MeasuringOptions):
    """Whatever simulates takes these: a study, a run, a tuning and an environment."""

    backend: Annotated[
        Literal["libsumo", "traci"], Help("libsumo (in the same process) or traci (by a socket).")
    ] = "libsumo"
    hang_timeout: Annotated[
        float, Field(gt=0), Help("Stop a run whose clock stands still this long.", "SECONDS")
    ] = 120


class WorkerOptions(Options):
    jobs: Annotated[
        int | None, Field(ge=1, le=1024), Help("Runs at a time. Default: all cores.")
    ] = None
    cluster: Annotated[str | None, Help("A Dask scheduler to run on.", "ADDRESS")] = None


class MakingOptions(WorkerOptions):
    trace: Annotated[bool, Help("Keep trajectories, for the replay and time-space diagrams.")] = (
        False
    )
    rerun: Annotated[bool, Help("Make stored runs again.")] = False
    event_log: Annotated[
        bool, Help("Keep the detectors' and the lights' events, in the form that atspm reads.")
    ] = False
    debug: Annotated[bool, Help("Run in this process, for print and breakpoint().")] = False


class DemandsOptions(Options):
    demand: Annotated[
        str | float | Iterable[str | float],
        read_by(read_demands),
        Help(
            "Levels (high,low), veh/h (4500), factors (1.2x) or a sweep (1000:6000:500). "
            "marshall=4500 is for that scenario alone. Default: each scenario's levels."
        ),
    ] = []


class OneDemandOptions(Options):
    demand: Annotated[
        str | float | None,
        Help("A level (high), veh/h (4500) or a factor (1.2x). Default: the scenario's first."),
    ] = None


class SeedOptions(Options):
    seed: Annotated[int, Field(ge=0, le=LARGEST_SEED), Help("Picks the traffic.")] = 1


class GuiOptions(Options):
    gui: Annotated[bool, Help("Watch it in sumo-gui.")] = False


class OutOptions(Options):
    out: Annotated[
        PathLike | None,
        read_by(os.fspath),
        Help("The results folder, whose stored runs are reused. Without one nothing is kept."),
    ] = None


class StudyOptions(DemandsOptions, CaseOptions, ReportOptions, MakingOptions):
    controllers: Annotated[
        ControllerLike | Iterable[ControllerLike] | Mapping[str, ControllerLike],
        read_by(read_controllers),
        Help(
            "Each as name, name(key=value) or file.py:Class, after label= if you like. "
            "Default: the paper's five.",
            in_python=f"{AS_A_CLASS} A dictionary gives each a label.",
        ),
    ] = list(PAPER_CONTROLLERS)
    seeds: Annotated[
        int | str | Iterable[int],
        read_by(read_seeds),
        Help("5 means seeds 1 to 5, which is the default. Also 11-15, 3,7 or 7-7."),
    ] = [1, 2, 3, 4, 5]
    precision: Annotated[
        float | str | None,
        read_by(read_share),
        Help("In place of seeds: as many as give intervals this narrow, such as 2%.", "SHARE"),
    ] = None
    max_seeds: Annotated[
        int, Field(ge=2, le=MOST_SEEDS), Help("The most seeds that precision may pick.")
    ] = 50
    conditions: Annotated[
        Mapping[str, Mapping[str, Any]],
        Help(
            "By name, the options of each condition to run.",
            in_python='An example is {"street": {"detection": "loops", "latency": 1}, "ideal": {}}. '
            'Any one option that decides a run may also be a list, or a sweep such as "0:2:1".',
        ),
    ] = {}
    format: Annotated[Literal[1], Help("The version of a study file's keys.")] = 1


class CompareOptions(StudyOptions, OutOptions):
    """What `compare` takes."""


class RunOptions(OneDemandOptions, SeedOptions, OutOptions, GuiOptions, CaseOptions, MakingOptions):
    """What `run` takes."""

    controller: Annotated[
        ControllerLike, Help("A name, name(key=value) or file.py:Class.", in_python=AS_A_CLASS)
    ] = "pdwspt"


class TuneOptions(DemandsOptions, CaseOptions, WorkerOptions):
    """What `tune` takes, beside the arguments of its search."""


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Puts the name of an option or a condition before the complaint about it."""
    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            problem = "no option that decides a run has this name; check its spelling"
        names = dict.fromkeys([place, *map(str, first["loc"][:1])])
        raise ValueError(f"{'.'.join(names)}: {problem}") from None
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


class Study(StudyOptions):
    """The checked options of some runs. A study file holds the same."""

    scenarios: Annotated[list[str], read_by(read_scenarios)] = ["marshall", "st_albert"]
    sweeps: dict[str, list[Any]] = {}
    """The values of each option that was given several."""

    @model_validator(mode="before")
    @classmethod
    def _set_sweeps_apart(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given, sweeps = dict(given), {}
        for name in [name for name in given if name in ConditionOptions.model_fields]:
            with _blaming(name):
                values = several_values(name, given[name])
                if values == []:
                    raise ValueError("give at least one value")
                if values is not None:
                    values = [checked(ConditionOptions, {name: value})[name] for value in values]
                    given[name] = values[0]
                    sweeps[name] = list(dict.fromkeys(values))
        return given | {"sweeps": {name: values for name, values in sweeps.items() if values[1:]}}

    @model_validator(mode="after")
    def _check_conditions(self) -> "Study":
        conditions = {}
        for name, options in self.conditions.items():
            with _blaming(f"conditions.{name}"):
                if not name.strip():
                    raise ValueError("give it a name")
                if swept := sorted(options.keys() & self.sweeps.keys()):
                    raise ValueError(f"it sets {swept[0]}, which has several values; keep one")
                conditions[name] = checked(ConditionOptions, options)
        self.conditions = conditions
        if max(len(conditions), 1) * math.prod(map(len, self.sweeps.values())) > MOST_CONDITIONS:
            raise ValueError(f"that is over {MOST_CONDITIONS:,} conditions; give fewer values")
        return self

    def as_written(self) -> dict[str, Any]:
        """Its options, with a list for each that has several values."""
        return {name: value for name, value in self if name != "sweeps"} | self.sweeps

    if TYPE_CHECKING:
        # What the readers above have made of these.
        controllers: list[Any]
        demand: list[str]
        seeds: list[int]
        precision: float | None
        margin: float
