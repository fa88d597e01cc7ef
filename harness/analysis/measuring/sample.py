"""The part of a run that the measures count."""

from functools import cached_property

import numpy as np

from signalbench.harness.options.measuring import MeasuringOptions
from signalbench.harness.store.record import Columns, RunRecord


class Sample:
    """Everybody who was due in the measured period, finished or not, entered or not."""

    def __init__(self, record: RunRecord, options: MeasuringOptions) -> None:
        self.record = record
        """The whole run."""
        self.options = options
        self.begin_s, self.end_s = options.period_s(record.begin_s, record.end_s)

    def includes(self, times_s: np.ndarray) -> np.ndarray:
        """For each time, whether it is in the measured period. NaN stands for after the run's end.

        Where the period reaches an end of the run, it includes what lies beyond that too, such as the
        vehicles that were under way in a saved state.
        """
        included = np.ones(len(times_s), bool)
        if self.begin_s > self.record.begin_s:
            included &= ~(times_s < self.begin_s)
        if self.end_s < self.record.end_s:
            included &= times_s < self.end_s
        return included

    @cached_property
    def trips(self) -> Columns:
        """The columns of trips.csv.gz."""
        trips = self.record.trips
        return _rows(trips, self.includes(trips["due_s"]))

    @cached_property
    def delays_s(self) -> np.ndarray:
        """For each of `trips`, the time lost on the road and the wait to enter it."""
        return self.trips["time_loss_s"] + self.trips["depart_delay_s"]

    @cached_property
    def waits_s(self) -> np.ndarray:
        """For each of `trips`, the time that it stood on the road and the wait to enter it."""
        return self.trips["waiting_s"] + self.trips["depart_delay_s"]

    @cached_property
    def walks(self) -> Columns | None:
        """The columns of walks.csv.gz. The first release stored none."""
        walks = self.record.walks
        if walks is None:
            return None
        return _rows(walks, self.includes(walks["depart_s"]))

    @cached_property
    def passages(self) -> Columns:
        """The columns of passages.csv.gz, for the vehicles of `trips`."""
        passages = self.record.passages
        counted = set(self.trips["vehicle"].tolist())
        is_counted = [name in counted for name in passages["vehicle"].tolist()]
        return _rows(passages, np.array(is_counted, bool))

    @cached_property
    def queued(self) -> np.ndarray:
        """By second and approach, the vehicles that stand."""
        record = self.record
        if not record.road.has_lanes:
            # The mesoscopic model has no places on lanes, and so no queues to count.
            return record.queued[:0]
        # A run without an end lasts until its roads are empty, which would dilute its queues.
        last_due_s = record.trips["due_s"].max(initial=self.begin_s)
        times_s = record.queue_times_s
        return record.queued[self.includes(times_s) & (times_s <= last_due_s)]


def _rows(table: Columns, chosen: np.ndarray) -> Columns:
    return {name: column[chosen] for name, column in table.items()}
