"""The options that decide what an adaptive controller is told."""

from typing import Annotated

from pydantic import Field

from signalbench.harness.options.declaration import (
    Control,
    Decides,
    Option,
    Options,
    Senses,
    Varies,
)
from signalbench.harness.options.measuring import Occupancy

PERFECT = "perfect"


class SensingOptions(Options):
    occupancy: Occupancy = {}
    detected_share: Annotated[
        float,
        Field(gt=0, le=1),
        Option(
            "The share of vehicles that detectors see.",
            decides=Decides.RUN,
            example=0.5,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE,
            hides_traffic=True,
            sight="for only {:.0%} of the traffic",
        ),
    ] = 1
    position_noise: Annotated[
        float,
        Field(ge=0, le=50),
        Option(
            "The standard deviation of a position's error.",
            "METRES",
            decides=Decides.RUN,
            example=30,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE,
            needs=Senses.TRACKS,
            hides_traffic=True,
            sight="with noisy positions",
        ),
    ] = 0
    speed_noise: Annotated[
        float,
        Field(ge=0, le=10),
        Option(
            "The standard deviation of a speed's error.",
            "M/S",
            decides=Decides.RUN,
            example=8,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE,
            needs=Senses.TRACKS,
            hides_traffic=True,
            sight="with noisy speeds",
        ),
    ] = 0
    unknown_turns: Annotated[
        bool,
        Option(
            "Guess each vehicle's turn from the turning shares.",
            decides=Decides.RUN,
            example=True,
            varies=Varies.BY_LIST,
            reaches=Control.ADAPTIVE,
            needs=Senses.TURNS,
            hides_traffic=True,
            sight="with turns unknown",
        ),
    ] = False
    detection: Annotated[
        str,
        Option(
            "What the signals detect, such as perfect, camera, loops or stop-bar.",
            "NAME",
            decides=Decides.RUN,
            example="loops",
            varies=Varies.BY_LIST,
            reaches=Control.ADAPTIVE,
        ),
    ] = PERFECT
    horizon: Annotated[
        int,
        Field(ge=5, le=300),
        Option(
            "The prediction horizon: a vehicle is reported once it is this near the stop line.",
            "SECONDS",
            decides=Decides.RUN,
            example=5,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE,
        ),
    ] = 60
    detection_range: Annotated[
        float | None,
        Field(ge=10),
        Option(
            "How far from the stop line vehicles are tracked. Default: no limit.",
            "METRES",
            decides=Decides.RUN,
            example=15,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE,
            needs=Senses.TRACKS,
            hides_traffic=True,
            sight="only within {:g} m",
        ),
    ] = None

    @property
    def hides_traffic(self) -> bool:
        return any(option.hides_traffic for option in self.changed().values())
