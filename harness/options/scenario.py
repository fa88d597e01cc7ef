"""The options that change how a scenario is loaded. They enter a run's key through the scenario."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from signalbench.harness.options.declaration import Control, Decides, Option, Options, Varies
from signalbench.harness.parameters import as_list

MOST_STAGES = 32


def _stage_numbers(value: Any) -> tuple[int, ...]:
    numbers: set[int] = set()
    for item in as_list(value):
        match = re.fullmatch(r"(\d{1,2})(?:\s*-\s*(\d{1,2}))?", str(item).strip())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= MOST_STAGES:
            raise ValueError("number them from 1, as `inspect` does, such as 1-4 or 1,2,5")
        numbers |= set(range(first, last + 1))
    return tuple(sorted(numbers))


class ScenarioOptions(Options):
    period: Annotated[
        str | None,
        Option(
            "The part of a corridor's counts: AM, PM or 16:30-18:30. Default: the peak hour.",
            decides=Decides.RUN,
            example="AM",
            varies=Varies.BY_LIST,
        ),
    ] = None
    yellow_s: Annotated[
        int | None,
        Field(ge=1, le=15),
        Option(
            "Every stage's yellow. Default: its own.",
            "SECONDS",
            decides=Decides.RUN,
            example=6,
            varies=Varies.BY_SWEEP,
            term="a yellow of {:g} s",
        ),
    ] = None
    all_red_s: Annotated[
        int | None,
        Field(ge=0, le=30),
        Option(
            "Every stage's all-red. Default: its own.",
            "SECONDS",
            decides=Decides.RUN,
            example=4,
            varies=Varies.BY_SWEEP,
            term="an all-red of {:g} s",
        ),
    ] = None
    min_green_s: Annotated[
        int | None,
        Field(ge=1, le=200),
        Option(
            "Every stage's minimum green. Default: its own.",
            "SECONDS",
            decides=Decides.RUN,
            example=12,
            varies=Varies.BY_SWEEP,
            term="a minimum green of {:g} s",
        ),
    ] = None
    max_green_s: Annotated[
        int | None,
        Field(ge=3, le=600),
        Option(
            "Every stage's maximum green. A timing plan keeps its splits. Default: its own.",
            "SECONDS",
            decides=Decides.RUN,
            example=14,
            varies=Varies.BY_SWEEP,
            reaches=Control.ADAPTIVE | Control.SUMO_LOGIC,
            term="a maximum green of {:g} s",
        ),
    ] = None
    stages: Annotated[
        Sequence[int] | str,
        BeforeValidator(_stage_numbers),
        Option(
            "Keep only these stages of each signal, counted from 1, such as 1-4.",
            decides=Decides.RUN,
            example="2-3",
            varies=Varies.BY_CONDITION,
            reaches=Control.ADAPTIVE | Control.SUMO_LOGIC | Control.OWN_PROGRAM,
            term="only its stages {}",
        ),
    ] = ()
    sumo_args: Annotated[
        str,
        Option(
            'More options for SUMO, as one "quoted" text.',
            decides=Decides.RUN,
            example="--step-length 0.5",
            varies=Varies.BY_CONDITION,
        ),
    ] = ""

    @model_validator(mode="after")
    def _check_greens(self) -> Self:
        if self.min_green_s and self.max_green_s and self.min_green_s > self.max_green_s:
            raise ValueError("min_green_s is above max_green_s; lower one or raise the other")
        return self

    def stage_times_s(self) -> dict[str, int]:
        """Those that are set, under the names that a stage has for them."""
        names = ("yellow_s", "all_red_s", "min_green_s", "max_green_s")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def stage_numbers(self) -> tuple[int, ...]:
        return _stage_numbers(self.stages)
