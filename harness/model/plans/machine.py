"""A dual-ring controller, second by second. docs/plans.md has its rules.

Barriers divide the cycle into sides. Within a side each ring runs through its phases on its own.
All rings then cross the barrier together.
"""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from signalbench.harness.model.plans.faces import ALL_RED, CLEAR, GREEN, YELLOW, Showing, face
from signalbench.harness.model.plans.plan import Phase, RingPlan, whole
from signalbench.harness.model.termination import Termination


class Calls(NamedTuple):
    """What the detectors and push buttons report in one second, as names of phases."""

    vehicles: Container[str]
    """The phases that a vehicle calls."""
    extending: Container[str]
    """The phases that have not gapped out."""
    walkers: Container[str]
    """The phases whose walk a pedestrian calls."""


class BarrierCrossing(NamedTuple):
    """Where the rings go after the barrier."""

    cycle: int
    side: int
    phases: list[Phase | None]
    """The phase that each ring starts with, or None if it shows none on that side."""


@dataclass
class _Ring:
    """The progress of one ring through its present phase."""

    phase: Phase | None = None
    started_at: float = 0
    held_until: float = 0
    """The end of its minimum green, and of its walk's clearance."""
    walk_until: float = -math.inf
    has_walked: bool = False
    waited_since: float | None = None
    """Since when a conflicting phase has been calling."""
    is_done: bool = False
    """Whether its green has gapped out or run out of time. It may still wait at the barrier."""
    yellow_at: float | None = None
    """When its yellow began; None while it is green."""
    following: Phase | None = None
    """The phase that it is clearing for, on this side of the barrier."""

    @property
    def green_phase(self) -> Phase | None:
        """Its phase, until that turns yellow."""
        return self.phase if self.yellow_at is None else None

    @property
    def clear_at(self) -> float:
        """When its all-red ends; minus infinity if it has no clearance to run."""
        if self.phase is None or self.yellow_at is None:
            return -math.inf
        return self.yellow_at + self.phase.clearance_s


