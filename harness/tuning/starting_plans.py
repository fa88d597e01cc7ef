"""Where the search for a timing plan starts: the existing plan, and Webster's at several cycles."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from harness.model.plans.plan import RingPlan
from harness.model.plans.stage_plans import stage_plan
from harness.model.plans.timings import Timings
from harness.scenario.corridor.capacity import SATURATION_VPH, LaneGroup
from harness.scenario.corridor.webster import LONGEST_CYCLE_S, Webster, flow_ratios
from harness.scenario.load import Demand, Scenario
from harness.store.stored_run import StoredRun

# Where the opposing flow is not known.
PERMITTED_SHARE = 0.5

PlansBySignal = dict[str, RingPlan]
"""By the signals' names."""


def shared_out(plan: RingPlan, weights: Mapping[str, float], cycle_s: float) -> RingPlan:
    """The plan with greens in these proportions, on that cycle or the nearest that its limits allow."""
    webster = Webster(plan.sides, weights)
    if webster.shortest_s <= cycle_s // 2 <= webster.longest_s < cycle_s:
        cycle_s /= 2
    cycle_s = max(min(math.floor(cycle_s), webster.longest_s), webster.shortest_s, 10)
    return replace(
        plan, sides=webster.split(cycle_s), cycle_s=cycle_s, offset_s=round(plan.offset_s) % cycle_s
    )


def greens_s(plan: RingPlan) -> dict[str, float]:
    return {name: max(phase.green_s, 1) for name, phase in plan.phases.items()}


class StartingPlans:
    def __init__(
        self,
        scenario: Scenario,
        demand: Demand,
        timings: Timings | None,
        chosen: set[str],
        run: StoredRun,
    ) -> None:
        """`run` is one under the existing plan. `chosen` has the ids of the signals to retime."""
        self._planner = scenario.site and scenario.site.planner(demand.amount)
        known, changes = scenario.plans(demand, timings), run.table("signals")
        self._others = {
            s.junction.name: known[s.id] for s in scenario.network.signals if s.id in known
        }
        self.existing, self._ratios = PlansBySignal(), dict[str, dict[str, float]]()
        for number, signal in enumerate(scenario.network.signals):
            name = signal.junction.name
            if signal.id in chosen and self._planner:
                self.existing[name], self._ratios[name] = (
                    known[signal.id],
                    self._planner.flow_ratios(name),
                )
            elif signal.id in chosen:
                shown = list(
                    changes[changes["signal"] == number][["time_s", "state"]].itertuples(
                        index=False
                    )
                )
                self.existing[name] = known.get(signal.id) or _as_it_ran(stage_plan(signal), shown)
                self._ratios[name] = flow_ratios(self.existing[name].sides, _counted(run, number))

    def at_cycles(self, count: int) -> list[PlansBySignal]:
        """For each of that many common cycles, Webster's splits and the existing proportions."""
        shortest_s = max(
            Webster(plan.sides, greens_s(plan)).shortest_s for plan in self.existing.values()
        )
        longest_s = max(
            LONGEST_CYCLE_S, shortest_s + 20, *(plan.cycle_s for plan in self.existing.values())
        )
        cycles_s = 2 * np.round(np.geomspace(shortest_s, longest_s, 2 * count + 1)[1::2] / 2)
        shares = (self._ratios, {name: greens_s(plan) for name, plan in self.existing.items()})
        return [
            self._in_step(
                {name: shared_out(plan, own[name], cycle_s) for name, plan in self.existing.items()}
            )
            for cycle_s in dict.fromkeys(cycles_s.tolist())
            for own in shares
        ]

    def _in_step(self, plans: PlansBySignal) -> PlansBySignal:
        if not self._planner:
            return plans
        waved = self._planner.with_green_wave(
            self._others | plans, self._others.keys() - plans.keys()
        )
        return {name: waved[name] for name in plans}


def _as_it_ran(plan: RingPlan, shown: list[tuple[float, str]]) -> RingPlan:
    """The mean cycle and greens of a SUMO program, which may be actuated."""
    seconds, starts = Counter[str](), defaultdict(list)
    for (start_s, state), (end_s, _) in pairwise(shown[1:]):
        seconds[state] += round(end_s - start_s)
        starts[state].append(start_s)
    most = max((starts[phase.state] for phase in plan.phases.values()), key=len)
    if len(most) < 2:
        return plan
    weights = {name: max(seconds[phase.state], 1) for name, phase in plan.phases.items()}
    first = starts[plan.phases[plan.coordinated[0]].state] or [0]
    return shared_out(
        replace(plan, offset_s=first[0]), weights, round(float(np.median(np.diff(most))))
    )


def _counted(run: StoredRun, signal: int) -> list[LaneGroup]:
    network, described = run.network, run.description
    hours = (described["end_s"] - described["begin_s"]) / 3600
    counts = described["measures"].get("turns", {}).get("vehicles", [])
    own = [
        (t, n)
        for t, n in zip(network["turns"], counts, strict=False)
        if network["approaches"][t["approach"]]["signal"] == signal
    ]
    lane_vph: dict[int, float] = defaultdict(float)
    for turn, vehicles in own:
        for lane in turn["lanes"]:
            lane_vph[lane] += vehicles / hours / len(turn["lanes"])
    return [
        LaneGroup(
            min(lane_vph[k] for k in turn["lanes"]), turn["link"], SATURATION_VPH * PERMITTED_SHARE
        )
        for turn, _ in own
    ]
