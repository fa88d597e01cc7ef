"""The interface of a sensor, and how `--detection` finds one among the files in kinds/."""

import importlib
import pkgutil
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field

from signalbench.harness.errors import InputError, unknown
from signalbench.harness.model.detectors import NO_READINGS
from signalbench.harness.model.road_users import OccupancyOptions
from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import Passage, Truth
from signalbench.harness.options import Help
from signalbench.harness.parameters import check_names, checked_values, defaults, split_parameters
from signalbench.harness.sensing import kinds
from signalbench.harness.sensing.blur import BlurOptions
from signalbench.harness.wording import listed

SENSOR_MEMBERS = ("behaviour_version", "may_miss_calls", "report")


def sensor_names() -> list[str]:
    """Each file in kinds/ is one. `stop_bar.py` has the class `StopBar`, and is called `stop-bar`."""
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(kinds.__path__)]


class SensingOptions(BlurOptions, OccupancyOptions):
    detection: Annotated[
        str, Help(f"What the signals detect: {', '.join(sensor_names())}.", "NAME")
    ] = "perfect"
    horizon: Annotated[
        int,
        Field(ge=5, le=300),
        Help("How long before the stop line a vehicle is seen.", "SECONDS"),
    ] = 60
    detection_range: Annotated[
        float | None, Field(ge=10), Help("How far detectors see. Default: no limit.", "METRES")
    ] = None

    def with_misses_only(self) -> Self:
        """The same, without the errors that only a sensor of tracks can have."""
        names = ("position_noise", "speed_noise", "unknown_turns", "detection_range")
        return self.model_copy(update={n: SensingOptions.model_fields[n].default for n in names})


class SensorSetup(NamedTuple):
    """What a sensor knows before the run."""

    roads: Roads
    options: SensingOptions
    seed: int


class Report(NamedTuple):
    """What all signals are told in one second."""

    vehicles: np.ndarray
    """Rows of `observation.VEHICLE`, by signal, lane and distance."""
    starts: list[int]
    """Where each signal's vehicles begin, and then how many there are in all."""
    movements: np.ndarray
    """A row of `observation.MOVEMENT` for each movement of the network."""
    passages: list[Passage]
    """The departures that were seen. The signals learn from them where their traffic goes."""
    readings: np.ndarray = NO_READINGS
    """Rows of `READING`, by signal and detector."""
    reading_starts: list[int] | None = None
    """Like `starts`, for a sensor that has detectors."""


class Sensor(Protocol):
    """Turns the truth into what is reported. Built once a run, as `Class(setup, **parameters)`."""

    behaviour_version: ClassVar[int]
    """Raise it when the same truth gives another report, so that no stored run is reused."""
    may_miss_calls: ClassVar[bool]
    """Whether it can overlook somebody who waits. Each movement then gets a green every two minutes anyway."""

    # It may also have `follows_vehicles = False`, if it cannot tell where a departure goes next. The
    # signals then pass their departures on by the map, and its report needs `share` and `sight_s`.

    def report(self, truth: Truth) -> Report:
        """Called once each second, in order."""


def find_sensor(detection: str) -> tuple[type[Any], dict[str, Any]]:
    """The class that `--detection` names, and the checked value of each of its parameters."""
    name, given = split_parameters(detection)
    if name not in sensor_names():
        raise unknown("detection", name, sensor_names())
    module = importlib.import_module(f"{kinds.__name__}.{name.replace('-', '_')}")
    class_name = name.title().replace("-", "")
    kind: Any = getattr(module, class_name, None)
    if not all(hasattr(kind, member) for member in SENSOR_MEMBERS):
        needs = f"a class {class_name} with {listed(SENSOR_MEMBERS)}"
        raise InputError(f"{module.__file__} is no sensor. Give it {needs}.")
    check_names(name, kind, given)
    return kind, defaults(kind) | checked_values(name, kind, given)


def make_sensor(setup: SensorSetup) -> Sensor:
    kind, parameters = find_sensor(setup.options.detection)
    return kind(setup, **parameters)
