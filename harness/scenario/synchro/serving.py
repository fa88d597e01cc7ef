"""Works out which movements each phase serves."""

from collections import defaultdict
from typing import NamedTuple

from signalbench.harness.scenario.corridor.compass import Way
from signalbench.harness.scenario.synchro.lanes import Arm, is_uncontrolled, phases_of
from signalbench.harness.scenario.synchro.notes import Notes
from signalbench.harness.scenario.synchro.utdf import Record


class MovementPhases(NamedTuple):
    """The phases in which a movement has priority, and those in which it must yield."""

    protected: list[int]
    permitted: list[int]

    @property
    def both(self) -> list[int]:
        return self.protected + self.permitted


class ServedWays:
    """The ways that are green and that are permitted in each of a signal's `phases`."""

    def __init__(self, node: str, arms: dict[str, Arm], phases: list[int], notes: Notes) -> None:
        self._node = node
        self._phases = phases
        self._notes = notes
        self.green: dict[int, set[Way]] = defaultdict(set)
        self.permitted: dict[int, set[Way]] = defaultdict(set)
        for direction, arm in arms.items():
            for turn, record in arm.movements.items():
                bypasses_signal = arm.has_slip and record is arm.kerb_turn
                if not bypasses_signal:
                    self._add(arm, Way(direction, turn))

    def _add(self, arm: Arm, way: Way) -> None:
        phases = self._phases_for(arm, way)
        for phase in phases.protected:
            self.green[phase].add(way)
        for phase in phases.permitted:
            self.permitted[phase].add(way)

    def _phases_for(self, arm: Arm, way: Way) -> MovementPhases:
        record = arm.movements[way.turn]
        place = f"{self._node} {way}"
        protected, permitted = self._listed_phases(record)
        host = arm.movements[arm.hosts[way.turn]] if way.turn in arm.hosts else None
        if is_uncontrolled(record) or (host and is_uncontrolled(host)):
            self._notes.add("Uncontrolled movements are permitted in every phase", place)
            return MovementPhases([], self._phases)
        if host:
            host_phases = self._listed_phases(host).both
            if protected and not permitted and set(host_phases).isdisjoint(protected):
                self._notes.add(
                    "A protected turn with no lane of its own may also go with the lane that it shares",
                    place,
                )
            permitted = permitted or host_phases
        if not protected and not permitted:
            self._notes.add("Movements with no phase go with the rest of their approach", place)
            permitted = self._phases_of_approach(arm)
        # Only a left turn or U-turn has to be told to yield. The corridor file works out the rest.
        if way.turn.startswith(("L", "U")):
            return MovementPhases(protected, permitted)
        return MovementPhases(protected + permitted, [])

    def _listed_phases(self, record: Record) -> MovementPhases:
        """The phases that [Lanes] gives a movement, without those that have no timings."""
        return MovementPhases(
            [phase for phase in phases_of(record, "Phase") if phase in self._phases],
            [phase for phase in phases_of(record, "PermPhase") if phase in self._phases],
        )

    def _phases_of_approach(self, arm: Arm) -> list[int]:
        """The phases of the through movement, or else of the leftmost movement that has any."""
        for turn in sorted(arm.movements, key=lambda turn: turn != "T"):
            if phases := self._listed_phases(arm.movements[turn]).both:
                return phases
        return []
