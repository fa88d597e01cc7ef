"""Cuts a corridor out of a model. What a corridor file cannot say is simplified, with a note."""

import copy
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from harness.errors import InputError, unknown
from harness.scenario.corridor.capacity import overfull_lanes
from harness.scenario.corridor.file import MOST_SIGNALS, Corridor, SignalSpec
from harness.scenario.corridor.layout import Layout, RoadError
from harness.scenario.corridor.phasing import crossed_legs
from harness.scenario.corridor.reading import check_signal, load_corridor, tidy_keys
from harness.scenario.synchro.geometry import Trace, upstream_of
from harness.scenario.synchro.lanes import arms_of
from harness.scenario.synchro.notes import Notes
from harness.scenario.synchro.signals import BESIDE_BAYS_M, Drawing
from harness.scenario.synchro.text import Keys, corridor_text, with_common_keys, without_defaults
from harness.scenario.synchro.timing import TimingReader, controllers
from harness.scenario.synchro.utdf import (
    EXPORT,
    ROUNDABOUT,
    SIGNAL,
    SynchroModel,
    node_id,
    read_model,
)
from harness.textfile import validated

PLAN_KEYS = ("cycle_s", "offset_s", "offset_to", "coordinated", "free")
# A lane's width at walking speed, with room for a skewed crossing.
CROSSING_S_A_LANE = 3.5
ALWAYS = (
    "Volumes are hourly, with Growth and without PHF. Not taken over: saturation flows, lane widths, "
    "grades, medians, curve points, detectors, bicycles, bus stops and parking"
)


class Imported(NamedTuple):
    text: str
    signals: int
    notes: list[str]
    warnings: list[str]


def import_model(path: Path, nodes: list[str]) -> Imported:
    """With no `nodes`, every signal is taken."""
    model = read_model(path)
    conversion = _Conversion(model, _chosen(model, nodes))
    keys, corridor = conversion.corridor()
    notes, warnings = conversion.notes.lines, overfull_lanes(corridor)
    if not any(
        any(a.counts.values())
        for s in corridor.signals.values()
        for a in s.approaches.values()
        if not a.comes_from
    ):
        warnings.append(
            "[Lanes] has no volumes. Add counts to the corridor file before you run it."
        )
    text = corridor_text(keys, [f"Imported from {path.name}.", *notes])
    return Imported(text, len(corridor.signals), notes, warnings)


def _chosen(model: SynchroModel, nodes: list[str]) -> list[str]:
    signals = [node for node in model.nodes if model.kind(node) == SIGNAL]
    if not signals:
        raise InputError(f"{model.path}: [Nodes] has no signal (TYPE 0). {EXPORT}")
    chosen = list(dict.fromkeys(map(node_id, nodes))) or signals
    for node in set(chosen) - set(signals):
        raise unknown("signal among --nodes", node, signals)
    if len(chosen) > MOST_SIGNALS:
        raise InputError(
            f"A corridor has up to {MOST_SIGNALS} signals, not {len(chosen)}. Pick some with --nodes."
        )
    return chosen


