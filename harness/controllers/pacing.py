"""How often a controller decides."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from signalbench.harness.model.junction import LONGEST_INTERVAL_S
from signalbench.harness.parameters import defaults

# Sums of the same times in another order must compare as equal.
EPSILON_S = 1e-6

Interval = Annotated[float, Field(ge=1, le=LONGEST_INTERVAL_S)]


def next_decision_s(now: float, decision_s: float) -> float:
    """The next decision comes at the first tick from this time on."""
    return now + decision_s - EPSILON_S


def kept_interval_s(decision_s: float, tick_s: float) -> float:
    """The time that really passes between two decisions, as each waits for a tick."""
    return round(math.ceil(decision_s / tick_s - EPSILON_S) * tick_s, 3)


class KeepsInterval:
    """Decides once in the time that its parameter `decision_s` gives, and repeats its answer between."""

    due_s = -math.inf
    """When it next decides."""


def own_interval_s(controller: type, parameters: Mapping[str, Any]) -> float | None:
    """None unless the controller keeps an interval of its own."""
    if not issubclass(controller, KeepsInterval):
        return None
    interval_s = (defaults(controller) | dict(parameters)).get("decision_s")
    return interval_s if isinstance(interval_s, int | float) else None


def bound_to(
    decision_s: float | None, controller: type, given: Mapping[str, Any]
) -> dict[str, Any]:
    """A controller's parameters in a run that has `--decision-s`.

    That takes the place of a default interval. One that was given is rounded up to a multiple of it.
    """
    own_s = own_interval_s(controller, given)
    if decision_s is None or own_s is None:
        return dict(given)
    multiple = math.ceil(own_s / decision_s - EPSILON_S) if "decision_s" in given else 1
    return {**given, "decision_s": multiple * decision_s}
