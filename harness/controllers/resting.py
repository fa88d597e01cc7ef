"""The rule of a scheduler that does not rest in green, as a public version of the DP has it."""

import numpy as np

from signalbench.harness.model.junction import Junction, Stage


def unless_idle(
    junction: Junction, stages: np.ndarray, vehicles: np.ndarray, stage: Stage
) -> Stage:
    """The stage to show in place of keeping this one.

    That is the next in the cycle, if this one could be back before its next vehicle comes.
    `stages` and `vehicles` are the scheduler's.
    """
    is_served = (vehicles["green_in"] >> stage.index) & 1 == 1
    next_arrival_s = vehicles["arrival"][is_served].min(initial=np.inf)
    round_s = (
        stages["intergreen"].sum() + stages["min_green"].sum() - stages["min_green"][stage.index]
    )
    if next_arrival_s > round_s:
        return junction.stages[stage.successors[0]]
    return stage
