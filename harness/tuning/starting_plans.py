"""Where the search for a timing plan starts: the existing plan, and Webster's at several cycles."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import multimode

import numpy as np
import pandas as pd

from signalbench.harness.errors import InputError
from signalbench.harness.model.driving import SUMO_DEFAULT
from signalbench.harness.model.plans.plan import RingPlan
from signalbench.harness.model.plans.stage_plans import stage_plan
from signalbench.harness.model.plans.timings import Timings
from signalbench.harness.scenario.corridor.capacity import LaneGroup
from signalbench.harness.scenario.corridor.splits import (
    LONGEST_CYCLE_S,
    Splitter,
    greens_s,
    with_room_for_walks,
)
from signalbench.harness.scenario.corridor.webster import flow_ratios
from signalbench.harness.scenario.load import Demand, Scenario
from signalbench.harness.store.stored_run import StoredRun
from signalbench.harness.tuning.limits import NO_LIMITS, PlanLimits

# The starting cycles are taken from a range that is at least this wide.
LEAST_CYCLE_RANGE_S = 20

PlansBySignal = dict[str, RingPlan]
"""A plan for each signal's name."""


def shared_out(
    plan: RingPlan, weights: Mapping[str, float], cycle_s: float, limits: PlanLimits = NO_LIMITS
) -> RingPlan:
    """The plan with greens in these proportions, on that cycle or the nearest that its limits allow."""
    splitter = Splitter(plan.sides)
    # A signal whose maximum greens cannot fill the cycle stays in step by running twice in it.
    is_too_long = cycle_s > splitter.longest_s
    shortest_s = max(splitter.shortest_s, limits.min_cycle_s)
    if is_too_long and shortest_s <= cycle_s // 2 <= splitter.longest_s:
        cycle_s /= 2
    cycle_s = min(math.floor(cycle_s), splitter.longest_s, limits.max_cycle_s)
    cycle_s = max(cycle_s, shortest_s)
    return replace(
        plan,
        sides=splitter.in_proportion(cycle_s, weights),
        cycle_s=cycle_s,
        offset_s=round(plan.offset_s) % cycle_s,
    )


def common_cycle_s(cycles_s: Sequence[float]) -> float:
    """The cycle that most signals run, or the longer one in which they run twice."""
    usual_s = max(multimode(cycles_s))
    return 2 * usual_s if 2 * usual_s in cycles_s else usual_s


def in_step(plans: PlansBySignal) -> list[RingPlan]:
    """The plans whose minimum greens and walks the common cycle must hold.

    A signal that runs free, or is too large for the present common cycle, is not among them.
    It would force a long cycle on the whole road.
    """
    sharing = [plan for plan in plans.values() if not plan.is_free] or list(plans.values())
    cycle_s = common_cycle_s([plan.cycle_s for plan in sharing])
    return [
        plan
        for plan in sharing
        if plan.cycle_s <= cycle_s or Splitter(plan.sides).shortest_s <= cycle_s
    ]


def check_room(name: str, plan: RingPlan, limits: PlanLimits) -> None:
    shortest_s = Splitter(plan.sides).shortest_s
    if shortest_s > limits.max_cycle_s:
        raise InputError(
            f"The minimum greens and walks of '{name}' need a cycle of {shortest_s} s. Raise --max-cycle-s."
        )


