"""What the kinds of detection by loops and zones share."""

from typing import Any, ClassVar

import numpy as np

from harness.model.network import Network
from harness.model.truth import Truth
from harness.sensing.detectors.estimator import Estimator
from harness.sensing.detectors.layout import Equipment, Layout, lay_out
from harness.sensing.detectors.pulses import Errors, Pulses
from harness.sensing.sensor import Report, SensingOptions, SensorSetup, find_sensor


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

    def report(self, truth: Truth) -> Report:
        self.events = self._pulses.events(truth)
        return self._estimator.report(truth.time_s, self.events, truth.green)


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