class _Conversion:
    def __init__(self, model: SynchroModel, chosen: list[str]) -> None:
        self.notes, self._model = Notes(), model
        self.notes.add(ALWAYS)
        self._drawing, self._controllers = Drawing(model, chosen[0], self.notes), controllers(model)
        self._arms = {node: arms_of(model.lanes.get(node, {})) for node in chosen}
        self._names = self._name(chosen)
        self._left_out: set[str] = set()
        self._cut: set[str] = set()
        """Signals that are joined to no other."""
        self._squared: set[str] = set()
        self._timings = {node: self._timing(node) for node in chosen}

    def _name(self, chosen: list[str]) -> dict[str, str]:
        """By its two streets, with the most common first."""
        streets = {
            node: list(
                dict.fromkeys(
                    filter(
                        None,
                        (
                            _tidy(link.text("Name"))
                            for link in self._model.links.get(node, {}).values()
                        ),
                    )
                )
            )
            for node in chosen
        }
        use = Counter(street for own in streets.values() for street in own)
        names = {
            node: " & ".join(sorted(own, key=lambda s: -use[s])[:2])
            for node, own in streets.items()
        }
        taken = Counter(name.casefold() for name in names.values())
        return {
            node: name
            if name and taken[name.casefold()] == 1
            else f"{name or 'Node'} ({_tidy(node)})"
            for node, name in names.items()
        }

    def _checked(self, node: str, timing: Keys) -> SignalSpec:
        """The signal on its own. Raises what the corridor file would be refused for."""
        keys = self._with_timing(self._drawing.signal(node, self._arms[node], {}, False), timing)
        signal = validated(SignalSpec, tidy_keys(without_defaults(keys), Path()), "it")
        check_signal(Corridor(signals={node: signal}), node, signal)
        return signal

    @staticmethod
    def _with_timing(keys: Keys, timing: Keys) -> Keys:
        timing = dict(timing)
        for direction in timing.pop("uncrossed", ()):
            keys[direction]["pedestrians"] = 0
        return keys | timing

    def _timing(self, node: str) -> Keys:
        """The fullest of its timings that is valid."""
        if not all(arm.upstream for arm in self._arms[node].values()):
            raise InputError(
                f"{self._model.path}: [Lanes] lacks an Up Node of node {node}. {EXPORT}"
            )
        if len(self._arms[node]) < 2:
            self._leave_out(node, "[Lanes] gives them fewer than two approaches")
            return {}
        problem = ""
        for loss, timing in self._ever_simpler(node):
            try:
                signal = self._checked(node, timing)
            except InputError as error:
                if str(self._model.path) in str(error):
                    raise
                problem = str(error).removeprefix("it: ").split(". ")[0].rstrip(".")
                continue
            if loss:
                self.notes.add(loss, f"{node} ({problem})" if problem else node)
            return self._with_walks(node, signal, timing)
        self._leave_out(node, problem)
        return {}

    def _ever_simpler(self, node: str) -> Iterator[tuple[str, Keys]]:
        uncrossed = {"uncrossed": list(self._arms[node])}
        controller = self._controllers.get(node, node)
        try:
            timing = TimingReader(self._model, node, controller, self.notes).keys(self._arms[node])
        except InputError as error:
            if str(self._model.path) in str(error):
                raise
            yield (
                "[Phases] has no whole timings for these, so each road gets a stage, timed by Webster",
                uncrossed,
            )
            return
        if controller != node:
            self.notes.add(
                "Signals that share a controller each run a copy of its plan", controller, node
            )
        yield "", timing
        yield "Pedestrians are left out", timing | uncrossed
        untimed = copy.deepcopy(
            {key: value for key, value in timing.items() if key not in PLAN_KEYS}
        )
        for phase in untimed["phases"].values():
            del phase["split_s"], phase["max_green_s"]
        yield (
            "The splits in [Phases] cannot be used, so Webster's replace them",
            untimed | uncrossed,
        )
        yield "[Phases] cannot be used, so each road gets a stage, timed by Webster", uncrossed

    def _with_walks(self, node: str, signal: SignalSpec, timing: Keys) -> Keys:
        records = self._model.phases.get(self._controllers.get(node, node), {})
        widest = max((len(a.lane_turns) for a in signal.approaches.values()), default=1)
        for name, spec in signal.phases.items():
            if legs := crossed_legs(signal, spec):
                record = records.get(f"D{name}") or next(
                    r for k, r in records.items() if k[1:].lstrip("0") == name
                )
                walk_s, clearance_s = (
                    min(max(record.number("Walk", 7), 4), 200),
                    min(max(record.number("DontWalk"), 0), 200),
                )
                lanes = max(len(signal.approaches[leg].lane_turns) for leg in legs) + widest
                after_s = max(
                    math.ceil(clearance_s) + math.ceil(spec.yellow_s + spec.all_red_s),
                    CROSSING_S_A_LANE * lanes,
                )
                if max(math.ceil(walk_s) - 2, 4) + math.ceil(after_s) <= math.floor(
                    spec.split_s or 0
                ):
                    timing["phases"][name] |= {"walk_s": walk_s, "walk_clearance_s": clearance_s}
                else:
                    timing.setdefault("uncrossed", []).extend(legs)
                    self.notes.add(
                        "Pedestrians are left out where their walk may not fit in the split",
                        *(f"{node} {leg}" for leg in legs),
                    )
        return timing

    def _leave_out(self, node: str, reason: str) -> None:
        self._left_out.add(node)
        self.notes.add("Signals that are left out", f"{node} ({reason})")

    def _joined(self, node: str) -> dict[str, tuple[str, Trace]]:
        joined: dict[str, tuple[str, Trace]] = {}
        for direction, arm in self._arms[node].items():
            trace = upstream_of(self._model, node, arm.upstream, self._left_out)
            origin, place = trace.origin, f"{node} {direction}"
            if origin not in self._arms or origin in self._left_out:
                if self._model.kind(origin) == SIGNAL:
                    self.notes.add(
                        "Traffic arrives at random where the signal before is not among --nodes",
                        f"{place} (from {origin})",
                    )
            elif self._drawing.length_m(node, trace) < BESIDE_BAYS_M:
                self.notes.add("Roads that are too short to join two signals are cut", place)
            elif not {node, origin} & self._cut:
                joined[direction] = self._names[origin], trace
                for other in trace.between:
                    if self._model.kind(other) == ROUNDABOUT:
                        self.notes.add("Roundabouts become a plain road with a driveway", other)
                    elif other in self._model.lanes:
                        self.notes.add("Junctions between the signals become driveways", other)
        return joined

    def corridor(self) -> tuple[Keys, Corridor]:
        units, signals = self._drawing.units, dict[str, Keys]()
        nodes = {name: node for node, name in self._names.items()}
        while kept := [node for node in self._arms if node not in self._left_out]:
            for node in kept:
                keys = self._drawing.signal(
                    node, self._arms[node], self._joined(node), node in self._squared
                )
                signals[self._names[node]] = without_defaults(
                    self._with_timing(keys, self._timings[node])
                )
            signals = {name: keys for name, keys in signals.items() if nodes[name] in kept}
            data = {
                "format": 1,
                "title": _tidy(self._model.path.name.partition(".")[0]),
                "driveways": True,
                "lane_drops": True,
            }
            data |= with_common_keys(
                signals, [f"speed_{units.speed}", "right_on_red", "heavy_share"]
            )
            corridor = load_corridor(data, self._model.path, None, [])[0]
            try:
                Layout(corridor)
            except RoadError as error:
                for name, problem in error.problems.items():
                    self._simplify(nodes[name], problem.split(". ")[0])
            else:
                return data, corridor
        raise InputError(
            f"{self._model.path}: no signal could be taken over from [Lanes]. {self.notes.lines[-1]}"
        )

    def _simplify(self, node: str, problem: str) -> None:
        if node not in self._squared:
            self._squared.add(node)
            self.notes.add(
                "Boundary roads are drawn due to their compass points", f"{node} ({problem})"
            )
        elif node not in self._cut:
            self._cut.add(node)
            self.notes.add("These are joined to no other signal", f"{node} ({problem})")
        else:
            self._leave_out(node, problem)


def _tidy(name: str) -> str:
    return " ".join(re.sub(r"[^\w .,'&/()#+-]", " ", name).split())[:40].strip()
