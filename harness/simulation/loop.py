"""The loop: each second, sense, ask the controllers, set the lights, and step SUMO."""

import math
import time
import traceback
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from harness.junction import Junction, Stage
from harness.observation import Controller, Observation
from harness.scenario.network import Network, Signal
from harness.simulation.connection import Sumo
from harness.simulation.detectors import Detectors
from harness.simulation.head import SignalHead
from harness.simulation.neighbours import Neighbours
from harness.simulation.roads import Roads
from harness.simulation.sensing import Sensing
from harness.simulation.settings import Settings
from harness.simulation.tracking import Passage, Tracker, Traffic, count_queues

TRACE = np.dtype([("time_s", "f4"), ("vehicle", "i4"), ("movement", "i4"), ("distance_m", "f4")])
# Without an end time a run lasts until the roads are empty, which a jam may never let happen.
LONGEST_OPEN_RUN_S = 2 * 86400


class ControllerError(RuntimeError):
    """A controller raised or answered nonsense. `details` holds its own traceback."""

    details = ""


@dataclass
class Recording:
    roads: Roads
    begin_s: float
    end_s: float = 0
    vehicle_ids: list[str] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    queues: list[tuple[float, np.ndarray]] = field(default_factory=list)
    changes: list[tuple[float, int, str]] = field(default_factory=list)
    trace: list[np.ndarray] = field(default_factory=list)
    decisions_s: array = field(default_factory=lambda: array("f"))
    searches: int = 0
    budget_hits: int = 0


@contextmanager
def _blamed(junction: Junction, now: float) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise _blame(junction, now, error) from None


def _blame(junction: Junction, now: float, error: BaseException) -> ControllerError:
    said = traceback.format_exception_only(error)[-1].strip()
    blame = ControllerError(f"at signal '{junction.name}', time {now:g} s: {said}")
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.filename != __file__ and "contextlib" not in f.filename]
    if own:
        blame.details = "".join(["Traceback:\n", *traceback.format_list(own), said])
    return blame


class _Controlled:
    """One signal with its controller behind the signal head."""

    def __init__(
        self, signal: Signal, make: Callable[[Junction], Controller], settings: Settings, now: float
    ) -> None:
        self.junction = replace(signal.junction, cyclic=settings.sequence == "cyclic")
        self.head = SignalHead(self.junction, signal.lights, now, not settings.senses_perfectly)
        with _blamed(self.junction, now):
            self.controller = make(self.junction)
        self.announce = getattr(self.controller, "planned_departures", None)

    def decide(self, observation: Observation, outbox: np.ndarray, times_s: array) -> str:
        try:
            began = time.perf_counter()
            wanted = self.controller.choose(observation)
            times_s.append(time.perf_counter() - began)
            if not (isinstance(wanted, Stage) and wanted in self.junction.stages):
                raise TypeError(f"choose() must return one of junction.stages, not {wanted!r:.80}")
            if self.announce:
                planned = self.announce()
                if getattr(planned, "shape", None) != outbox.shape:
                    raise TypeError("planned_departures() must be shaped as observation.expected")
                outbox[:] = planned
        except (Exception, SystemExit) as error:
            raise _blame(self.junction, observation.time_s, error) from None
        return self.head.step(observation.time_s, wanted, observation.movements)


class _Lamps:
    """The lights that each signal shows, whoever sets them."""

    def __init__(self, roads: Roads, changes: list[tuple[float, int, str]]) -> None:
        self.roads, self.changes = roads, changes
        self.states = [""] * len(roads.signals)
        self.green = np.zeros(len(roads.movements), bool)
        self._known: dict[tuple[int, str], np.ndarray] = {}

    def show(self, now: float, number: int, state: str) -> None:
        self.states[number] = state
        self.changes.append((now, number, state))
        first, stop = self.roads.first_movement[number : number + 2]
        if (number, state) not in self._known:
            self._known[number, state] = green = np.zeros(stop - first, bool)
            for index, links in self.roads.signals[number].links.items():
                green[[link.movement for link in links]] = state[index] in "GgoO"
        self.green[first:stop] = self._known[number, state]


