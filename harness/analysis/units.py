"""The unit in which lengths are shown."""

from signalbench.harness.scenario.corridor.reading import FOOT_M
from signalbench.harness.store.road_info import RoadInfo


def length_unit(road: RoadInfo) -> tuple[str, float]:
    """The unit of a stored network. A corridor that was given in feet is reported in feet."""
    return feet_or_metres(road.is_in_feet)


def feet_or_metres(is_in_feet: bool) -> tuple[str, float]:
    """The unit's name and its size in metres."""
    if is_in_feet:
        return "ft", FOOT_M
    return "m", 1.0
