"""Why a green ended."""

from enum import IntEnum


class Termination(IntEnum):
    """Each has its code in a controller's event log."""

    GAP_OUT = 4
    MAX_OUT = 5
    FORCE_OFF = 6