class RingMachine:
    """Runs a plan: pretimed, coordinated-actuated, or free if the plan keeps no cycle."""

    def __init__(self, plan: RingPlan, now: float, pretimed: bool = False) -> None:
        """It starts as if the plan had run with every phase called, and every walk if it is pretimed."""
        self._plan = plan
        self._face = lru_cache(None)(partial(face, plan.resting))
        self._calls = Calls(plan.phases, plan.phases, plan.phases if pretimed else ())
        self._crossing: BarrierCrossing | None = None
        """Set from when the rings commit to crossing the barrier until they have crossed it."""
        self._rings = [_Ring() for _ in plan.sides[0]]
        self._is_behind = False
        """Whether a walk has outlasted its split. Until the rings catch up, no called phase is skipped."""
        self._ended_by: dict[str, Termination] = {}
        """By phase, why its last green ran out."""

        # To get in step with the shared clock, run pretimed from the start of the previous cycle.
        self._pretimed = True
        self._is_free = False
        cycle = math.floor((now - plan.zero_s) / plan.cycle_s) - 1
        start_s = plan.second(cycle, 0)
        self._now: float = start_s
        first_phases = [ring[0] if ring else None for ring in plan.sides[0]]
        self._cross(BarrierCrossing(cycle, 0, first_phases))
        for second in range(start_s, math.floor(now)):
            self.step(second, self._calls)

        self._pretimed = pretimed
        self._is_free = plan.is_free and not pretimed

    @property
    def green(self) -> list[str]:
        """The names of the phases that are green."""
        return [phase.name for ring in self._rings if (phase := ring.green_phase)]

    def termination(self, link: int) -> Termination | None:
        """Why the phase that is clearing this link ended."""
        for ring in self._rings:
            if ring.phase and ring.yellow_at is not None and ring.phase.state[link] in "Gg":
                return self._ended_by[ring.phase.name]
        return None

    def step(self, now: float, calls: Calls) -> str:
        """Advances to this second. Returns the lights to show from now on."""
        self._now = now
        self._calls = calls
        self._end_greens()
        self._start_greens()
        for ring in self._rings:
            self._start_walk(ring)
        showing = tuple(self._showing(ring, ring.phase) for ring in self._rings if ring.phase)
        return self._face(showing)

    def _end_s(self, phase: Phase, cycle: int) -> float:
        """When the phase's clearance has to be over. Its force-off is one clearance earlier."""
        if self._is_free:
            return math.inf
        return self._plan.second(cycle, self._plan.slots[phase.name].end_s)

    def _floating_end_s(self, ring: _Ring, phase: Phase) -> float:
        """When the ring's phase has used up its own split, if that ends it."""
        floats = phase.force_off == "floating" and not self._is_main(phase)
        if not floats or self._is_free or self._pretimed:
            return math.inf
        return ring.started_at + whole(phase.split_s)

    def _is_main(self, phase: Phase) -> bool:
        """Whether its ring rests in this phase. A free signal has no such phases."""
        return phase.name in self._plan.main_phases and not self._is_free

    def _fits(self, phase: Phase, cycle: int, start_s: float) -> bool:
        """Whether a minimum green that starts then ends by the phase's force-off, or is owed anyway."""
        needed_s = phase.least_green_s + phase.clearance_s
        return self._is_behind or start_s + needed_s <= self._end_s(phase, cycle)

    def _may_walk(self, phase: Phase, cycle: int, start_s: float) -> bool:
        """Whether the phase's walk is called, and may begin with a green that starts then.

        A green that is not late has its walk even if that outlasts the split.
        """
        if not self._is_walk_called(phase):
            return False
        is_on_time = start_s <= self._plan.second(cycle, self._plan.slots[phase.name].start_s)
        fits = start_s + phase.walk_s + phase.walk_clearance_s <= self._end_s(phase, cycle)
        return fits or is_on_time or self._is_behind

    def _is_walk_called(self, phase: Phase) -> bool:
        is_called = phase.name in self._calls.walkers or phase.recall == "pedestrian"
        return is_called and bool(phase.walk_s)

    def _is_due(self, phase: Phase, cycle: int, start_s: float) -> bool:
        """Whether the phase is served, not skipped, if its turn comes then."""
        if self._pretimed or self._is_main(phase) or self._may_walk(phase, cycle, start_s):
            return True
        is_called = phase.recall != "none" or phase.name in self._calls.vehicles
        return is_called and self._fits(phase, cycle, start_s)

    def _first_due(self, phases: Iterable[Phase], cycle: int, start_s: float) -> Phase | None:
        return next((phase for phase in phases if self._is_due(phase, cycle, start_s)), None)

    def _termination(self, ring: _Ring, phase: Phase) -> Termination | None:
        """Why the ring's green has run out, or None if it has not."""
        if self._now < ring.held_until:
            return None
        if ring.is_done:
            return self._ended_by[phase.name]
        end_s = min(self._end_s(phase, self._cycle), self._floating_end_s(ring, phase))
        if self._now + phase.clearance_s >= end_s:
            return Termination.FORCE_OFF
        if self._pretimed or self._is_main(phase):
            return None
        if self._is_free:
            # The green rests until a conflicting phase calls, and its maximum counts from that call.
            if ring.waited_since is None:
                return None
            if self._now - ring.waited_since >= phase.free_maximum_s:
                return Termination.MAX_OUT
        is_extended = phase.recall == "max" or phase.name in self._calls.extending
        return None if is_extended else Termination.GAP_OUT

    def _end_greens(self) -> None:
        """A ring that is done clears for its next due phase, or else waits at the barrier."""
        if self._is_free:
            self._note_waiting()
        at_barrier: dict[int, Phase] = {}
        for number, ring in enumerate(self._rings):
            phase = ring.green_phase
            if phase is None:
                continue
            termination = self._termination(ring, phase)
            ring.is_done = termination is not None
            if termination is None:
                continue
            self._ended_by[phase.name] = termination
            phases = self._plan.sides[self._side][number]
            later = phases[phases.index(phase) + 1 :]
            if following := self._first_due(later, self._cycle, self._now + phase.clearance_s):
                ring.yellow_at = self._now
                ring.following = following
            else:
                at_barrier[number] = phase
        if at_barrier:
            self._leave_side(at_barrier)

    def _note_waiting(self) -> None:
        """A free signal's green can gap out or run to its maximum only while a conflicting phase calls."""
        for number, ring in enumerate(self._rings):
            phase = ring.green_phase
            if phase is None:
                continue
            if not self._has_conflicting_call(number, phase):
                ring.waited_since = None
                ring.is_done = False
            elif ring.waited_since is None:
                ring.waited_since = self._now

    def _has_conflicting_call(self, number: int, phase: Phase) -> bool:
        """Whether another phase of this ring is due, or any phase beyond a barrier."""
        if self._crossing and self._crossing.phases[number] is not phase:
            return True
        conflicting = [
            other
            for side_number, side in enumerate(self._plan.sides)
            for ring_number, ring in enumerate(side)
            for other in ring
            if other is not phase and (ring_number == number or side_number != self._side)
        ]
        # A free signal has no force-offs, so the cycle and the time play no part.
        return self._first_due(conflicting, cycle=0, start_s=0) is not None

    def _leave_side(self, at_barrier: dict[int, Phase]) -> None:
        """Ends the rings' last greens so that all are clear at the same time.

        `at_barrier` has the green phase of each ring that is ready to cross, by the ring's number.
        """
        all_clear_s = max(self._clear_by(ring) for ring in self._rings)
        ending = {
            number: phase
            for number, phase in at_barrier.items()
            if self._now + phase.clearance_s >= all_clear_s
        }
        if ending and not self._crossing:
            self._crossing = self._next_crossing(all_clear_s)
        for number, phase in ending.items():
            ring = self._rings[number]
            if self._crossing:
                stays_green = self._crossing.phases[number] is phase
                if not stays_green:
                    ring.yellow_at = self._now
            elif not self._is_free and not self._is_main(phase):
                # Nobody calls beyond the barrier, so the ring goes back to rest on the main road.
                phases = self._plan.sides[self._side][number]
                ring.following = next(filter(self._is_main, phases))
                ring.yellow_at = self._now

    def _clear_by(self, ring: _Ring) -> float:
        """The latest time at which the ring will be clear at the barrier."""
        is_clearing_for_barrier = ring.yellow_at is not None and not ring.following
        if not ring.phase or is_clearing_for_barrier:
            return ring.clear_at
        if self._crossing and ring.yellow_at is None and ring.phase in self._crossing.phases:
            # It stays green across the barrier, so it holds nobody up.
            return -math.inf
        if self._is_free and ring.green_phase and ring.waited_since is None:
            # Nothing conflicts with it, so it will stay green while another ring goes back.
            return -math.inf
        if ring.is_done and not ring.following:
            return self._now + ring.phase.clearance_s
        if self._is_free:
            return math.inf
        if ring.following:
            earliest_s = ring.clear_at + ring.following.least_green_s + ring.following.clearance_s
        else:
            earliest_s = ring.held_until + ring.phase.clearance_s
        planned_s = self._plan.second(self._cycle, self._plan.barriers_s[self._side + 1])
        return max(earliest_s, planned_s)

    def _next_crossing(self, start_s: float) -> BarrierCrossing | None:
        """The crossing to the nearest side with a phase that is due then; None if there is none.

        The present side comes last, in the next cycle.
        """
        sides = self._plan.sides
        for step in range(1, len(sides)):
            laps, side = divmod(self._side + step, len(sides))
            cycle = self._cycle + laps
            due = [self._first_due(phases, cycle, start_s) for phases in sides[side]]
            if any(due):
                entered = [
                    phase or self._dual_entry(phases, cycle, start_s)
                    for phase, phases in zip(due, sides[side], strict=True)
                ]
                return BarrierCrossing(cycle, side, entered)
        return self._crossing_to_same_side(start_s)

    def _dual_entry(self, phases: tuple[Phase, ...], cycle: int, start_s: float) -> Phase | None:
        """What a ring without a call shows on that side, if it fits.

        That is a phase with dual entry, or else the longest unless the plan denies it that.
        """
        longest = max(
            phases, key=lambda phase: (bool(phase.dual_entry), phase.split_s), default=None
        )
        if longest is None or longest.dual_entry is False:
            return None
        return longest if self._fits(longest, cycle, start_s) else None

    def _crossing_to_same_side(self, start_s: float) -> BarrierCrossing | None:
        """Starts the present side again. A ring with no phase due keeps the one that it has."""
        cycle = self._cycle + 1
        due = [self._first_due(phases, cycle, start_s) for phases in self._plan.sides[self._side]]
        if not self._may_start_again(due, cycle, start_s):
            return None
        entered = [phase or ring.phase for phase, ring in zip(due, self._rings, strict=True)]
        return BarrierCrossing(cycle, self._side, entered)

    def _may_start_again(self, due: list[Phase | None], cycle: int, start_s: float) -> bool:
        """A free signal starts a side again for another phase, a coordinated one when it is time.

        Until then the main road rests, so that a late call on another side may still be served.
        """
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
            elif ring.phase is None and not self._crossing:
                # A ring that entered this side without a phase may still serve a late call.
                phases = self._plan.sides[self._side][number]
                if late := self._first_due(phases, self._cycle, self._now):
                    self._rings[number] = self._started(late)
        if self._crossing and all(map(self._may_cross, self._rings, self._crossing.phases)):
            self._cross(self._crossing)

    def _may_cross(self, ring: _Ring, coming: Phase | None) -> bool:
        """Whether the ring is clear at the barrier, or already shows the phase that is coming."""
        if ring.green_phase:
            return ring.green_phase is coming
        return not ring.following and self._now >= ring.clear_at

    def _cross(self, crossing: BarrierCrossing) -> None:
        self._cycle = crossing.cycle
        self._side = crossing.side
        self._crossing = None
        if self._is_behind:
            self._catch_up()
        for number, (ring, phase) in enumerate(zip(self._rings, crossing.phases, strict=True)):
            if phase is None:
                self._rings[number] = _Ring()
            elif phase is ring.green_phase:
                # The green goes on, and counts as a new one.
                ring.started_at = self._now
                ring.is_done = False
                ring.has_walked = False
                ring.waited_since = None
            else:
                self._rings[number] = self._started(phase)

    def _catch_up(self) -> None:
        """A main road that would lose over half of its time dwells until the next cycle's force-off instead."""
        start_s, end_s = (
            self._plan.second(self._cycle, barrier_s)
            for barrier_s in self._plan.barriers_s[self._side : self._side + 2]
        )
        if self._side == self._plan.main_side and self._now > (start_s + end_s) / 2:
            self._cycle += 1
            self._is_behind = False
        elif self._now <= start_s:
            self._is_behind = False

    def _started(self, phase: Phase) -> _Ring:
        return _Ring(phase, started_at=self._now, held_until=self._now + phase.least_green_s)

    def _rests(self, ring: _Ring, phase: Phase) -> bool:
        """Whether the ring stays in this green for as long as nobody else calls."""
        if self._pretimed:
            return False
        if self._is_free:
            return ring.waited_since is None
        return self._is_main(phase)

    def _start_walk(self, ring: _Ring) -> None:
        """Starts a walk that is called: once in a green, or again and again while the green rests."""
        phase = ring.green_phase
        if phase is None or not phase.walk_s or self._crossing:
            return
        is_first = not ring.has_walked and not ring.is_done
        last_walk_has_cleared = self._now >= ring.walk_until + phase.walk_clearance_s
        is_pressed = phase.name in self._calls.walkers
        may_repeat = is_pressed and self._rests(ring, phase) and last_walk_has_cleared
        end_s = min(self._end_s(phase, self._cycle), self._floating_end_s(ring, phase))
        fits = self._now + phase.walk_s + phase.walk_clearance_s <= end_s
        is_owed = self._now == ring.started_at and self._may_walk(phase, self._cycle, self._now)
        if (is_first or may_repeat) and self._is_walk_called(phase) and (fits or is_owed):
            self._is_behind |= not fits
            ring.walk_until = self._now + phase.walk_s
            ring.has_walked = True
            ring.is_done = False
            # The end of the walk's clearance runs during the yellow and all-red.
            cleared_s = ring.walk_until + max(phase.walk_clearance_s - phase.clearance_s, 0)
            ring.held_until = max(ring.held_until, cleared_s)

    def _showing(self, ring: _Ring, phase: Phase) -> Showing:
        if ring.yellow_at is None:
            walks = phase.crossings if self._now < ring.walk_until else ()
            return Showing(phase.state, GREEN, walks=walks)
        interval = _clearance_interval(phase, self._now - ring.yellow_at)
        return Showing(phase.state, interval, self._coming_states(ring))

    def _coming_states(self, ring: _Ring) -> tuple[str, ...]:
        """The states that are certain to follow the ring's clearance."""
        if ring.following:
            return (ring.following.state,)
        if self._crossing:
            return tuple(phase.state for phase in self._crossing.phases if phase)
        return ()


def _clearance_interval(phase: Phase, since_yellow_s: float) -> int:
    if since_yellow_s < phase.yellow_s:
        return YELLOW
    if since_yellow_s < phase.clearance_s:
        return ALL_RED
    return CLEAR
