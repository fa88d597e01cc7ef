"""Presence in a zone at the stop line, which is all that most signals have."""

from signalbench.harness.sensing.detectors.layout import ZONE_M, ZoneLength
from signalbench.harness.sensing.detectors.pulses import Errors
from signalbench.harness.sensing.detectors.sensor import DetectorSensor
from signalbench.harness.sensing.sensor import SensorSetup


class StopBar(DetectorSensor):
    behaviour_version = 3
    has_loops = False

    def __init__(self, setup: SensorSetup, zone_m: ZoneLength = ZONE_M) -> None:
        super().__init__(setup, Errors(), zone_m=zone_m)
