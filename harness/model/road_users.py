"""The classes of road user, and how many people each vehicle is taken to carry."""

from collections.abc import Mapping

DEFAULT_OCCUPANCY = {
    "car": 1.3,
    "truck": 1.0,
    "bus": 20.0,
    "tram": 50.0,
    "bicycle": 1.0,
    "pedestrian": 1.0,
}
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
