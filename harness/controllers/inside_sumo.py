"""Baselines that run inside SUMO, not behind the signal head."""

from typing import Annotated
from xml.etree.ElementTree import Element

from pydantic import Field

from harness.controllers.sumo_programs import adaptive_program
from harness.model.network import Signal
from harness.model.plans.stage_plans import stage_plan, stage_program
from harness.model.plans.timings import PlanParameter, retimed

Positive = Annotated[float, Field(gt=0, le=1000)]


class InsideSumo:
    """Instead of choosing stages, gives SUMO a program to run."""

    program: Element | None = None


class Fixed(InsideSumo):
    """The scenario's own programs; on a corridor, its timing plan or else Webster's."""

    takes_plan = True

    def __init__(self, signal: Signal, plan: PlanParameter = None) -> None:
        # A corridor's plans are written with its other files.
        if plan and signal.junction.name in plan and not signal.plan:
            name = signal.junction.name
            self.program = stage_program(signal, retimed(name, stage_plan(signal), plan[name]))


class SumoActuated(InsideSumo):
    """SUMO's gap-based actuated type, free to skip stages."""

    def __init__(
        self,
        signal: Signal,
        max_gap_s: Positive = 2.0,
        detector_gap_s: Positive = 2.0,
        max_green_s: Positive = 45.0,
    ) -> None:
        settings = {
            "max-gap": max_gap_s,
            "detector-gap": detector_gap_s,
            "max_green_s": max_green_s,
        }
        # A detector under standing traffic must not hold the green.
        settings["jam-threshold"] = 10
        self.program = adaptive_program(signal, "actuated", settings)


class SumoDelayBased(InsideSumo):
    """SUMO's type that extends a green while approaching vehicles have lost time."""

    def __init__(
        self,
        signal: Signal,
        range_m: Positive = 60.0,
        min_time_loss_s: Positive = 0.3,
        max_green_s: Positive = 30.0,
    ) -> None:
        settings = {
            "detectorRange": range_m,
            "minTimeloss": min_time_loss_s,
            "max_green_s": max_green_s,
        }
        # Rests in green while nobody else approaches.
        settings["extendMaxDur"] = 1
        self.program = adaptive_program(signal, "delay_based", settings)
