"""A plan file: other cycles, splits and offsets for a scenario's own phases."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import AfterValidator, Field

from harness.errors import InputError
from harness.model.plans.plan import RingPlan
from harness.textfile import Strict, read_toml, validated

TOLERANCE_S = 0.55

Timings = dict[str, dict[str, Any]]
"""By signal, the keys of a `SignalTiming`."""


class SignalTiming(Strict):
    cycle_s: float = Field(ge=10, le=900)
    offset_s: float = Field(0, ge=0, le=900)
    splits_s: dict[str, Annotated[float, Field(gt=0, le=900)]]


class PlanFile(Strict):
    format: Literal[1] = 1
    signals: dict[str, SignalTiming]


def _read(source: Any) -> Timings | None:
    """Read as the controller is named, so that the plan travels with it to other machines."""
    if isinstance(source, str | os.PathLike):
        return validated(PlanFile, read_toml(Path(source)), Path(source)).model_dump()["signals"]
    return (
        None
        if source is None
        else validated(PlanFile, {"signals": source}, "plan").model_dump()["signals"]
    )


PlanParameter = Annotated[Any, AfterValidator(_read)]


def plan_text(timings: Timings) -> str:
    return tomli_w.dumps({"format": 1, "signals": timings})


def timing_of(plan: RingPlan) -> dict[str, Any]:
    splits_s = {name: round(slot.end_s - slot.start_s, 1) for name, slot in plan.slots.items()}
    return {"cycle_s": plan.cycle_s, "offset_s": plan.offset_s, "splits_s": splits_s}


def retimed(name: str, plan: RingPlan, timing: Mapping[str, Any]) -> RingPlan:
    splits_s, place = timing["splits_s"], f"The plan for signal '{name}'"
    if set(splits_s) != set(plan.phases):
        raise InputError(
            f"{place} needs a split for each of {', '.join(plan.phases)}, and no other."
        )
    for phase in plan.phases.values():
        least_s = max(phase.min_green_s + phase.clearance_s, phase.walk_s + phase.walk_clearance_s)
        if splits_s[phase.name] <= least_s - 1 or splits_s[phase.name] < phase.clearance_s + 1:
            raise InputError(
                f"{place} gives {phase.name} less than its minimum. Make it {least_s:g} s or more."
            )
    sides = tuple(
        tuple(tuple(replace(p, split_s=splits_s[p.name]) for p in ring) for ring in side)
        for side in plan.sides
    )
    sums_s = [[sum(phase.split_s for phase in ring) for ring in side if ring] for side in sides]
    slack_s = [max(own) - min(own) for own in sums_s] + [
        abs(sum(map(max, sums_s)) - timing["cycle_s"])
    ]
    if max(slack_s) > TOLERANCE_S:
        raise InputError(f"{place}: the rings must agree at each barrier, and add up to its cycle.")
    return replace(
        plan,
        sides=sides,
        cycle_s=round(timing["cycle_s"], 1),
        offset_s=timing["offset_s"],
        source="retimed",
    )
