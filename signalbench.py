"""Compare traffic signal controllers in SUMO. What this module does not name is private."""

# ruff: noqa: E402
import importlib.util as _importing
from pathlib import Path as _Path

for _package in ("harness", "scheduler"):
    _found = _importing.find_spec(_package)
    _own = _Path(__file__).resolve().with_name(_package)
    if _found and _found.origin and _Path(_found.origin).resolve().parent != _own:
        raise ImportError(
            f"{_found.origin} hides signalbench's own package '{_package}'. Rename or move it."
        )

from harness.api import Results, compare, gym_env, load, parallel_env, run, solve
from harness.errors import InputError, RunError
from harness.learning.policy import JointPolicy, Policy
from harness.learning.registration import register_environment as _register_environment
from harness.model.junction import Exit, Junction, Lane, Movement, Neighbour, Stage
from harness.model.observation import Arrival, Controller, Observation
from harness.model.road_users import ROAD_USERS
from harness.simulation.journal import record
from scheduler.schedule import Schedule

_register_environment()

__all__ = [
    "ROAD_USERS",
    "Arrival",
    "Controller",
    "Exit",
    "InputError",
    "JointPolicy",
    "Junction",
    "Lane",
    "Movement",
    "Neighbour",
    "Observation",
    "Policy",
    "Results",
    "RunError",
    "Schedule",
    "Stage",
    "compare",
    "gym_env",
    "load",
    "parallel_env",
    "record",
    "run",
    "solve",
]
