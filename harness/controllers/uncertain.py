"""Carries the vehicles whose lane is a guess, and those not yet in sight, as shares of vehicles."""

import numpy as np

from signalbench.harness.controllers.arrivals import cannot_stop
from signalbench.harness.model.junction import Junction
from signalbench.scheduler.compiled import compiled_allocating

# For each movement: its approach, and whether no signal upstream announces its traffic.
SOURCE = np.dtype([("approach", "i8"), ("is_unannounced", "?")], align=True)


def movement_sources(junction: Junction) -> np.ndarray:
    approaches = list(dict.fromkeys(lane.approach for lane in junction.lanes))
    lanes = [junction.lanes[movement.lane] for movement in junction.movements]
    rows = [(approaches.index(lane.approach), not lane.comes_from_signal) for lane in lanes]
    return np.array(rows, SOURCE)


@compiled_allocating
def split_by_certainty(
    seen: np.ndarray, states: np.ndarray, sources: np.ndarray, horizon: int, unseen_trust: float
) -> tuple[np.ndarray, np.ndarray]:
    """The vehicles whose lane is known, and by movement and second ahead the shares of the others."""
    shares = np.zeros((len(states), horizon))
    is_sure = np.ones(len(seen), np.bool_)
    for index in range(len(seen)):
        vehicle = seen[index]
        is_leaving = states[vehicle["waits_for"]]["green"] and cannot_stop(vehicle)
        if not vehicle["is_guessed"] or is_leaving:
            continue
        is_sure[index] = False
        second = min(round(vehicle["arrival_s"]), horizon - 1)
        for movement in range(len(states)):
            if sources[movement]["approach"] == sources[vehicle["movement"]]["approach"]:
                shares[movement, second] += states[movement]["share"]
    for movement in range(len(states)):
        state = states[movement]
        if sources[movement]["is_unannounced"] and state["flow_vph"] > 0:
            # A vehicle that is not in sight yet cannot be at the line sooner than this.
            first_second = round(state["sight_s"]) + 1
            shares[movement, first_second:] += unseen_trust * state["flow_vph"] / 3600
    return seen[is_sure], shares
