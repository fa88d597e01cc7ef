"""Turns a corridor's turning counts into flows of traffic.

A link is a road from one signal to another. The counts at its two ends seldom balance, so
driveways along it add or remove the difference.
"""

from collections import defaultdict
from typing import NamedTuple

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.corridor.layout import Layout, Place

# Two counts agree if they differ by no more than this share, or by no more than this flow.
TOLERANCE = 0.02
TOLERANCE_VPH = 5
# Figures that add up to no more than this are shares, even if as little traffic arrives.
LARGEST_SUM_OF_SHARES = 2
# Turning counts can lead round and round a block, so a route is cut off here.
MOST_SIGNALS_ON_A_ROUTE = 200
NEGLIGIBLE_VPH = 1e-9
MOST_LINKS_NAMED = 4

Volumes = dict[tuple[str, str, str], float]
"""Vehicles per hour for each signal, direction and turn."""


class _Imbalance(NamedTuple):
    """A link on which the counts upstream send more or less than its approach counts."""

    place: Place
    supplied_vph: float
    counted_vph: float

    @property
    def difference_vph(self) -> float:
        return abs(self.supplied_vph - self.counted_vph)

    def __str__(self) -> str:
        name, direction = self.place
        return (
            f"'{name}' {direction} counts {self.counted_vph:,.0f} veh/h "
            f"where {self.supplied_vph:,.0f} arrive"
        )


class Flows:
    """What enters and leaves the roads so that every count is met."""

    def __init__(self, layout: Layout) -> None:
        corridor = layout.corridor
        self.layout = layout
        self.counts = {place: corridor.approach(*place).counts for place in layout.arriving}
        totals = {place: sum(counts.values()) for place, counts in self.counts.items()}
        links = [place for place in totals if corridor.approach(*place).comes_from]
        self.entering = {place: total for place, total in totals.items() if place not in links}
        """Vehicles per hour from the boundary, or from a link's driveways."""
        self.leaving_share: dict[Place, float] = {}
        """The share of a link's traffic that ends at its driveways."""
        self.only_split = {place for place in links if self._looks_like_shares(totals[place])}
        """The approaches whose figures are shares of what arrives, not counts."""

        supplied = self._supplied(totals)
        balanced = {place for place in links if _agree(supplied[place], totals[place])}
        # Figures that add up to 100 are counts after all if 100 vehicles arrive.
        self.only_split -= {place for place in balanced if totals[place] > LARGEST_SUM_OF_SHARES}
        counted_links = [place for place in links if place not in self.only_split]
        self._imbalances = [
            _Imbalance(place, supplied[place], totals[place])
            for place in counted_links
            if place not in balanced
        ]

        has_driveways = corridor.driveways
        if has_driveways is None:
            # If one link needs driveways, all get them, or small differences would add up.
            has_driveways = bool(self._imbalances)
        if has_driveways:
            for place in counted_links:
                self._add_driveway(place, supplied[place], totals[place])
        if not self.total_vph:
            raise InputError("no traffic enters. Give left, through and right counts.")

    @property
    def total_vph(self) -> float:
        return sum(self.entering.values())

    def _looks_like_shares(self, total: float) -> bool:
        """Whether a link's figures add up to 1 or 100. With `driveways = true`, 100 is a count."""
        wholes = (1,) if self.layout.corridor.driveways else (1, 100)
        return any(abs(total / whole - 1) <= TOLERANCE for whole in wholes)

    def _add_driveway(self, place: Place, supplied_vph: float, counted_vph: float) -> None:
        if counted_vph > supplied_vph:
            self.entering[place] = counted_vph - supplied_vph
        elif counted_vph < supplied_vph:
            self.leaving_share[place] = 1 - counted_vph / supplied_vph

    def _onward(self, arriving: dict[Place, float], volumes: Volumes) -> dict[Place, float]:
        """Splits what arrives by the turning counts, and adds each turn's flow to `volumes`.

        Returns what that sends to the approaches of the next signals.
        """
        onward: dict[Place, float] = defaultdict(float)
        for (name, direction), flow in arriving.items():
            if not flow:
                continue
            counts = self.counts[name, direction]
            for turn, count in counts.items():
                turning = flow * count / sum(counts.values())
                volumes[name, direction, turn] += turning
                exit_direction = self.layout.exits[name, direction, turn]
                if following := self.layout.leads_to.get((name, exit_direction)):
                    onward[following] += turning
        return onward

    def _supplied(self, totals: dict[Place, float]) -> dict[Place, float]:
        """What the counts upstream send to each approach. One with only shares passes it on."""
        supplied: dict[Place, float] = defaultdict(float)
        arriving = {place: total for place, total in totals.items() if place not in self.only_split}
        for _ in range(MOST_SIGNALS_ON_A_ROUTE):
            onward = self._onward(arriving, defaultdict(float))
            for place, flow in onward.items():
                supplied[place] += flow
            arriving = {place: flow for place, flow in onward.items() if place in self.only_split}
        return supplied

    def expected(self, vehicles_per_hour: float) -> Volumes:
        """The volume of every turn when this much traffic enters in all."""
        scale = vehicles_per_hour / self.total_vph
        arriving = {place: flow * scale for place, flow in self.entering.items()}
        volumes: Volumes = defaultdict(float)
        for _ in range(MOST_SIGNALS_ON_A_ROUTE):
            arriving = {
                place: flow * (1 - self.leaving_share.get(place, 0))
                for place, flow in self._onward(arriving, volumes).items()
                if flow > NEGLIGIBLE_VPH
            }
        return volumes

    def disagreements(self, most: int = MOST_LINKS_NAMED) -> list[str]:
        """Warnings about figures taken as shares or out of balance, naming up to `most` of each."""
        warnings = []
        if self.only_split:
            warnings.append(self._shares_warning(most))
        if self._imbalances:
            warnings.append(self._imbalance_warning(most))
        return warnings

    def _shares_warning(self, most: int) -> str:
        shown = sorted(self.only_split)[:most]
        places = ", ".join(f"'{name}' {direction}" for name, direction in shown)
        if len(self.only_split) > most:
            places += ", ..."
        return (
            f"The figures of {places} add up to 1 or 100, so they "
            "are taken as shares of what arrives there."
        )

    def _imbalance_warning(self, most: int) -> str:
        ranked = sorted(self._imbalances, key=lambda link: link.difference_vph, reverse=True)
        places = "; ".join(str(link) for link in ranked[:most])
        if len(ranked) > most:
            places += f"; and {len(ranked) - most} more that `inspect` lists"
        if self.layout.corridor.driveways is False:
            consequence = "With driveways = false, those counts only split what arrives."
        else:
            consequence = "Driveways halfway along make up each difference."
        return f"The counts do not balance: {places}. {consequence}"


def _agree(first: float, second: float) -> bool:
    return abs(first - second) <= max(TOLERANCE * max(first, second), TOLERANCE_VPH)
