"""Makes a run's events from their texts, and refuses those that its scenario cannot have."""

from itertools import combinations

from signalbench.harness.errors import InputError
from signalbench.harness.model.events import (
    Close,
    Detectors,
    Messages,
    Surge,
    read_event,
)
from signalbench.harness.options.run import Settings
from signalbench.harness.scenario.load import Scenario
from signalbench.harness.simulation.events.closure import Closure
from signalbench.harness.simulation.events.failures import DetectorFailure, MessageFailure
from signalbench.harness.simulation.events.surge import ExtraTraffic
from signalbench.harness.simulation.events.timetable import Event


def events_of(scenario: Scenario, settings: Settings, seed: int) -> list[Event]:
    events = []
    for number, text in enumerate(settings.event, 1):
        try:
            events.append(_event(text, number, scenario, seed))
            _check_time(events[-1], scenario.run_length_s(settings.duration))
            _check_closures(events)
        except InputError as error:
            raise InputError(f"{scenario.name}, {text}: {error}") from None
    return events


def _event(text: str, number: int, scenario: Scenario, seed: int) -> Event:
    written = read_event(text)
    if scenario.is_mesoscopic and not isinstance(written, Surge):
        raise InputError("it needs lanes, which mesosim lacks. Remove one or the other.")
    match written:
        case Close():
            return Closure(written, scenario.network)
        case Surge():
            return ExtraTraffic(written, scenario, seed, number)
        case Detectors():
            return DetectorFailure(written, scenario.network)
    assert isinstance(written, Messages)
    return MessageFailure(written, scenario.network)


def _check_time(event: Event, duration_s: float | None) -> None:
    if duration_s is not None and event.period.start_s >= duration_s:
        raise InputError(
            f"the run is over after {duration_s:g} s. Count its time from the start of the run."
        )


def _check_closures(events: list[Event]) -> None:
    closures = [event for event in events if isinstance(event, Closure)]
    for first, second in combinations(closures, 2):
        (start_s, end_s), (other_start_s, other_end_s) = first.period, second.period
        if first.edge == second.edge and start_s < other_end_s and other_start_s < end_s:
            raise InputError("another closure is there at that time. Give one, with more lanes.")
