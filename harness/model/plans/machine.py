"""A dual-ring controller, second by second. docs/plans.md has its rules."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from harness.model.plans.faces import ALL_RED, CLEAR, GREEN, YELLOW, Showing, face
from harness.model.plans.plan import Phase, RingPlan


class Calls(NamedTuple):
    """Each holds names of phases."""

    vehicles: Container[str]
    extending: Container[str]
    walkers: Container[str]


class BarrierCrossing(NamedTuple):
    """Where the rings go after the barrier."""

    cycle: int
    side: int
    phases: list[Phase | None]


@dataclass
class _Ring:
    phase: Phase | None = None
    held_until: float = 0
    """The end of its minimum green, and of its walk's clearance."""
    walk_until: float = -math.inf
    has_walked: bool = False
    waited_since: float | None = None
    """When another phase first called during this green."""
    is_done: bool = False
    yellow_at: float | None = None
    following: Phase | None = None
    """The phase that it is clearing for, on this side of the barrier."""

    @property
    def clear_at(self) -> float:
        return (
            self.yellow_at + self.phase.clearance_s
            if self.phase and self.yellow_at is not None
            else -math.inf
        )


class RingMachine:
    def __init__(self, plan: RingPlan, now: float, pretimed: bool = False) -> None:
        """It starts as if the plan had run with every phase called."""
        self._plan, self._face = plan, lru_cache(None)(partial(face, plan.resting))
        self._pretimed, self._is_free = True, False
        self._calls = Calls(plan.phases, plan.phases, plan.phases)
        self._crossing: BarrierCrossing | None = None
        self._rings = [_Ring() for _ in plan.sides[0]]
        cycle = math.floor((now - plan.zero_s) / plan.cycle_s) - 1
        self._now: float = plan.second(cycle, 0)
        self._cross(
            BarrierCrossing(cycle, 0, [ring[0] if ring else None for ring in plan.sides[0]])
        )
        for second in range(plan.second(cycle, 0), math.floor(now)):
            self.step(second, self._calls)
        self._pretimed, self._is_free = pretimed, plan.is_free and not pretimed

    @property
    def green(self) -> list[str]:
        return [ring.phase.name for ring in self._rings if ring.phase and ring.yellow_at is None]

    def step(self, now: float, calls: Calls) -> str:
        """The lights to show from now on."""
        self._now, self._calls = now, calls
        self._end_greens()
        self._start_greens()
        for ring in self._rings:
            self._start_walk(ring)
        return self._face(
            tuple(self._showing(ring, ring.phase) for ring in self._rings if ring.phase)
        )

    def _end_s(self, phase: Phase, cycle: int) -> float:
        """When its clearance has to be over. Its force-off is that long before."""
        return (
            math.inf
            if self._is_free
            else self._plan.second(cycle, self._plan.slots[phase.name].end_s)
        )

    def _is_main(self, phase: Phase) -> bool:
        return phase.name in self._plan.main_phases and not self._is_free

    def _fits(self, phase: Phase, cycle: int, start_s: float) -> bool:
        return start_s + phase.least_green_s + phase.clearance_s <= self._end_s(phase, cycle)

    def _may_walk(self, phase: Phase, cycle: int, start_s: float) -> bool:
        is_called = bool(phase.crossings) and phase.name in self._calls.walkers
        return is_called and start_s + phase.walk_s + phase.walk_clearance_s <= self._end_s(
            phase, cycle
        )

    def _is_due(self, phase: Phase, cycle: int, start_s: float) -> bool:
        if self._pretimed or self._is_main(phase) or self._may_walk(phase, cycle, start_s):
            return True
        is_called = phase.recall != "none" or phase.name in self._calls.vehicles
        return is_called and self._fits(phase, cycle, start_s)

    def _is_done(self, ring: _Ring, phase: Phase) -> bool:
        """Whether its green has run out, by a gap or by its time."""
        now = self._now
        if now < ring.held_until:
            return False
        if ring.is_done or now + phase.clearance_s >= self._end_s(phase, self._cycle):
            return True
        if self._pretimed or self._is_main(phase):
            return False
        if self._is_free and (
            ring.waited_since is None or now - ring.waited_since >= phase.free_maximum_s
        ):
            return ring.waited_since is not None
        return phase.recall != "max" and phase.name not in self._calls.extending

    def _end_greens(self) -> None:
        now, ready = self._now, []
        if self._is_free:
            self._note_waiting()
        for ring, phases in zip(self._rings, self._plan.sides[self._side], strict=True):
            if not (phase := ring.phase) or ring.yellow_at is not None:
                continue
            ring.is_done = self._is_done(ring, phase)
            later = phases[phases.index(phase) + 1 :] if ring.is_done else ()
            start_s = now + phase.clearance_s
            if following := next((p for p in later if self._is_due(p, self._cycle, start_s)), None):
                ring.yellow_at, ring.following = now, following
            elif ring.is_done:
                ready.append((ring, phase))
        if ready:
            self._leave_side(ready)

    def _note_waiting(self) -> None:
        green = self.green
        for ring in self._rings:
            # A walk for a phase that is green needs that green to start again.
            waiting = (p for p in self._plan.phases.values() if p.name not in green)
            if ring.waited_since is None and any(self._is_due(p, 0, 0) for p in waiting):
                ring.waited_since = self._now

    def _leave_side(self, ready: list[tuple[_Ring, Phase]]) -> None:
        """The rings end their last greens so that all are clear at the same time."""
        now, clear_s = self._now, max(map(self._clear_by, self._rings))
        ending = [(ring, phase) for ring, phase in ready if now + phase.clearance_s >= clear_s]
        if ending and not self._crossing:
            self._crossing = next(self._crossings(clear_s), None)
        for ring, phase in ending:
            number = next(k for k, other in enumerate(self._rings) if other is ring)
            if self._crossing and self._crossing.phases[number] is not phase:
                ring.yellow_at = now
            elif not (self._crossing or self._is_free or self._is_main(phase)):
                own = self._plan.sides[self._side][number]
                ring.yellow_at, ring.following = now, next(filter(self._is_main, own))

    def _clear_by(self, ring: _Ring) -> float:
        """The latest that it can reach the barrier."""
        if not ring.phase or (ring.yellow_at is not None and not ring.following):
            return ring.clear_at
        if self._crossing and ring.phase in self._crossing.phases and ring.yellow_at is None:
            return -math.inf
        if ring.is_done and not ring.following:
            return self._now + ring.phase.clearance_s
        if self._is_free:
            return math.inf
        held_s = ring.held_until + ring.phase.clearance_s
        if ring.following:
            held_s = ring.clear_at + ring.following.least_green_s + ring.following.clearance_s
        return max(held_s, self._plan.second(self._cycle, self._plan.barriers_s[self._side + 1]))

    def _crossings(self, start_s: float) -> Iterator[BarrierCrossing]:
        """The sides that have a phase to serve from then on, the nearest first."""
        plan, count = self._plan, len(self._plan.sides)
        for step in range(1, count + 1):
            laps, side = divmod(self._side + step, count)
            cycle = self._cycle + laps
            due = [
                next((p for p in ring if self._is_due(p, cycle, start_s)), None)
                for ring in plan.sides[side]
            ]
            if step < count and any(due):
                beside = [self._beside(ring, cycle, start_s) for ring in plan.sides[side]]
                yield BarrierCrossing(
                    cycle, side, [own or other for own, other in zip(due, beside, strict=True)]
                )
            elif step == count and self._may_start_again(due, cycle, start_s):
                present = [ring.phase for ring in self._rings]
                yield BarrierCrossing(
                    cycle, side, [own or other for own, other in zip(due, present, strict=True)]
                )

    def _beside(self, ring: tuple[Phase, ...], cycle: int, start_s: float) -> Phase | None:
        """Dual entry: a ring without a call serves its longest phase."""
        longest = max(ring, key=lambda phase: phase.split_s, default=None)
        return longest if longest and self._fits(longest, cycle, start_s) else None

    def _may_start_again(self, due: list[Phase | None], cycle: int, start_s: float) -> bool:
        """Until its next turn is due, the main road rests, and a late call may still be served."""
        if self._is_free:
            return any(
                phase and phase is not ring.phase
                for phase, ring in zip(due, self._rings, strict=True)
            )
        return start_s >= self._plan.second(cycle, self._plan.barriers_s[self._side])

    def _start_greens(self) -> None:
        for number, ring in enumerate(self._rings):
            if ring.following and self._now >= ring.clear_at:
                self._rings[number] = self._started(ring.following)
        if self._crossing and all(map(self._has_arrived, self._rings, self._crossing.phases)):
            self._cross(self._crossing)

    def _has_arrived(self, ring: _Ring, coming: Phase | None) -> bool:
        if ring.phase and ring.yellow_at is None:
            return ring.phase is coming
        return not ring.following and self._now >= ring.clear_at

    def _cross(self, crossing: BarrierCrossing) -> None:
        self._cycle, self._side = crossing.cycle, crossing.side
        self._crossing = None
        for number, (ring, phase) in enumerate(zip(self._rings, crossing.phases, strict=True)):
            if phase and phase is ring.phase and ring.yellow_at is None:
                ring.is_done, ring.has_walked, ring.waited_since = False, False, None
            else:
                self._rings[number] = self._started(phase) if phase else _Ring()

    def _started(self, phase: Phase) -> _Ring:
        return _Ring(phase, held_until=self._now + phase.least_green_s)

    def _start_walk(self, ring: _Ring) -> None:
        """A walk starts with its green, or at any time while that rests."""
        phase, now = ring.phase, self._now
        if not (phase and phase.crossings) or ring.yellow_at is not None or self._crossing:
            return
        rests = not self._pretimed and (
            self._is_main(phase) or (self._is_free and ring.waited_since is None)
        )
        is_fresh = not (ring.has_walked or ring.is_done)
        may_repeat = rests and now >= ring.walk_until + phase.walk_clearance_s
        if (is_fresh or may_repeat) and self._may_walk(phase, self._cycle, now):
            ring.walk_until, ring.has_walked, ring.is_done = now + phase.walk_s, True, False
            cleared_s = ring.walk_until + max(phase.walk_clearance_s - phase.clearance_s, 0)
            ring.held_until = max(ring.held_until, cleared_s)

    def _showing(self, ring: _Ring, phase: Phase) -> Showing:
        if ring.yellow_at is None:
            return Showing(
                phase.state, GREEN, walks=phase.crossings if self._now < ring.walk_until else ()
            )
        since_s = self._now - ring.yellow_at
        interval = (
            YELLOW
            if since_s < phase.yellow_s
            else ALL_RED
            if since_s < phase.clearance_s
            else CLEAR
        )
        coming = [ring.following] if ring.following or not self._crossing else self._crossing.phases
        return Showing(phase.state, interval, tuple(p.state for p in coming if p))
