"""The settings that, with a scenario, a demand, a controller and a seed, decide a run."""

from typing import Literal

from pydantic import Field

from harness.scenario.load import LONGEST_DURATION_S
from harness.scenario.textfile import Strict


class Settings(Strict):
    duration: int | None = Field(None, ge=1, le=LONGEST_DURATION_S)
    sequence: Literal["cyclic", "free"] = "cyclic"
    signals: tuple[str, ...] = ()
    horizon: int = Field(60, ge=5, le=300)
    detection_range: float | None = Field(None, ge=10)
    detected_share: float = Field(1, gt=0, le=1)
    position_noise: float = Field(0, ge=0, le=50)
    speed_noise: float = Field(0, ge=0, le=10)
    unknown_turns: bool = False
    co2: bool = False
    trace: bool = False

    @property
    def senses_perfectly(self) -> bool:
        return self.detected_share == 1 and not (
            self.detection_range or self.position_noise or self.speed_noise or self.unknown_turns
        )
