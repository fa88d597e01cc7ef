"""A solved instance, in the names that its file uses."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Green:
    """One green of a schedule."""

    stage: str
    start_s: float
    end_s: float


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """One vehicle's passage of the stop line."""

    lane: str
    movement: str
    arrival_s: float
    start_s: float
    end_s: float
    green: int
    """Its index in `Schedule.greens`."""


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """What `solve` returns."""

    delay_s: float
    greens: tuple[Green, ...]
    crossings: tuple[Crossing, ...]
    """In the order of the instance's lanes and vehicles."""
    updates: int
    hit_budget: bool
    search_ms: float
