"""Gives every signal of a scenario the same times, or fewer stages, as published protocols do."""

from collections.abc import Sequence
from dataclasses import replace

from signalbench.harness.errors import InputError
from signalbench.harness.graphs import reachable
from signalbench.harness.model.right_of_way import GOING
from signalbench.harness.scenario.staging import StagePlan


def green_limits_s(own_min_s: float, own_max_s: float, times_s: dict[str, int]) -> dict[str, float]:
    """A limit that is not set stays the stage's own, unless the other one is set beyond it."""
    min_s = times_s.get("min_green_s", min(own_min_s, times_s.get("max_green_s", own_min_s)))
    max_s = max(times_s.get("max_green_s", own_max_s), min_s)
    return {"min_green_s": min_s, "max_green_s": max_s}


def with_times(stage: StagePlan, times_s: dict[str, int]) -> StagePlan:
    limits_s = green_limits_s(stage.min_green_s, stage.max_green_s, times_s)
    # A link that lets traffic out of the junction has its yellow within the others' all-red.
    all_red_s = max([times_s.get("all_red_s", stage.all_red_s), *stage.emptying_s.values()])
    return replace(
        stage,
        yellow_s=times_s.get("yellow_s", stage.yellow_s),
        all_red_s=all_red_s,
        min_green_s=limits_s["min_green_s"],
        max_green_s=limits_s["max_green_s"],
    )


def kept_stages(name: str, stages: list[StagePlan], numbers: Sequence[int]) -> list[StagePlan]:
    """The stages of the signal `name` that have these numbers, or all if no number is given."""
    kept = [stage for stage in stages if stage.index + 1 in numbers or not numbers]
    if len(kept) == len(stages):
        return stages
    _check_kept(name, stages, kept)
    new_index = {stage.index: position for position, stage in enumerate(kept)}
    return [
        replace(
            stage,
            index=new_index[stage.index],
            successors=tuple(new_index[index] for index in _next_kept(stage, stages, new_index)),
            emptied_by=None if stage.emptied_by is None else new_index[stage.emptied_by],
        )
        for stage in kept
    ]


def _check_kept(name: str, stages: list[StagePlan], kept: list[StagePlan]) -> None:
    if len(kept) < 2:
        raise InputError(
            f"--stages leaves signal '{name}' under two of its {len(stages)}. Keep more."
        )
    served = {link for stage in kept for link in _green_links(stage)}
    emptying = {stage.emptied_by for stage in kept}
    for stage in stages:
        is_needed = stage.index in emptying or _green_links(stage) - served
        if stage not in kept and is_needed:
            raise InputError(
                f"--stages: without stage {stage.index + 1} ('{stage.name}'), some traffic at "
                f"signal '{name}' would never get green. Keep it too."
            )


def _green_links(stage: StagePlan) -> set[int]:
    return {link for link, letter in enumerate(stage.state) if letter in GOING}


def _next_kept(stage: StagePlan, stages: list[StagePlan], kept: dict[int, int]) -> list[int]:
    """The kept stages that can follow this one with only dropped ones between."""
    reached = reachable(
        stage.successors, lambda index: () if index in kept else stages[index].successors
    )
    return [index for index in reached if index in kept and index != stage.index]
