"""Presence in a zone at the stop line, which is all that most signals have."""

from collections.abc import Mapping
from typing import Any

from signalbench.harness.sensing.detectors.layout import ZONE_M, Equipment, ZoneLength
from signalbench.harness.sensing.detectors.pulses import Errors
from signalbench.harness.sensing.detectors.sensor import DetectorSensor
from signalbench.harness.sensing.sensor import SensorSetup


class StopBar(DetectorSensor):
    behaviour_version = 3
    summary = "had presence at the stop bar, and nothing else"

    def __init__(self, setup: SensorSetup, zone_m: ZoneLength = ZONE_M) -> None:
        super().__init__(setup, self.equipment({"zone_m": zone_m}), Errors())

    @classmethod
    def equipment(cls, parameters: Mapping[str, Any]) -> Equipment:
        return Equipment(has_loops=False, zone_m=parameters["zone_m"])
