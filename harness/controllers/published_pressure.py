"""The two pressure rules that papers on learned control compare with, each as its source defines it.

Both weigh a queue against those at the next signal, so each runs all signals at once.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from signalbench.harness.controllers.kinds import BuiltIn, PicksAnyStage
from signalbench.harness.controllers.pacing import Interval, KeepsInterval, next_decision_s
from signalbench.harness.controllers.stages import movements_by_stage
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.observation import Observation

Observations = Mapping[str, Observation]
# Pressures that differ by less than this are the same.
TIE = 1e-9


class _Turns:
    """A signal's turns, each from one road to another in any number of lanes: the sources' movements."""

    def __init__(self, junction: Junction) -> None:
        self.junction = junction
        ways = [(junction.lanes[m.lane].approach, m.exit) for m in junction.movements]
        turns = list(dict.fromkeys(ways))
        self.members = np.array([[way == turn for way in ways] for turn in turns])
        """By turn and movement."""
        self.by_stage = (movements_by_stage(junction) @ self.members.T > 0).astype(float)
        """A turn that is green in every stage counts for none."""
        self.approaches = np.array([approach for approach, _ in turns])
        exits = {each.id: each for each in junction.exits}
        self.exits = [exits.get(edge) for _, edge in turns]
        """None for a pedestrian crossing."""
        lanes = [
            {junction.lanes[junction.movements[index].lane] for index in np.flatnonzero(row)}
            for row in self.members
        ]
        self.lane_counts = np.array([len(of_turn) for of_turn in lanes])
        self.saturation_flows_vph = np.array(
            [sum(lane.driving.saturation_flow_vph for lane in of_turn) for of_turn in lanes]
        )

    def total(self, observation: Observation, field: str) -> np.ndarray:
        """By turn, the sum of a field of its movements."""
        return self.members @ observation.movements[field]


class _PressureRule(BuiltIn, KeepsInterval, PicksAnyStage):
    def __init__(self, junctions: Mapping[str, Junction], decision_s: float) -> None:
        self.decision_s = decision_s
        self._turns = {name: _Turns(junction) for name, junction in junctions.items()}
        self._wanted: dict[str, Stage] = {}

    def choose_all(self, observations: Observations) -> dict[str, Stage]:
        now = next(iter(observations.values())).time_s
        if now >= self.due_s:
            self.due_s = next_decision_s(now, self.decision_s)
            self._wanted = {name: self._choose(name, observations) for name in observations}
        return self._wanted

    def _choose(self, name: str, observations: Observations) -> Stage:
        raise NotImplementedError

    def _queue_at(self, turns: _Turns, approach: str, observation: Observation) -> float:
        """What the rule makes of the queues on one approach of the next signal."""
        raise NotImplementedError

    def _exit_queues(self, name: str, observations: Observations) -> np.ndarray:
        """By turn. Where the rule does not run the next signal, it is the exit's queue per lane."""
        turns = self._turns[name]
        queues = np.zeros(len(turns.exits))
        for index, leaving in enumerate(turns.exits):
            if leaving is None:
                continue
            if (
                leaving.next_signal
                and leaving.next_approach
                and leaving.next_signal in observations
            ):
                ahead, seen = self._turns[leaving.next_signal], observations[leaving.next_signal]
                queues[index] = self._queue_at(ahead, leaving.next_approach, seen)
            else:
                on_exit = observations[name].movements["exit_queued"][turns.members[index]]
                queues[index] = on_exit.max() / max(len(leaving.lanes), 1)
        return queues


def _greatest(pressures: np.ndarray, junction: Junction, present: Stage) -> Stage:
    """A tie changes nothing."""
    if pressures[present.index] >= pressures.max() - TIE:
        return present
    return junction.stages[int(pressures.argmax())]


class ClassicPressure(_PressureRule):
    """Max-pressure as Varaiya (2013) defines it: once a period, the stage with the greatest pressure."""

    behaviour_version = 1

    def __init__(self, junctions: Mapping[str, Junction], decision_s: Interval = 10.0) -> None:
        super().__init__(junctions, decision_s)

    def _choose(self, name: str, observations: Observations) -> Stage:
        turns, seen = self._turns[name], observations[name]
        weights = turns.total(seen, "queued") - self._exit_queues(name, observations)
        pressures = turns.by_stage @ (turns.saturation_flows_vph * weights)
        return _greatest(pressures, turns.junction, seen.stage)

    def _queue_at(self, turns: _Turns, approach: str, observation: Observation) -> float:
        """Each turn's queue, weighted by its share of the departures so far."""
        is_own = turns.approaches == approach
        # One more for each, so that the shares are equal until somebody has left.
        departures = turns.total(observation, "departed")[is_own] + 1
        return float(np.average(turns.total(observation, "queued")[is_own], weights=departures))


class AdvancedPressure(_PressureRule):
    """Advanced-MP (Zhang and others, 2022): queues per lane, against those who are running at green."""

    behaviour_version = 2

    def __init__(
        self,
        junctions: Mapping[str, Junction],
        decision_s: Interval = 15.0,
        running_weight: Annotated[float, Field(ge=0, le=1000)] = 1.0,
        range_m: Annotated[float, Field(gt=0, le=10_000)] = 167.0,
    ) -> None:
        super().__init__(junctions, decision_s)
        self.running_weight = running_weight
        self.range_m = range_m

    def _choose(self, name: str, observations: Observations) -> Stage:
        turns, seen = self._turns[name], observations[name]
        per_lane = turns.total(seen, "queued") / turns.lane_counts
        pressures = turns.by_stage @ (per_lane - self._exit_queues(name, observations))
        demand = turns.by_stage[seen.stage.index] @ self._running(turns, seen)
        if self.running_weight * demand >= pressures.max() - TIE:
            return seen.stage
        return _greatest(pressures, turns.junction, seen.stage)

    def _running(self, turns: _Turns, seen: Observation) -> np.ndarray:
        """By turn, the moving vehicles within range of the line."""
        junction, vehicles = turns.junction, seen.vehicles
        is_near = ~vehicles["queued"] & (vehicles["distance_m"] <= self.range_m)
        counts = np.bincount(vehicles["movement"][is_near], minlength=len(junction.movements))
        return turns.members @ counts

    def _queue_at(self, turns: _Turns, approach: str, observation: Observation) -> float:
        """The queue per lane."""
        queued = turns.total(observation, "queued")[turns.approaches == approach].sum()
        return queued / sum(lane.approach == approach for lane in turns.junction.lanes)
