"""The options that decide how a run is measured. A stored run can be measured again with others."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from signalbench.harness.model.road_users import DEFAULT_OCCUPANCY, ROAD_USERS
from signalbench.harness.options.declaration import Control, Decides, Option, Options, Varies

MOST_PEOPLE = 2000


def _read_occupancy(value: Any) -> Any:
    if isinstance(value, str):
        pairs = (item.partition("=") for item in value.lower().split(",") if item.strip())
        value = {name.strip(): people.strip() for name, _, people in pairs}
    if isinstance(value, Mapping) and not set(value) <= set(ROAD_USERS):
        raise ValueError(f"write people per vehicle, as in bus=30, for {', '.join(ROAD_USERS)}")
    return value


def _checked_occupancy(occupancy: dict[str, float]) -> dict[str, float]:
    """It leaves out what is the default anyway, which then makes no new run."""
    for name, people in occupancy.items():
        if not 0 <= people <= MOST_PEOPLE:
            raise ValueError(f"give a {name} from 0 to {MOST_PEOPLE} people")
    return {name: n for name, n in occupancy.items() if n != DEFAULT_OCCUPANCY[name]}


# Both the measures and the controllers' observations use it.
Occupancy = Annotated[
    dict[str, float],
    BeforeValidator(_read_occupancy),
    AfterValidator(_checked_occupancy),
    Option(
        "People per vehicle, such as bus=30,car=1.2.",
        decides=Decides.MEASURE | Decides.RUN,
        example="truck=30",
        varies=Varies.BY_CONDITION,
        reaches=Control.READS_OCCUPANCY,
        in_python='Give it as {"bus": 30}.',
    ),
]


class MeasuringOptions(Options):
    occupancy: Occupancy = {}
    warmup: Annotated[
        float,
        Field(ge=0),
        Option(
            "Leave out the vehicles that are due before this.",
            "SECONDS",
            decides=Decides.MEASURE,
            example=30,
        ),
    ] = 0

    def period_s(self, begin_s: float, end_s: float) -> tuple[float, float]:
        """The part of a run from `begin_s` to `end_s` that is measured. Every table takes it from here."""
        return begin_s + self.warmup, end_s

    def measured_s(self, duration_s: float) -> float:
        """How much of a run of this length is measured."""
        begin_s, end_s = self.period_s(0, duration_s)
        return end_s - begin_s

    def for_the_whole_run(self) -> "MeasuringOptions":
        """Options that leave nobody out. The audit's figures, and those that a run stores, have these."""
        return MeasuringOptions(occupancy=self.occupancy)
