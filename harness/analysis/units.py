"""The unit in which lengths are shown."""

from typing import Any

from signalbench.harness.scenario.corridor.reading import FOOT_M


def length_unit(network: dict[str, Any]) -> tuple[str, float]:
    """The unit of a stored network. A corridor that was given in feet is reported in feet."""
    return feet_or_metres(bool(network.get("is_in_feet")))


def feet_or_metres(is_in_feet: bool) -> tuple[str, float]:
    """The unit's name and its size in metres."""
    if is_in_feet:
        return "ft", FOOT_M
    return "m", 1.0
