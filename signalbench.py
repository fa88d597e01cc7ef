"""Compare traffic signal controllers in SUMO. What this module does not name is private."""

from harness.api import Results, RunError, compare, run, solve
from harness.errors import InputError
from harness.junction import Junction, Lane, Movement, Stage
from harness.observation import Arrival, Controller, Observation
from scheduler.schedule import Schedule

__all__ = [
    "Arrival",
    "Controller",
    "InputError",
    "Junction",
    "Lane",
    "Movement",
    "Observation",
    "Results",
    "RunError",
    "Schedule",
    "Stage",
    "compare",
    "run",
    "solve",
]
