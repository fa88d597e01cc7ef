"""Keeps heavy vehicles on the turns that they were counted on, without changing any turn's volume."""

from collections import defaultdict

from signalbench.harness.scenario.corridor.flows import MOST_SIGNALS_ON_A_ROUTE, Flows
from signalbench.harness.scenario.corridor.layout import Place

TurnShares = dict[str, float]
"""The share of each turn's vehicles that are heavy."""


def heavy_by_turn(flows: Flows) -> dict[Place, TurnShares]:
    """Empty if no approach has `heavy_shares`.

    A vehicle keeps its class from signal to signal, so an approach may get more or fewer heavy ones
    than it counted. Its shares are scaled to those that arrive.
    """
    corridor = flows.layout.corridor
    if not any(corridor.approach(*place).heavy_shares for place in flows.counts):
        return {}
    volumes = flows.expected(flows.total_vph)
    shares: dict[Place, TurnShares] = {}
    from_upstream_vph: dict[Place, float] = defaultdict(float)
    # Each pass carries the heavy vehicles one signal further.
    for _ in range(min(len(corridor.signals) + 1, MOST_SIGNALS_ON_A_ROUTE)):
        onward_vph: dict[Place, float] = defaultdict(float)
        for place, counts in flows.counts.items():
            approach = corridor.approach(*place)
            heavy_vph = flows.entering.get(place, 0) * (approach.heavy_share or 0)
            heavy_vph += from_upstream_vph[place] * (1 - flows.leaving_share.get(place, 0))
            turns_vph = {turn: volumes[*place, turn] for turn in counts}
            shares[place] = _scaled(approach.heavy_shares, turns_vph, heavy_vph)
            for turn, vph in turns_vph.items():
                exit_place = (place[0], flows.layout.exits[*place, turn])
                if following := flows.layout.leads_to.get(exit_place):
                    onward_vph[following] += vph * shares[place][turn]
        from_upstream_vph = onward_vph
    return shares


def _scaled(counted: TurnShares, turns_vph: dict[str, float], heavy_vph: float) -> TurnShares:
    """Shares in the counted proportions that come to `heavy_vph`. Any left over go to all turns alike."""

    def total_vph(shares: TurnShares) -> float:
        return sum(vph * shares.get(turn, 0) for turn, vph in turns_vph.items())

    factor = heavy_vph / total_vph(counted) if total_vph(counted) else 0
    shares = {turn: min(counted.get(turn, 0) * factor, 1) for turn in turns_vph}
    left_over_vph = round(heavy_vph - total_vph(shares), 6)
    light_vph = sum(turns_vph.values()) - total_vph(shares)
    if left_over_vph <= 0 or light_vph <= 0:
        return shares
    extra = min(left_over_vph / light_vph, 1)
    return {turn: share + (1 - share) * extra for turn, share in shares.items()}
