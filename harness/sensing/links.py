"""Passes departures on to the next signal by the map, for sensors that cannot follow a vehicle there."""

import numpy as np

from signalbench.harness.model.roads import Roads
from signalbench.harness.sensing.neighbours import PULLING_AWAY_S
from signalbench.scheduler.compiled import compiled_allocating

# Until this many have left both ends, the link is taken to neither gain nor lose traffic.
PRIOR_VEHICLES = 30
GAINS = (0.25, 1.5)


def approaches_ahead(roads: Roads) -> np.ndarray:
    """By movement, the number of the approach that its exit leads to; -1 if there is none."""
    feeds = roads.network.feeds
    by_first_edge = {
        feeds[edge].edges[-1].id: number
        for (_, edge), number in roads.approaches.items()
        if edge in feeds and feeds[edge].is_link
    }
    return np.array([by_first_edge.get(edge, -1) for edge in roads.exit_edges], np.int64)


class Links:
    """Tells each signal who has left the signals upstream, or is to, and is not yet in its own sight."""

    def __init__(self, roads: Roads, horizon_s: int) -> None:
        self.planned = np.zeros((len(roads.movements), horizon_s))
        """By movement and second ahead, the departures that each signal planned last."""
        self._road_movements = roads.movements
        self._ahead = approaches_ahead(roads)
        self._travels_s = np.zeros(len(roads.approaches), np.int64)
        """By approach, from the stop line before it."""
        for approach, speed_mps in roads.movements[["approach", "speed_mps"]].tolist():
            if approach in self._ahead:
                length_m = roads.network.feeds[roads.approaches.names[approach][1]].length_m
                self._travels_s[approach] = round(length_m / speed_mps + PULLING_AWAY_S)
        self._entered = np.zeros((len(roads.approaches), self._travels_s.max(initial=0) + 1))
        """By approach and seconds ago, how many entered its link."""
        self._totals = np.zeros(len(roads.approaches))

    def deliver(self, movements: np.ndarray) -> np.ndarray:
        """By movement and second ahead, the vehicles to expect. `movements` is this second's report."""
        return _deliver(
            self.planned,
            movements,
            self._road_movements,
            self._ahead,
            self._travels_s,
            self._entered,
            self._totals,
        )


@compiled_allocating
def _deliver(
    planned: np.ndarray,
    movements: np.ndarray,
    road_movements: np.ndarray,
    ahead: np.ndarray,
    travels_s: np.ndarray,
    entered: np.ndarray,
    totals: np.ndarray,
) -> np.ndarray:
    horizon = planned.shape[1]
    left_upstream, left_here = np.zeros(len(totals)), np.zeros(len(totals))
    outflow = np.zeros((len(totals), horizon))
    for movement in range(len(movements)):
        left_here[road_movements[movement]["approach"]] += movements[movement]["departed"]
        if ahead[movement] >= 0:
            left_upstream[ahead[movement]] += movements[movement]["departed"]
    for movement in range(len(movements)):
        # Nobody's turn is known, so a lane's plan is shared among its movements like its flow.
        lane = road_movements[movement]["lane"]
        if ahead[movement] >= 0:
            _add_share_of_lane(
                planned, movements, road_movements, movement, lane, outflow[ahead[movement]]
            )
    for approach in range(len(totals)):
        for ago in range(travels_s[approach], 0, -1):
            entered[approach, ago] = entered[approach, ago - 1]
        entered[approach, 0] = max(left_upstream[approach] - totals[approach], 0)
        totals[approach] = max(left_upstream[approach], totals[approach])

    expected = np.zeros_like(planned)
    for movement in range(len(movements)):
        approach = road_movements[movement]["approach"]
        travel_s = travels_s[approach]
        if not travel_s:
            continue
        # Driveways and miscounts make the two ends of a link disagree.
        gain = (left_here[approach] + PRIOR_VEHICLES) / (left_upstream[approach] + PRIOR_VEHICLES)
        share = movements[movement]["share"] * min(max(gain, GAINS[0]), GAINS[1])
        for second in range(min(round(movements[movement]["sight_s"]), travel_s), horizon):
            if second < travel_s:
                expected[movement, second] = share * entered[approach, travel_s - 1 - second]
            else:
                expected[movement, second] = share * outflow[approach, second - travel_s]
    return expected


@compiled_allocating
def _add_share_of_lane(
    planned: np.ndarray,
    movements: np.ndarray,
    road_movements: np.ndarray,
    movement: int,
    lane: int,
    outflow: np.ndarray,
) -> None:
    first = stop = movement - road_movements[movement]["local_index"]
    while (
        stop < len(movements) and road_movements[stop]["signal"] == road_movements[first]["signal"]
    ):
        stop += 1
    lane_share = 0.0
    for other in range(first, stop):
        if road_movements[other]["lane"] == lane:
            lane_share += movements[other]["share"]
    for other in range(first, stop):
        if road_movements[other]["lane"] == lane and lane_share > 0:
            share = movements[movement]["share"] / lane_share
            # The plans are a second old, and those who were to leave in that second have been counted.
            for second in range(1, planned.shape[1]):
                outflow[second - 1] += share * planned[other, second]
