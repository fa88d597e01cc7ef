"""Puts a run's measures together, and tells whether those that it has stored still hold."""

from collections.abc import Callable

import numpy as np

from signalbench.harness.analysis.measuring.measures import MEASURES
from signalbench.harness.analysis.measuring.sample import Sample
from signalbench.harness.analysis.measuring.turns import TURN_COLUMNS, measure_turns
from signalbench.harness.options.measuring import MeasuringOptions
from signalbench.harness.store.record import RunRecord
from signalbench.harness.store.run_info import MeasuredWith, Measures, RunInfo

# Raise this when a measure gives another figure for the same record. Stored runs are then measured
# again as they are read. A new measure needs no new version.
MEASURES_VERSION = 1


def how_measured(options: MeasuringOptions) -> MeasuredWith:
    return MeasuredWith(version=MEASURES_VERSION, options=options.model_dump(exclude_defaults=True))


def measure_overall(record: RunRecord, options: MeasuringOptions) -> Measures:
    """The measures of the run's row. If they leave somebody out, also those of all, for the audit."""
    measures = Measures(overall=_figures(Sample(record, options)))
    if how_measured(options) != how_measured(options.for_the_whole_run()):
        measures.whole_run = _figures(Sample(record, options.for_the_whole_run()))
    return measures


def measure_run(record: RunRecord, options: MeasuringOptions) -> Measures:
    """The row's measures, and those by approach and by turn."""
    sample = Sample(record, options)
    measures = measure_overall(record, options)
    measures.delay_percentiles = _delay_percentiles(sample)
    measures.approaches = _by_approach(sample)
    has_queue_lengths = record.longest_m is not None and len(record.longest_m) > 0
    if has_queue_lengths and record.road.has_lanes:
        measures.turns, measures.links = measure_turns(sample)
    return measures


def current_measures(
    info: RunInfo, read_record: Callable[[], RunRecord], options: MeasuringOptions
) -> Measures:
    """A stored run's measures under these options. Its record is read only if need be."""
    if info.measured_with != how_measured(options):
        return measure_run(read_record(), options)
    stored = info.measures
    lacks_overall = not MEASURES.keys() <= stored.overall.keys()
    lacks_by_turn = bool(stored.turns) and not stored.turns.keys() >= TURN_COLUMNS
    if not lacks_overall and not lacks_by_turn:
        return stored
    # Measures that are new since the run are added. Those that it has stay as they are.
    sample = Sample(read_record(), options)
    current = stored.model_copy()
    if lacks_overall:
        current.overall = _figures(sample) | stored.overall
    if lacks_by_turn:
        current.turns = measure_turns(sample).turns | stored.turns
    return current


def _figures(sample: Sample) -> dict[str, float]:
    figures = {name: measure.compute(sample) for name, measure in MEASURES.items()}
    return {name: figure for name, figure in figures.items() if figure is not None}


def _delay_percentiles(sample: Sample) -> list[float]:
    if not len(sample.delays_s):
        return []
    return np.percentile(sample.delays_s, range(101)).round(2).tolist()


def _by_approach(sample: Sample) -> dict[str, list[float]]:
    road, passages = sample.record.road, sample.passages
    count = len(road.approaches)
    approach_of = np.array([movement.approach for movement in road.movements])
    approaches = approach_of[passages["movement"].astype(int)]
    queued = sample.queued if len(sample.queued) else np.zeros((1, count))
    return {
        "vehicles": np.bincount(approaches, minlength=count).tolist(),
        "delay_s": np.bincount(approaches, passages["delay_s"], count).round(2).tolist(),
        "queue_mean": queued.mean(axis=0).round(3).tolist(),
        "queue_max": queued.max(axis=0).tolist(),
    }
