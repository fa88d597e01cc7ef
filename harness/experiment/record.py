"""Writes one finished run as files. docs/results-format.md describes them."""

import csv
import gzip
import io
import json
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from harness.analysis.measures import measure
from harness.analysis.stored import FORMAT
from harness.experiment.job import Job
from harness.scenario.load import Scenario
from harness.simulation.outputs import Trip
from harness.simulation.recording import Recording
from harness.simulation.simulate import Simulated

PASSAGE_COLUMNS = ("vehicle", "movement", "time_s", "delay_s", "red_wait_s")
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
    record, network = run.recording, _describe_network(scenario, run.recording)
    times, queues = _queues(record)
    _write_csv(folder / "trips.csv.gz", Trip._fields, run.trips)
    _write_csv(folder / "passages.csv.gz", PASSAGE_COLUMNS, _passages(record))
    _write_csv(folder / "signals.csv.gz", ("time_s", "signal", "state"), record.changes)
    np.savez_compressed(folder / "queues.npz", time_s=times, queued=queues)
    if record.trace:
        trace = np.concatenate(record.trace)
        np.savez_compressed(folder / "trace.npz", trace=trace, vehicles=record.vehicle_ids)
    (folder / "network.json").write_text(json.dumps(network, separators=(",", ":")), "utf-8")
    description = describe_run(job, scenario, run)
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
        _describe_network(scenario, record),
    )
    measures = measure(*data, (record.begin_s, record.end_s))
    if warmup_s:
        period = (record.begin_s + warmup_s, record.end_s)
        measures = measure(*data, period) | {"whole_run": measures["overall"]}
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
        (names[p.vehicle], p.movement, p.time_s, round(p.delay_s, 2), round(p.red_wait_s, 2))
        for p in record.passages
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


def _describe_network(scenario: Scenario, record: Recording) -> dict[str, Any]:
    """What the analysis needs of the network, so that a results folder stands on its own."""
    roads = record.roads
    movements = []
    for number, signal in enumerate(roads.signals):
        link_of = {link.movement: index for index, links in signal.links.items() for link in links}
        for movement in signal.junction.movements:
            approach = roads.approaches[number, signal.junction.lanes[movement.lane].approach]
            movements.append(
                {"approach": approach, "turn": movement.turn, "link": link_of[movement.index]}
            )
    approaches = [
        {"signal": number, "name": edge.rpartition(".")[2] if scenario.layout else edge}
        for number, edge in roads.approaches
    ]
    return {
        "title": scenario.title,
        "is_corridor": scenario.layout is not None,
        "has_lanes": not scenario.is_mesoscopic,
        "signals": [
            {"name": signal.junction.name, "x_m": signal.position[0], "y_m": signal.position[1]}
            for signal in roads.signals
        ],
        "approaches": approaches,
        "movements": movements,
        "roads": [[(round(x), round(y)) for x, y in road] for road in scenario.network.roads],
    }
