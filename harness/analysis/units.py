"""The unit in which a report gives lengths."""

from typing import Any

from harness.scenario.corridor.reading import FOOT_M


def length_unit(network: dict[str, Any]) -> tuple[str, float]:
    """Its name and its size in metres. A corridor that was given in feet is reported in feet."""
    if network.get("is_in_feet"):
        return "ft", FOOT_M
    return "m", 1.0
