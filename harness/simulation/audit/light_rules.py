"""What the lights owe each link: under stages, and under a timing plan."""

from typing import NamedTuple, Protocol

from signalbench.harness.model.junction import MOVEMENT_MIN_GREEN_S
from signalbench.harness.model.network import Signal
from signalbench.harness.model.plans.plan import RingPlan
from signalbench.harness.model.right_of_way import GOING


class Needs(NamedTuple):
    """The least times that any stage or phase gives a link."""

    green_s: float
    yellow_s: float
    all_red_s: float


class LightRules(Protocol):
    needs: dict[int, Needs]
    """By link."""
    green_may_cut_yellow: bool
    """Whether a link may go back to green before its yellow is over."""

    def may_be_brief(self, link: int, green: str) -> bool:
        """Whether a green with this letter may be shorter than the link needs."""

    def must_wait(self, link: int, green: str, other: int, others_green: str) -> bool:
        """Whether the link may get this green only once the other link has cleared."""


class StageRules:
    """A stage ends as a whole, so every new green waits for every clearance."""

    green_may_cut_yellow = False

    def __init__(self, signal: Signal) -> None:
        self.needs = {}
        for link in signal.links:
            stages = [
                stage
                for stage in signal.junction.stages
                if signal.lights.states[stage.index][link] in GOING
            ]
            all_reds_s = [
                stage.all_red_s - signal.lights.stays_green_s(stage, link) for stage in stages
            ]
            self.needs[link] = Needs(
                max(min((stage.min_green_s for stage in stages), default=0), MOVEMENT_MIN_GREEN_S),
                min((stage.yellow_s for stage in stages), default=0),
                min(all_reds_s, default=0),
            )
        self._lights = signal.lights
        for walk in signal.junction.walks:
            self.needs[signal.lights.walk_links[walk.movement]] = Needs(walk.walk_s, 0, 0)

    def may_be_brief(self, link: int, green: str) -> bool:
        return False

    def must_wait(self, link: int, green: str, other: int, others_green: str) -> bool:
        """A walk may run on into the next stage that has its crossing."""
        if other not in self._lights.walk_links.values():
            return True
        return not any(s[link] == green and s[other] in GOING for s in self._lights.states)


class PlanRules:
    """Rings change one at a time, so a link waits only for those that it meets."""

    green_may_cut_yellow = True

    def __init__(self, signal: Signal, plan: RingPlan) -> None:
        self._lights = signal.lights
        self._phases = list(plan.phases.values())
        self.needs = {link: self._needs_of(link) for link in signal.links}

    def _needs_of(self, link: int) -> Needs:
        phases = [p for p in self._phases if p.state[link] in GOING or link in p.crossings]
        greens_s = (p.walk_s if link in p.crossings else p.least_green_s for p in phases)
        return Needs(
            min(greens_s, default=0),
            min((phase.yellow_s for phase in phases), default=0),
            min((phase.all_red_s for phase in phases), default=0),
        )

    def may_be_brief(self, link: int, green: str) -> bool:
        """Between the changes of two rings, a turn with a phase of its own may be permitted briefly."""
        return green == "g" and any(phase.state[link] == "G" for phase in self._phases)

    def must_wait(self, link: int, green: str, other: int, others_green: str) -> bool:
        rules = self._lights.rules
        if not rules.meet(link, other):
            return False
        if rules.is_footway(link) or rules.is_footway(other):
            one_yields = {green, others_green} == {"g", "G"}
            return not one_yields
        states = self._lights.states
        may_run_together = any(s[link] == green and s[other] == others_green for s in states)
        return not may_run_together