class StartingPlans:
    """The existing plans of the signals to retime, and others that are worth a first try."""

    def __init__(
        self,
        scenario: Scenario,
        demand: Demand,
        timings: Timings | None,
        chosen: set[str],
        run: StoredRun,
        limits: PlanLimits = NO_LIMITS,
    ) -> None:
        """`chosen` has the ids of the signals to retime. `run` was made under the existing plan."""
        self._limits = limits
        # Only a corridor has a planner, which knows the flows and the roads between the signals.
        self._planner = scenario.site.planner(demand.amount) if scenario.site else None
        plans_by_id = scenario.plans(demand, timings)
        changes = run.table("signals")
        self._known_plans = {
            signal.junction.name: plans_by_id[signal.id]
            for signal in scenario.network.signals
            if signal.id in plans_by_id
        }
        self.existing: PlansBySignal = {}
        self._flow_ratios: dict[str, dict[str, float]] = {}
        for number, signal in enumerate(scenario.network.signals):
            if signal.id not in chosen:
                continue
            name = signal.junction.name
            if signal.id in plans_by_id:
                plan = plans_by_id[signal.id]
            else:
                plan = _as_it_ran(stage_plan(signal), changes[changes["signal"] == number])
            check_room(name, plan, limits)
            self.existing[name] = with_room_for_walks(plan)
            if self._planner:
                self._flow_ratios[name] = self._planner.flow_ratios(name)
            else:
                self._flow_ratios[name] = flow_ratios(plan.sides, _counted_flows(run, number))

    def at_cycles(self, count: int) -> list[PlansBySignal]:
        """Two candidates for each of that many common cycles.

        The first has Webster's splits, and the second keeps the proportions of the existing greens.
        """
        existing_greens_s = {name: greens_s(plan) for name, plan in self.existing.items()}
        candidates = []
        for cycle_s in self._common_cycles_s(count):
            for weights in (self._flow_ratios, existing_greens_s):
                plans = {
                    name: shared_out(plan, weights[name], cycle_s, self._limits)
                    for name, plan in self.existing.items()
                }
                candidates.append(self._with_green_wave(plans))
        return candidates

    def _common_cycles_s(self, count: int) -> list[float]:
        """Cuts the possible cycles into equal parts on a log scale, and takes the middle of each.

        The cycles are rounded to even seconds, so two may fall together.
        """
        plans = in_step(self.existing)
        shortest_s = max(Splitter(plan.sides).shortest_s for plan in plans)
        existing_s = max(plan.cycle_s for plan in plans)
        longest_s = max(LONGEST_CYCLE_S, shortest_s + LEAST_CYCLE_RANGE_S, existing_s)
        ends_s = self._limits.nearest(shortest_s), self._limits.nearest(longest_s)
        middles_s = np.geomspace(*ends_s, 2 * count + 1)[1::2]
        even_s = 2 * np.round(middles_s / 2)
        return list(dict.fromkeys(even_s.tolist()))

    def _with_green_wave(self, plans: PlansBySignal) -> PlansBySignal:
        """On a corridor, sets the offsets to suit each other and the signals that are not retimed."""
        if not self._planner:
            return plans
        pinned = self._known_plans.keys() - plans.keys()
        shifted = self._planner.with_green_wave(self._known_plans | plans, pinned)
        return {name: shifted[name] for name in plans}


def _as_it_ran(plan: RingPlan, changes: pd.DataFrame) -> RingPlan:
    """The plan with the usual cycle and greens of a SUMO program, which may be actuated.

    `changes` has a row for each time that the signal's lights changed in a run.
    """
    shown_s: Counter[str] = Counter()
    starts_s = defaultdict(list)
    # The first state is left out, as the run may have begun in the middle of it.
    for change, next_change in pairwise(changes.iloc[1:].itertuples()):
        shown_s[change.state] += round(next_change.time_s - change.time_s)
        starts_s[change.state].append(change.time_s)
    # The program may skip phases, so the one that came most often marks the cycles.
    cycle_starts_s = max((starts_s[phase.state] for phase in plan.phases.values()), key=len)
    if len(cycle_starts_s) < 2:
        return plan
    cycle_s = round(float(np.median(np.diff(cycle_starts_s))))
    weights = {name: max(shown_s[phase.state], 1) for name, phase in plan.phases.items()}
    coordinated_starts_s = starts_s[plan.phases[plan.coordinated[0]].state]
    offset_s = coordinated_starts_s[0] if coordinated_starts_s else 0
    return shared_out(replace(plan, offset_s=offset_s), weights, cycle_s)


def _counted_flows(run: StoredRun, signal: int) -> list[LaneGroup]:
    """A lane group for each turn at the signal of this number, with the flow that the run counted."""
    road = run.road
    hours = (run.info.end_s - run.info.begin_s) / 3600
    counts = run.info.measures.turns.get("vehicles", [])
    turns = []
    lane_vph: dict[int, float] = defaultdict(float)
    for turn, vehicles in zip(road.turns, counts, strict=False):
        if road.approaches[turn.approach].signal == signal:
            turns.append(turn)
            for lane in turn.lanes:
                lane_vph[lane] += vehicles / hours / len(turn.lanes)
    return [
        LaneGroup(
            lane_vph=min(lane_vph[lane] for lane in turn.lanes),
            link=turn.link,
            driving=SUMO_DEFAULT,
        )
        for turn in turns
    ]
