"""The travel times and queues that a corridor file gives from the street, tied to its movements."""

from itertools import pairwise

from signalbench.harness.errors import InputError, unknown
from signalbench.harness.graphs import explored
from signalbench.harness.model.observed import StreetMeasurement, Turn
from signalbench.harness.scenario.corridor.compass import Way, ways_in
from signalbench.harness.scenario.corridor.file import Observed
from signalbench.harness.scenario.corridor.layout import Layout, Place
from signalbench.harness.scenario.counts.periods import DAY_PARTS
from signalbench.harness.scenario.counts.words import period_key


def observations(
    layout: Layout, period_names: tuple[str, ...], warnings: list[str]
) -> list[StreetMeasurement]:
    """Those of the period with these names. Those of other periods are checked too."""
    found = []
    plans = {
        period_key(name) for signal in layout.corridor.signals.values() for name in signal.plans
    }
    usual_periods = plans | set(DAY_PARTS)
    for number, observed in enumerate(layout.corridor.observed, 1):
        try:
            entry = _travel_time(layout, observed) if observed.to else _queue(layout, observed)
        except InputError as error:
            raise InputError(f"observed.{number}: {error}") from None
        if not observed.period or not period_names or period_key(observed.period) in period_names:
            found.append(entry)
        elif period_key(observed.period) not in usual_periods:
            warnings.append(
                f"observed.{number} is left out, as its period '{observed.period}' is not the one that is run."
            )
    return found


def _signal(layout: Layout, text: str | None) -> str:
    if name := layout.corridor.find_signal(text or ""):
        return name
    raise unknown("signal", text or "", layout.corridor.signals)


def _queue(layout: Layout, observed: Observed) -> StreetMeasurement:
    name = _signal(layout, observed.at)
    ways = sorted(ways_in(observed.movement or ""))
    if not ways or not set(ways) <= set(layout.corridor.signals[name].ways):
        raise InputError(f"'{name}' has no lane for '{observed.movement}'. Write one such as EB:L.")
    return StreetMeasurement(
        place=f"{name} {observed.movement}",
        turns=[(name, *way) for way in ways],
        measure="queue_m",
        value=observed.queue_m,
        period=observed.period or "",
    )


def _travel_time(layout: Layout, observed: Observed) -> StreetMeasurement:
    origin, target = _signal(layout, observed.origin), _signal(layout, observed.to)
    return StreetMeasurement(
        place=f"{origin} to {target}",
        turns=_route(layout, origin, target),
        measure="travel_time_s",
        value=observed.travel_time_s,
        period=observed.period or "",
    )


def _route(layout: Layout, origin: str, target: str) -> list[Turn]:
    """The turn at each signal on the way with the fewest. At both ends it goes straight on if it can."""
    exits = _exits_towards(layout, origin, target)
    turns = [_straight_or_busiest(layout, origin, layout.ways_into(*exits[0]))]
    for came_from, (name, leaving) in pairwise(exits):
        direction = layout.leads_to[came_from][1]
        ways = [way for way in layout.ways_into(name, leaving) if way.direction == direction]
        turns.append(_straight_or_busiest(layout, name, ways))
    direction = layout.leads_to[exits[-1]][1]
    last_ways = [way for way in layout.corridor.signals[target].ways if way.direction == direction]
    return [*turns, _straight_or_busiest(layout, target, last_ways)]


def _exits_towards(layout: Layout, origin: str, target: str) -> list[Place]:
    def onward(name: str, exits: list[Place]) -> list[tuple[str, list[Place]]]:
        links = layout.leads_to.items()
        return [(to, [*exits, place]) for place, (to, _) in links if place[0] == name]

    if exits := explored({origin: list[Place]()}, onward).get(target):
        return exits
    raise InputError(f"no road leads from '{origin}' to '{target}'. Check both, and comes_from.")


def _straight_or_busiest(layout: Layout, name: str, ways: list[Way]) -> Turn:
    if not ways:
        raise InputError(
            f"no lane at '{name}' turns the way that this route goes. Split the route."
        )

    def preference(way: Way) -> tuple[bool, float]:
        return way.turn == "T", layout.corridor.approach(name, way.direction).counts[way.turn]

    return name, *max(ways, key=preference)
