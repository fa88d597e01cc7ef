"""The loop: each second, sense, ask the controllers, set the lights, and step SUMO."""

import math
import time
import traceback
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from harness.flags import Flag
from harness.junction import Junction, Stage
from harness.observation import Controller, Observation
from harness.scenario.network import Network, Signal
from harness.simulation.callers import Callers
from harness.simulation.connection import Sumo
from harness.simulation.detectors import Detectors
from harness.simulation.head import SignalHead
from harness.simulation.lamps import Lamps
from harness.simulation.ledger import Ledger
from harness.simulation.neighbours import Neighbours
from harness.simulation.roads import Roads
from harness.simulation.sensing import Sensing
from harness.simulation.settings import Settings
from harness.simulation.starvation import StarvationWatch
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
    tick_s: float
    end_s: float = 0
    vehicle_ids: list[str] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    queues: list[tuple[float, np.ndarray]] = field(default_factory=list)
    changes: list[tuple[float, int, str]] = field(default_factory=list)
    trace: list[np.ndarray] = field(default_factory=list)
    decisions_s: array = field(default_factory=lambda: array("f"))
    searches: int = 0
    budget_hits: int = 0
    overridden: dict[int, float] = field(default_factory=dict)
    flags: list[Flag] = field(default_factory=list)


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


def _seconds(sumo: Sumo, tick_s: float, ledger: Ledger) -> Iterator[float]:
    """Steps SUMO a tick at a time. Yields the time before each step."""
    simulation = sumo.api.simulation
    now, end = simulation.getTime(), simulation.getEndTime()
    last = end if end >= 0 else now + LONGEST_OPEN_RUN_S
    while now < last and (end >= 0 or simulation.getMinExpectedNumber() > 0):
        yield now
        sumo.step(min(round(now + tick_s, 3), last))
        now = simulation.getTime()
        ledger.update(now)


def run_loop(
    sumo: Sumo,
    network: Network,
    controlled_ids: set[str],
    make: Callable[[Junction], Controller],
    programs: dict[str, str],
    settings: Settings,
    seed: int,
    ledger: Ledger,
    heartbeat: Callable[[float], None],
) -> Recording:
    api, roads = sumo.api, Roads(network)
    step_s = api.simulation.getDeltaT()
    tick_s = round(math.ceil(round(1 / step_s, 6)) * step_s, 3)
    record = Recording(roads, api.simulation.getTime(), tick_s)
    tracker, lamps, callers = (
        Tracker(sumo, roads),
        Lamps(sumo, roads, programs),
        Callers(sumo, roads),
    )
    detectors, sensing = Detectors(roads, settings, seed), Sensing(roads, settings)
    neighbours, watch = Neighbours(roads, settings.horizon), StarvationWatch(sumo, tick_s)
    controlled = {
        number: _Controlled(signal, make, settings, record.begin_s)
        for number, signal in enumerate(roads.signals)
        if signal.id in controlled_ids
    }
    for number in controlled:
        lamps.take_over(number)
    spans = [slice(*roads.first_movement[n : n + 2]) for n in range(len(roads.signals))]
    outboxes = [neighbours.planned[span] for span in spans]
    announcing = any(signal.announce for signal in controlled.values())
    expected = np.zeros_like(neighbours.planned)
    for now in _seconds(sumo, tick_s, ledger):
        heartbeat(now)
        lamps.read(max(now - tick_s, record.begin_s))
        watch.update(now)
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
        waiting = callers.waiting(now, lamps.green)
        traffic, passages, calls = detectors.report(tracker, traffic, passages, waiting)
        vehicles, starts, movements = sensing.sense(
            traffic, calls, tracker.tracks, detectors.departures, lamps.green, tick_s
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
                signal.head.can_switch(now),
            )
            state = signal.decide(observation, outboxes[number], record.decisions_s)
            if state != lamps.states[number]:
                lamps.set(now, number, state)
    record.end_s = api.simulation.getTime()
    watch.update(record.end_s)
    ledger.close()
    record.changes, record.overridden, record.flags = lamps.changes, lamps.overridden, watch.flags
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
