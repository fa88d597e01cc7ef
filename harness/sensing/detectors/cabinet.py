"""The loops and zones of all signals, as their cabinets read them: some may be stuck."""

from collections.abc import Mapping

import numpy as np

from signalbench.harness.model.roads import Roads
from signalbench.harness.model.truth import Truth
from signalbench.harness.sensing.detectors.layout import Equipment, lay_out
from signalbench.harness.sensing.detectors.pulses import EVENT, Errors, Pulses


class Detectors:
    def __init__(self, roads: Roads, equipment: Equipment, errors: Errors) -> None:
        self.layout = lay_out(roads.network, equipment)
        self.stuck: Mapping[int, bool] = {}
        """By the number of each detector that has failed, whether it is on."""
        self.events = np.zeros(0, EVENT)
        """Those of the last second."""
        self._pulses = Pulses(roads, self.layout, errors)
        self._were_stuck: Mapping[int, bool] = {}

    def update(self, truth: Truth) -> None:
        if self.stuck or self._were_stuck:
            self.events = self._events_with_failures(truth)
        else:
            self.events = self._pulses.events(truth)

    def _events_with_failures(self, truth: Truth) -> np.ndarray:
        """A detector changes at most once as it fails, and once as it is mended."""
        affected = sorted({*self.stuck, *self._were_stuck})
        truly_before = self._pulses.occupied()
        events = self._pulses.events(truth)
        truly_now = self._pulses.occupied()
        changes = []
        for detector in affected:
            is_on = self.stuck.get(detector, truly_now[detector])
            if is_on != self._were_stuck.get(detector, truly_before[detector]):
                changes.append((round(truth.time_s * 10), detector, is_on))
        self._were_stuck = self.stuck
        working = events[~np.isin(events["detector"], affected)]
        return np.concatenate([working, np.array(changes, EVENT)]).astype(EVENT)
