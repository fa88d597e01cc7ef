"""What was measured on the street, for a report to set beside the runs."""

from typing import Literal

from pydantic import BaseModel

Turn = tuple[str, str, str]
"""A signal's name, a direction and a turn."""


class StreetMeasurement(BaseModel):
    place: str
    turns: list[Turn]
    """Those of a route in order, or those whose longest queue it is."""
    measure: Literal["travel_time_s", "queue_m"]
    value: float
    period: str
    """As the corridor file names it. It may be empty."""
