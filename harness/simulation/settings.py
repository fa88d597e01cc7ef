"""The settings that, with a scenario, a demand, a controller and a seed, decide a run."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from harness.model.road_users import ROAD_USERS
from harness.scenario.load import LONGEST_DURATION_S
from harness.textfile import Strict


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
    occupancy: dict[str, Annotated[float, Field(ge=0, le=2000)]] = {}
    co2: bool = False
    trace: bool = False

    @field_validator("occupancy", mode="before")
    @classmethod
    def _occupancy(cls, value: Any) -> Any:
        if isinstance(value, str):
            pairs = (item.partition("=") for item in value.lower().split(",") if item.strip())
            value = {name.strip(): people.strip() for name, _, people in pairs}
        if isinstance(value, dict) and not set(value) <= set(ROAD_USERS):
            raise ValueError(f"write people per vehicle, as in bus=30, for {', '.join(ROAD_USERS)}")
        return value

    @property
    def senses_perfectly(self) -> bool:
        return self.detected_share == 1 and not (
            self.detection_range or self.position_noise or self.speed_noise or self.unknown_turns
        )
