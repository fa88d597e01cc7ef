"""What the stages serve, as the simple controllers weigh it."""

import numpy as np

from signalbench.harness.model.junction import Junction


def movements_by_stage(junction: Junction) -> np.ndarray:
    """A row for each stage, with a 1 for each of its movements that some other stage stops."""
    always_green = frozenset.intersection(*(stage.movements for stage in junction.stages))
    rows = np.zeros((len(junction.stages), len(junction.movements)))
    for stage in junction.stages:
        rows[stage.index, list(stage.movements - always_green)] = 1
    return rows
