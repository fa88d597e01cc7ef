"""Makes flows of turning counts that do not balance, with driveways between the signals."""

from collections import defaultdict

from harness.errors import InputError
from harness.scenario.corridor.layout import Layout, Place

# Counts that differ by less than both of these agree.
TOLERANCE, TOLERANCE_VPH = 0.02, 5
# Ends the walk where turning counts lead round and round a block.
MOST_SIGNALS_ON_A_ROUTE = 200
MOST_LINKS_NAMED = 4

Volumes = dict[tuple[str, str, str], float]
"""Vehicles per hour for each signal, direction and turn."""


class Flows:
    """What enters and leaves the roads so that every count is met."""

    def __init__(self, layout: Layout) -> None:
        self.layout, corridor = layout, layout.corridor
        self.counts = {place: corridor.approach(*place).counts for place in layout.arriving}
        totals = {place: sum(counts.values()) for place, counts in self.counts.items()}
        links = [place for place in totals if corridor.approach(*place).comes_from]
        self.entering = {place: total for place, total in totals.items() if place not in links}
        """Vehicles per hour from the boundary, or from a link's driveways."""
        self.leaving_share: dict[Place, float] = {}
        """The share of a link's traffic that ends at its driveways."""
        wholes = (1,) if corridor.driveways else (1, 100)
        self.only_split = {
            place for place in links if any(abs(totals[place] / w - 1) <= TOLERANCE for w in wholes)
        }
        """The approaches whose figures are shares, not counts."""
        supplied = self._supplied(totals)
        self.only_split -= {p for p in links if totals[p] > 2 and _agree(supplied[p], totals[p])}
        self._unbalanced = {
            place: (supplied[place], totals[place])
            for place in links
            if place not in self.only_split and not _agree(supplied[place], totals[place])
        }
        # Small differences would add up along the road, so with one driveway come all.
        has_driveways = bool(self._unbalanced) if corridor.driveways is None else corridor.driveways
        for place in (link for link in links if has_driveways and link not in self.only_split):
            if totals[place] > supplied[place]:
                self.entering[place] = totals[place] - supplied[place]
            elif totals[place] < supplied[place]:
                self.leaving_share[place] = 1 - totals[place] / supplied[place]
        if not self.total_vph:
            raise InputError("no traffic enters. Give left, through and right counts.")

    @property
    def total_vph(self) -> float:
        return sum(self.entering.values())

    def _onward(self, arriving: dict[Place, float], volumes: Volumes) -> dict[Place, float]:
        """Splits what arrives by the turning counts. Returns what that sends to the next signals."""
        onward: dict[Place, float] = defaultdict(float)
        for place, flow in arriving.items():
            for turn, count in self.counts[place].items() if flow else ():
                turning = flow * count / sum(self.counts[place].values())
                volumes[*place, turn] += turning
                if following := self.layout.leads_to.get(
                    (place[0], self.layout.exits[*place, turn])
                ):
                    onward[following] += turning
        return onward

    def _supplied(self, totals: dict[Place, float]) -> dict[Place, float]:
        """What the counts upstream send to each approach."""
        supplied: dict[Place, float] = defaultdict(float)
        arriving = {place: total for place, total in totals.items() if place not in self.only_split}
        for _ in range(MOST_SIGNALS_ON_A_ROUTE):
            onward = self._onward(arriving, defaultdict(float))
            for place, flow in onward.items():
                supplied[place] += flow
            arriving = {place: flow for place, flow in onward.items() if place in self.only_split}
        return supplied

    def expected(self, vehicles_per_hour: float) -> Volumes:
        scale = vehicles_per_hour / self.total_vph
        arriving = {place: flow * scale for place, flow in self.entering.items()}
        volumes: Volumes = defaultdict(float)
        for _ in range(MOST_SIGNALS_ON_A_ROUTE):
            arriving = {
                place: flow * (1 - self.leaving_share.get(place, 0))
                for place, flow in self._onward(arriving, volumes).items()
                if flow > 1e-9
            }
        return volumes

    def disagreements(self, most: int = MOST_LINKS_NAMED) -> list[str]:
        said = []
        if split := sorted(self.only_split):
            places = ", ".join(f"'{name}' {direction}" for name, direction in split[:most])
            said.append(
                f"The figures of {places}{', ...' * (len(split) > most)} add up to 1 or 100, so they "
                "are taken as shares of what arrives there."
            )
        if ranked := sorted(
            self._unbalanced.items(), key=lambda item: -abs(item[1][0] - item[1][1])
        ):
            places = "; ".join(
                f"'{name}' {direction} counts {counted:,.0f} veh/h where {arriving:,.0f} arrive"
                for (name, direction), (arriving, counted) in ranked[:most]
            )
            rest = f"; and {len(ranked) - most} more that `inspect` lists" * (len(ranked) > most)
            fate = "Driveways halfway along make up each difference."
            if self.layout.corridor.driveways is False:
                fate = "With driveways = false, those counts only split what arrives."
            said.append(f"The counts do not balance: {places}{rest}. {fate}")
        return said


def _agree(first: float, second: float) -> bool:
    return abs(first - second) <= max(TOLERANCE * max(first, second), TOLERANCE_VPH)
