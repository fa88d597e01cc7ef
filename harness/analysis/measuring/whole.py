"""Puts a run's measures together, and tells whether those that it has stored still hold."""

from collections.abc import Callable
from typing import Any

import numpy as np

from signalbench.harness.analysis.measuring.measures import MEASURES
from signalbench.harness.analysis.measuring.sample import MeasuringOptions, Sample
from signalbench.harness.analysis.measuring.turns import TURN_COLUMNS, measure_turns
from signalbench.harness.store.migrations import measured_with
from signalbench.harness.store.record import RunRecord

# Raise this when a measure gives another figure for the same record. Stored runs are then measured
# again as they are read. A new measure needs no new version.
MEASURES_VERSION = 1


def how_measured(options: MeasuringOptions) -> dict[str, Any]:
    """What run.json keeps as `measured_with`."""
    return {"version": MEASURES_VERSION, "options": options.model_dump(exclude_defaults=True)}


def measure_overall(record: RunRecord, options: MeasuringOptions) -> dict[str, Any]:
    """The measures of the run's row. If they leave somebody out, also those of all, for the audit."""
    parts = {"overall": _figures(Sample(record, options))}
    if how_measured(options) != how_measured(options.for_the_whole_run()):
        parts["whole_run"] = _figures(Sample(record, options.for_the_whole_run()))
    return parts


def measure_run(record: RunRecord, options: MeasuringOptions) -> dict[str, Any]:
    """What run.json keeps as `measures`: the row's, and those by approach and by turn."""
    sample = Sample(record, options)
    parts = measure_overall(record, options)
    parts["delay_percentiles"] = _delay_percentiles(sample)
    parts["approaches"] = _by_approach(sample)
    has_queue_lengths = record.longest_m is not None and len(record.longest_m) > 0
    if has_queue_lengths and record.network["has_lanes"]:
        parts |= measure_turns(sample)
    return parts


def current_measures(
    description: dict[str, Any], read_record: Callable[[], RunRecord], options: MeasuringOptions
) -> dict[str, Any]:
    """A stored run's measures under these options. Its record is read only if need be."""
    if measured_with(description) != how_measured(options):
        return measure_run(read_record(), options)
    stored = description["measures"]
    lacks_overall = not MEASURES.keys() <= stored["overall"].keys()
    lacks_by_turn = bool(stored.get("turns")) and not stored["turns"].keys() >= TURN_COLUMNS
    if not lacks_overall and not lacks_by_turn:
        return stored
    # Measures that are new since the run are added. Those that it has stay as they are.
    sample = Sample(read_record(), options)
    current = dict(stored)
    if lacks_overall:
        current["overall"] = _figures(sample) | stored["overall"]
    if lacks_by_turn:
        current["turns"] = measure_turns(sample)["turns"] | stored["turns"]
    return current


def _figures(sample: Sample) -> dict[str, float]:
    figures = {name: measure.compute(sample) for name, measure in MEASURES.items()}
    return {name: figure for name, figure in figures.items() if figure is not None}


def _delay_percentiles(sample: Sample) -> list[float]:
    if not len(sample.delays_s):
        return []
    return np.percentile(sample.delays_s, range(101)).round(2).tolist()


def _by_approach(sample: Sample) -> dict[str, list[float]]:
    network, passages = sample.record.network, sample.passages
    count = len(network["approaches"])
    approach_of = np.array([movement["approach"] for movement in network["movements"]])
    approaches = approach_of[passages["movement"].astype(int)]
    queued = sample.queued if len(sample.queued) else np.zeros((1, count))
    return {
        "vehicles": np.bincount(approaches, minlength=count).tolist(),
        "delay_s": np.bincount(approaches, passages["delay_s"], count).round(2).tolist(),
        "queue_mean": queued.mean(axis=0).round(3).tolist(),
        "queue_max": queued.max(axis=0).tolist(),
    }
