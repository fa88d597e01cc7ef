"""Writes one finished run as files. docs/results-format.md describes them."""

import csv
import gzip
import io
import json
import math
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from harness.analysis.measures import measure
from harness.analysis.people import measure_people
from harness.analysis.turn_measures import measure_turns
from harness.experiment.description import describe_network, describe_plan
from harness.experiment.job import Job
from harness.scenario.load import Scenario
from harness.simulation.outputs import Trip, Walk
from harness.simulation.recording import Recording
from harness.simulation.simulate import Simulated
from harness.store.folder import FORMAT

PASSAGE_COLUMNS = (
    "vehicle",
    "movement",
    "time_s",
    "delay_s",
    "red_wait_s",
    "control_delay_s",
    "arrival_s",
)
CHANGE_COLUMNS = ("time_s", "signal", "state")
DECISION_PERCENTILES = (50, 95, 99, 100)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("signalbench", "eclipse-sumo", "numba", "numpy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found


def peak_memory_mb() -> float:
    """Of this process, where the system tells. `getrusage` would count the parent's peak too."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) / 1024 if peak else np.nan


def write_record(folder: Path, job: Job, scenario: Scenario, run: Simulated, wall_s: float) -> None:
    record, network = run.recording, describe_network(scenario, run.recording.roads)
    times, queues = _queues(record)
    passages, backs_m = _passages(record), np.array(record.queue_backs_m).round(1)
    _write_csv(folder / "trips.csv.gz", Trip._fields, run.trips)
    _write_csv(folder / "walks.csv.gz", Walk._fields, run.walks)
    _write_csv(folder / "passages.csv.gz", PASSAGE_COLUMNS, passages)
    _write_csv(folder / "signals.csv.gz", CHANGE_COLUMNS, record.changes)
    np.savez_compressed(folder / "queues.npz", time_s=times, queued=queues, longest_m=backs_m)
    if record.trace:
        traced: dict[str, Any] = record.trace | {"vehicles": np.array(record.vehicle_ids)}
        np.savez_compressed(folder / "trace.npz", **traced)
    (folder / "network.json").write_text(json.dumps(network, separators=(",", ":")), "utf-8")
    description = describe_run(job, scenario, run)
    if network["has_lanes"] and len(backs_m):
        tables = (
            (Trip._fields, run.trips),
            (PASSAGE_COLUMNS, passages),
            (CHANGE_COLUMNS, record.changes),
        )
        trips, passed, changes = (_columns(*table) for table in tables)
        period_s = (record.begin_s, record.end_s)
        description["measures"] |= measure_turns(trips, passed, changes, backs_m, network, period_s)
    names = {signal.id: signal.junction.name for signal in scenario.network.signals}
    description["plan"] = [
        row for key, plan in run.plans.items() for row in describe_plan(names[key], plan)
    ]
    description |= {"versions": versions(), "timings": _timings(record, wall_s)}
    # JSON has no NaN: what was not measured is null.
    plain = json.loads(json.dumps(description), parse_constant=lambda _: None)
    (folder / "run.json").write_text(json.dumps(plain), "utf-8")


def describe_run(
    job: Job, scenario: Scenario, run: Simulated, warmup_s: float = 0
) -> dict[str, Any]:
    """What run.json holds that is the same whenever and wherever the run is made."""
    record = run.recording
    data = (
        _columns(Trip._fields, run.trips),
        _columns(PASSAGE_COLUMNS, _passages(record)),
        *_queues(record),
        describe_network(scenario, record.roads),
    )
    measures = measure(*data, (record.begin_s, record.end_s))
    if warmup_s:
        period = (record.begin_s + warmup_s, record.end_s)
        measures = measure(*data, period) | {"whole_run": measures["overall"]}
    since_s = record.begin_s + warmup_s if warmup_s else -math.inf
    walks = _columns(Walk._fields, run.walks)
    measures["overall"] |= measure_people(data[0], walks, job.settings.occupancy, since_s)
    return {
        "format": FORMAT,
        "key": job.key,
        **job.labels,
        "identity": job.identity,
        "inside_sumo": job.controller.inside_sumo,
        "begin_s": record.begin_s,
        "end_s": record.end_s,
        "counts": run.counts,
        "flags": [flag._asdict() for flag in run.flags],
        "timings": {},
        "measures": measures,
    }


def _passages(record: Recording) -> list[tuple]:
    names = record.vehicle_ids
    return [
        (
            *(names[p.vehicle], p.movement, p.time_s, round(p.delay_s, 2), round(p.red_wait_s, 2)),
            round(p.approach_loss_s + recovery_s, 2),
            round((record.end_s if math.isnan(p.time_s) else p.time_s) - p.approach_loss_s, 2),
        )
        for p, recovery_s in zip(record.passages, record.recoveries_s(), strict=True)
    ]


def _queues(record: Recording) -> tuple[np.ndarray, np.ndarray]:
    times = np.array([time for time, _ in record.queues])
    rows = np.array([row for _, row in record.queues])
    return times, rows.reshape(len(times), len(record.roads.approaches))


def _timings(record: Recording, wall_s: float) -> dict[str, float]:
    decisions_ms = np.array(record.decisions_s or [np.nan], float) * 1000
    percentiles = np.percentile(decisions_ms, DECISION_PERCENTILES).tolist()
    return {
        "wall_s": wall_s,
        "memory_mb": peak_memory_mb(),
        "decision_ms_mean": float(decisions_ms.mean()),
        **{
            f"decision_ms_{'max' if p == 100 else f'p{p}'}": value
            for p, value in zip(DECISION_PERCENTILES, percentiles, strict=True)
        },
        "budget_share": record.budget_hits / record.searches if record.searches else np.nan,
    }


def _columns(names: Sequence[str], rows: Sequence[tuple]) -> dict[str, np.ndarray]:
    return {name: np.array([row[i] for row in rows]) for i, name in enumerate(names)}


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[tuple]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    path.write_bytes(gzip.compress(text.getvalue().encode(), compresslevel=3, mtime=0))
