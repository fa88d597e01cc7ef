"""The classes of road user, and how many people each vehicle is taken to carry."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from signalbench.harness.options import Help, Options

DEFAULT_OCCUPANCY = {
    "car": 1.3,
    "truck": 1.0,
    "bus": 20.0,
    "tram": 50.0,
    "bicycle": 1.0,
    "pedestrian": 1.0,
}
MOST_PEOPLE = 2000
ROAD_USERS = tuple(DEFAULT_OCCUPANCY)
CAR = ROAD_USERS.index("car")
PEDESTRIAN = ROAD_USERS.index("pedestrian")
_SUMO_CLASSES = {
    "truck": ("truck", "trailer", "delivery"),
    "bus": ("bus", "coach"),
    "tram": ("tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway"),
    "bicycle": ("bicycle", "scooter"),
}


def road_user(sumo_class: str) -> str:
    """Whatever is not listed, such as a taxi or a motorcycle, counts as a car."""
    for name, sumo_classes in _SUMO_CLASSES.items():
        if sumo_class in sumo_classes:
            return name
    return "car"


def occupancies(given: Mapping[str, float]) -> dict[str, float]:
    """The people in each class of vehicle, with our defaults for the classes that are not given."""
    return DEFAULT_OCCUPANCY | dict(given)


def _read_occupancy(value: Any) -> Any:
    if isinstance(value, str):
        pairs = (item.partition("=") for item in value.lower().split(",") if item.strip())
        value = {name.strip(): people.strip() for name, _, people in pairs}
    if isinstance(value, Mapping) and not set(value) <= set(ROAD_USERS):
        raise ValueError(f"write people per vehicle, as in bus=30, for {', '.join(ROAD_USERS)}")
    return value


def _within_limits(occupancy: dict[str, float]) -> dict[str, float]:
    for name, people in occupancy.items():
        if not 0 <= people <= MOST_PEOPLE:
            raise ValueError(f"give a {name} from 0 to {MOST_PEOPLE} people")
    return occupancy


class OccupancyOptions(Options):
    """Both the measures and the controllers' observations use it."""

    occupancy: Annotated[
        dict[str, float],
        BeforeValidator(_read_occupancy),
        AfterValidator(_within_limits),
        Help("People per vehicle, such as bus=30,car=1.2.", in_python='Give it as {"bus": 30}.'),
    ] = {}
