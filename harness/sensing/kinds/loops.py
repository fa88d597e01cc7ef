"""Counts and presence in each lane, at the stop bar and at an advance point."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from signalbench.harness.model.detectors import FARTHEST_ADVANCE_M, NEAREST_ADVANCE_M
from signalbench.harness.sensing.detectors.layout import ZONE_M, Equipment, ZoneLength
from signalbench.harness.sensing.detectors.pulses import Errors
from signalbench.harness.sensing.detectors.sensor import DetectorSensor
from signalbench.harness.sensing.sensor import SensorSetup

ErrorShare = Annotated[float, Field(ge=0, le=0.5)]
AdvanceDistance = Annotated[float, Field(ge=NEAREST_ADVANCE_M, le=FARTHEST_ADVANCE_M)]


class Loops(DetectorSensor):
    """The advance loops lie at the start of a link between signals, and `advance_m` out on other roads."""

    behaviour_version = 4
    summary = "had counts and presence at the stop bar and at an advance point, with no turns"

    def __init__(
        self,
        setup: SensorSetup,
        advance_m: AdvanceDistance | None = None,
        zone_m: ZoneLength = ZONE_M,
        miss: ErrorShare = 0.0,
        extra: ErrorShare = 0.0,
    ) -> None:
        equipment = self.equipment({"zone_m": zone_m, "advance_m": advance_m})
        super().__init__(setup, equipment, Errors(miss, extra, setup.seed))

    @classmethod
    def equipment(cls, parameters: Mapping[str, Any]) -> Equipment:
        return Equipment(
            has_loops=True, zone_m=parameters["zone_m"], advance_m=parameters["advance_m"]
        )
