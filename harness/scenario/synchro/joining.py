"""Finds which approaches are roads from another signal of the corridor."""

from collections.abc import Container

from signalbench.harness.scenario.synchro.geometry import Trace, upstream_of
from signalbench.harness.scenario.synchro.lanes import Arm
from signalbench.harness.scenario.synchro.notes import Notes
from signalbench.harness.scenario.synchro.signals import BESIDE_BAYS_M, Drawing, JoinedRoad
from signalbench.harness.scenario.synchro.utdf import ROUNDABOUT, SIGNAL, SynchroModel


class RoadJoiner:
    """Follows each approach back to where it starts. `names` has the nodes that were chosen."""

    def __init__(
        self, model: SynchroModel, drawing: Drawing, names: dict[str, str], notes: Notes
    ) -> None:
        self._model = model
        self._drawing = drawing
        self._names = names
        self._notes = notes

    def roads_into(
        self, node: str, arms: dict[str, Arm], left_out: Container[str], isolated: Container[str]
    ) -> dict[str, JoinedRoad]:
        """The node's approaches that come from another signal, by direction.

        Roads run straight through the signals that are `left_out`. Those that are `isolated` stay
        in the corridor, but are joined to no other.
        """
        roads = {}
        for direction, arm in arms.items():
            trace = upstream_of(self._model, node, arm.upstream, passable=left_out)
            origin = trace.origin
            place = f"{node} {direction}"
            if origin not in self._names or origin in left_out:
                if self._model.kind(origin) == SIGNAL:
                    self._notes.add(
                        "Traffic arrives at random where the signal before is not among --nodes",
                        f"{place} (from {origin})",
                    )
            elif self._drawing.length_m(node, trace) < BESIDE_BAYS_M:
                self._notes.add("Roads that are too short to join two signals are cut", place)
            elif node not in isolated and origin not in isolated:
                roads[direction] = JoinedRoad(self._names[origin], trace)
                self._note_junctions_on(trace)
        return roads

    def _note_junctions_on(self, trace: Trace) -> None:
        for node in trace.between:
            if self._model.kind(node) == ROUNDABOUT:
                self._notes.add("Roundabouts become a plain road with a driveway", node)
            elif node in self._model.lanes:
                self._notes.add("Junctions between the signals become driveways", node)
