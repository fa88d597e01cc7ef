"""What the kinds of detection by loops and zones share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from signalbench.harness.model.network import Network
from signalbench.harness.model.truth import Truth
from signalbench.harness.sensing.detectors.estimator import Estimator
from signalbench.harness.sensing.detectors.layout import Equipment, Layout, lay_out
from signalbench.harness.sensing.detectors.pulses import EVENT, Errors, Pulses
from signalbench.harness.sensing.sensor import Report, SensingOptions, SensorSetup, find_sensor


class DetectorSensor:
    """The truth goes no farther than the detectors. All that is reported comes from their events."""

    # Every lane has a zone and every crossing a button.
    may_miss_calls = False
    follows_vehicles = False

    has_loops: ClassVar[bool]

    def __init__(self, setup: SensorSetup, errors: Errors, **placing: Any) -> None:
        """`placing` has the parameters that are fields of `Equipment`."""
        self.layout = lay_out(setup.roads.network, Equipment(has_loops=self.has_loops, **placing))
        self._pulses = Pulses(setup.roads, self.layout, errors)
        self._estimator = Estimator(setup, self.layout)
        self.events = np.zeros(0)
        """Those of the last report."""
        self._were_stuck: Mapping[int, bool] = {}

    def report(self, truth: Truth, stuck: Mapping[int, bool] | None = None) -> Report:
        """`stuck` says, by its number, whether each detector that has failed is on."""
        if stuck or self._were_stuck:
            self.events = self._events_with_failures(truth, stuck or {})
        else:
            self.events = self._pulses.events(truth)
        return self._estimator.report(truth.time_s, self.events, truth.green)

    def _events_with_failures(self, truth: Truth, stuck: Mapping[int, bool]) -> np.ndarray:
        """A detector changes at most once as it fails, and once as it is mended."""
        affected = sorted({*stuck, *self._were_stuck})
        truly_before = self._pulses.occupied()
        events = self._pulses.events(truth)
        truly_now = self._pulses.occupied()
        changes = []
        for detector in affected:
            is_on = stuck.get(detector, truly_now[detector])
            if is_on != self._were_stuck.get(detector, truly_before[detector]):
                changes.append((round(truth.time_s * 10), detector, is_on))
        self._were_stuck = stuck
        working = events[~np.isin(events["detector"], affected)]
        return np.concatenate([working, np.array(changes, EVENT)]).astype(EVENT)


def is_by_loops(detection: str) -> bool:
    kind, _ = find_sensor(detection)
    return issubclass(kind, DetectorSensor) and kind.has_loops


def detector_layout(network: Network, options: SensingOptions) -> Layout:
    """Each signal's detectors under this detection, which may be none."""
    kind, parameters = find_sensor(options.detection)
    if not issubclass(kind, DetectorSensor):
        return [()] * len(network.signals)
    placing = {name: parameters[name] for name in ("zone_m", "advance_m") if name in parameters}
    return lay_out(network, Equipment(has_loops=kind.has_loops, **placing))
