"""Baselines that run inside SUMO, not behind the signal head."""

from typing import Annotated

from pydantic import Field

from signalbench.harness.controllers.kinds import InsideSumo, RunsPlan
from signalbench.harness.controllers.sumo_programs import actuated_program, delay_based_program
from signalbench.harness.model.network import Signal
from signalbench.harness.model.plans.stage_plans import stage_plan, stage_program
from signalbench.harness.model.plans.timings import PlanParameter, retimed

Positive = Annotated[float, Field(gt=0, le=1000)]


class Fixed(InsideSumo, RunsPlan):
    """The scenario's own programs; on a corridor, its timing plan or else Webster's."""

    behaviour_version = 2

    def __init__(self, signal: Signal, plan: PlanParameter = None) -> None:
        name = signal.junction.name
        # A corridor's signal comes with its plan, which is written with the corridor's other files.
        if plan and name in plan and not signal.plan:
            self.program = stage_program(signal, retimed(name, stage_plan(signal), plan[name]))


class SumoActuated(InsideSumo):
    """SUMO's gap-based actuated type, free to skip stages."""

    behaviour_version = 2
    program_type = "actuated"

    def __init__(
        self,
        signal: Signal,
        max_gap_s: Positive = 2.0,
        detector_gap_s: Positive = 2.0,
        max_green_s: Positive = 45.0,
    ) -> None:
        # A detector under standing traffic must not hold the green.
        parameters = {"max-gap": max_gap_s, "detector-gap": detector_gap_s, "jam-threshold": 10}
        self.program = actuated_program(signal, max_green_s, parameters)


class SumoDelayBased(InsideSumo):
    """SUMO's type that extends a green while approaching vehicles have lost time."""

    behaviour_version = 2
    program_type = "delay_based"

    def __init__(
        self,
        signal: Signal,
        range_m: Positive = 60.0,
        min_time_loss_s: Positive = 0.3,
        max_green_s: Positive = 30.0,
    ) -> None:
        parameters = {"detectorRange": range_m, "minTimeloss": min_time_loss_s}
        # It rests in green while no other vehicle approaches, unless that would leave pedestrians waiting.
        parameters["extendMaxDur"] = int(
            not any(lane.is_crossing for lane in signal.junction.lanes)
        )
        self.program = delay_based_program(signal, max_green_s, parameters)
