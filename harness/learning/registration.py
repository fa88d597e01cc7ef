"""Lets `gymnasium.make` find our environment."""

import os
from importlib.util import find_spec

from signalbench.harness.installation import WORKER_VARIABLE

ENVIRONMENT_ID = "signalbench/Signal-v0"


def register_environment() -> None:
    # A controller's file imports `signalbench` in every run, which Gymnasium's import would slow.
    if os.environ.get(WORKER_VARIABLE) or not find_spec("gymnasium"):
        return
    import gymnasium

    if ENVIRONMENT_ID not in gymnasium.registry:
        gymnasium.register(ENVIRONMENT_ID, "signalbench:gym_env", kwargs={"scenario": "crossroads"})
