"""The simulation that its caller steps: observations out, wanted stages in, a second at a time."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from harness.model.junction import Junction, Stage
from harness.model.network import Network, Signal
from harness.model.observation import QUEUE_WINDOW_S, Observation
from harness.model.roads import Roads
from harness.sensing.arrivals import Sensing
from harness.sensing.blur import Detectors
from harness.sensing.neighbours import Neighbours
from harness.simulation.audit.ledger import Ledger
from harness.simulation.audit.starvation import StarvationWatch
from harness.simulation.callers import Callers
from harness.simulation.connection import Sumo
from harness.simulation.head import SignalHead
from harness.simulation.lamps import Lamps
from harness.simulation.metering import add_control_delay, count_queues, follow_queue_backs
from harness.simulation.recording import Recording
from harness.simulation.settings import Settings
from harness.simulation.tracing import Tracer
from harness.simulation.tracking import Passage, Tracker, Traffic

# Without an end time a run lasts until the roads are empty, which a jam may never let happen.
LONGEST_OPEN_RUN_S = 2 * 86400


def junction_of(signal: Signal, settings: Settings) -> Junction:
    return replace(signal.junction, cyclic=settings.sequence == "cyclic")


class Simulation:
    """Signals are known by their position in `network.signals`."""

    def __init__(
        self,
        sumo: Sumo,
        network: Network,
        controlled: Collection[int],
        programs: dict[str, str],
        settings: Settings,
        seed: int,
        ledger: Ledger,
        headless: Collection[int] = (),
    ) -> None:
        """`controlled` signals go behind a signal head, and `headless` ones are set with `show`.

        `programs` are as for `Lamps`.
        """
        self._sumo, self._settings, self._ledger = sumo, settings, ledger
        clock, roads = sumo.api.simulation, Roads(network)
        self._read_time = sumo.getter("simulation", "getTime")
        step_s, self.now, end_s = clock.getDeltaT(), clock.getTime(), clock.getEndTime()
        self.tick_s = round(math.ceil(round(1 / step_s, 6)) * step_s, 3)
        self._is_open_ended = end_s < 0
        self._last_s = self.now + LONGEST_OPEN_RUN_S if self._is_open_ended else end_s
        self.recording, self._roads = Recording(roads, self.now, self.tick_s), roads
        self._tracker, self._lamps = Tracker(sumo, roads), Lamps(sumo, roads, programs)
        self._callers, self._watch = Callers(sumo, roads), StarvationWatch(sumo, self.tick_s)
        self._detectors, self._sensing = Detectors(roads, settings, seed), Sensing(roads, settings)
        self._neighbours, self._is_announcing = Neighbours(roads, settings.horizon), False
        self._expected = np.zeros_like(self._neighbours.planned)
        self._backs_m, self._tracer = np.zeros(roads.lane_count), Tracer(sumo, roads)
        self._spans = [slice(*roads.first_movement[n : n + 2]) for n in range(len(roads.signals))]
        self.heads = {
            number: SignalHead(
                junction_of(signal, settings),
                signal.lights,
                self.now,
                not settings.senses_perfectly,
            )
            for number, signal in enumerate(roads.signals)
            if number in controlled
        }
        self._is_sensing = bool(self.heads or headless)
        for number in (*self.heads, *headless):
            self._lamps.take_over(number)
        self._look()

    def observe(self, number: int) -> Observation:
        head, span, starts = self.heads[number], self._spans[number], self._starts
        return Observation(
            self.now,
            head.stage,
            round(self.now - head.green_start, 3),
            self._vehicles[starts[number] : starts[number + 1]],
            self._movements[span],
            self._expected[span],
            head.can_switch(self.now),
        )

    def detected(self, number: int) -> np.ndarray:
        """The vehicles of `observe`, for a signal without a head."""
        return self._vehicles[self._starts[number] : self._starts[number + 1]]

    def show(self, number: int, state: str) -> None:
        if state != self._lamps.states[number]:
            self._lamps.set(self.now, number, state)

    def outbox(self, number: int) -> np.ndarray:
        """Where a signal writes the departures that it plans, for its neighbours to expect."""
        self._is_announcing = True
        return self._neighbours.planned[self._spans[number]]

    def step(self, wanted: Mapping[int, Stage]) -> None:
        """Moves each controlled signal toward its wanted stage, and lets a tick pass."""
        now = self.now
        for number, head in self.heads.items():
            self.show(number, head.step(now, wanted[number], self._movements[self._spans[number]]))
        self._sumo.step(min(round(now + self.tick_s, 3), self._last_s))
        self.now = self._read_time()
        self._ledger.update(self.now)
        self._look()

    def finish(self) -> Recording:
        """To be called once, while SUMO still runs."""
        record, lamps = self.recording, self._lamps
        self._ledger.close()
        record.end_s, record.flags = self.now, self._watch.flags
        record.changes, record.overridden = lamps.changes, lamps.overridden
        record.passages += self._tracker.still_approaching()
        record.last_recovery_s = self._tracker.tracks["recovery_loss_s"].tolist()
        record.vehicle_ids = list(self._tracker.vehicle_numbers)
        record.trace = self._tracer.arrays()
        return record

    def _look(self) -> None:
        self.is_time_up = self.now >= self._last_s
        self.is_over = self.is_time_up or (
            self._is_open_ended and not self._sumo.api.simulation.getMinExpectedNumber()
        )
        self._watch.update(self.now)
        traffic, passages = self._tracker.update(self.now)
        self.recording.passages += passages
        if not self.is_over:
            self._record(traffic)
        if self._is_sensing:
            self._sense(traffic, passages)

    def _record(self, traffic: Traffic) -> None:
        record, roads, tracks = self.recording, self._roads, self._tracker.tracks
        self._lamps.read(max(self.now - self.tick_s, record.begin_s))
        queues = np.zeros(len(roads.approaches), np.int16)
        count_queues(traffic, tracks, roads.movements, self._lamps.green, self.tick_s, queues)
        record.queues.append((self.now, queues))
        add_control_delay(traffic, tracks, self.tick_s)
        if self.now - record.begin_s >= QUEUE_WINDOW_S * len(record.queue_backs_m):
            record.queue_backs_m.append(np.zeros(roads.lane_count))
        follow_queue_backs(
            traffic, tracks, roads.movements, self._backs_m, record.queue_backs_m[-1]
        )
        if self._settings.trace:
            self._tracer.add(self.now, traffic, tracks)

    def _sense(self, traffic: Traffic, passages: list[Passage]) -> None:
        tracker, detectors, green = self._tracker, self._detectors, self._lamps.green
        waiting = self._callers.waiting(self.now, green)
        traffic, passages, calls = detectors.report(tracker, traffic, passages, waiting)
        self._vehicles, self._starts, self._movements = self._sensing.sense(
            traffic, calls, tracker.tracks, detectors.departures, green, self.tick_s
        )
        # The heads read these too, so no controller may change them.
        self._movements.flags.writeable = False
        if self._is_announcing:
            self._neighbours.learn(passages)
            self._expected = self._neighbours.deliver()