def _seconds(api: Any) -> Iterator[tuple[float, float]]:
    """Steps SUMO about a second at a time. Yields the time and how much of it has passed."""
    step_s, end = api.simulation.getDeltaT(), api.simulation.getEndTime()
    tick_s = math.ceil(round(1 / step_s, 6)) * step_s
    now = api.simulation.getTime()
    last = end if end >= 0 else now + LONGEST_OPEN_RUN_S
    while now < last and (end >= 0 or api.simulation.getMinExpectedNumber() > 0):
        yield now, tick_s
        api.simulationStep(min(round(now + tick_s, 3), last))
        now = api.simulation.getTime()


def run_loop(
    sumo: Sumo,
    network: Network,
    controlled_ids: set[str],
    make: Callable[[Junction], Controller] | None,
    settings: Settings,
    seed: int,
    heartbeat: Callable[[float], None],
) -> Recording:
    api, roads = sumo.api, Roads(network)
    record = Recording(roads, api.simulation.getTime())
    tracker, lamps = Tracker(sumo, roads), _Lamps(roads, record.changes)
    detectors, sensing = Detectors(roads, settings, seed), Sensing(roads, settings)
    neighbours = Neighbours(roads, settings.horizon)
    controlled = {
        number: _Controlled(signal, make, settings, record.begin_s)
        for number, signal in enumerate(roads.signals)
        if make and signal.id in controlled_ids
    }
    others = [(n, signal.id) for n, signal in enumerate(roads.signals) if n not in controlled]
    spans = [slice(*roads.first_movement[n : n + 2]) for n in range(len(roads.signals))]
    outboxes = [neighbours.planned[span] for span in spans]
    announcing = any(signal.announce for signal in controlled.values())
    expected = np.zeros_like(neighbours.planned)
    for now, tick_s in _seconds(api):
        heartbeat(now)
        for number, signal_id in others:
            # SUMO switches at the start of a step, so this light has been on for one.
            if (state := api.trafficlight.getRedYellowGreenState(signal_id)) != lamps.states[
                number
            ]:
                lamps.show(max(now - tick_s, record.begin_s), number, state)
        traffic, passages = tracker.update(now)
        record.passages += passages
        record.queues.append((now, np.zeros(len(roads.approaches), np.int16)))
        count_queues(
            traffic, tracker.tracks, roads.movements, lamps.green, tick_s, record.queues[-1][1]
        )
        if settings.trace:
            record.trace.append(_trace(now, traffic, tracker.tracks))
        if not controlled:
            continue
        traffic, passages, pedestrians = detectors.report(tracker, traffic, passages)
        vehicles, starts, movements = sensing.sense(
            traffic, pedestrians, tracker.tracks, detectors.departures, lamps.green, tick_s
        )
        # The head reads these too, so no controller may change them.
        movements.flags.writeable = False
        if announcing:
            neighbours.learn(passages)
            expected = neighbours.deliver()
        for number, signal in controlled.items():
            observation = Observation(
                now,
                signal.head.stage,
                round(now - signal.head.green_start, 3),
                vehicles[starts[number] : starts[number + 1]],
                movements[spans[number]],
                expected[spans[number]],
            )
            state = signal.decide(observation, outboxes[number], record.decisions_s)
            if state != lamps.states[number]:
                api.trafficlight.setRedYellowGreenState(roads.signals[number].id, state)
                lamps.show(now, number, state)
    record.end_s = api.simulation.getTime()
    record.passages += tracker.update(record.end_s)[1] + tracker.still_approaching()
    record.vehicle_ids = list(tracker.vehicle_numbers)
    # The first second's decisions include loading the compiled code.
    del record.decisions_s[: len(controlled)]
    for signal in controlled.values():
        searches, budget_hits = getattr(signal.controller, "_search_counts", (0, 0))
        record.searches += searches
        record.budget_hits += budget_hits
    return record


def _trace(now: float, traffic: Traffic, tracks: np.ndarray) -> np.ndarray:
    rows, own = np.empty(len(traffic.numbers), TRACE), tracks[traffic.numbers]
    rows["time_s"], rows["vehicle"], rows["movement"] = now, traffic.numbers, own["movement"]
    rows["distance_m"] = own["stop_line_m"] - traffic.positions_m
    return rows[rows["movement"] >= 0]
