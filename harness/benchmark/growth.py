"""How time and memory grow with workers, runs, duration and the size of the network."""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import pandas as pd

from harness import api
from harness.benchmark.figure import Figure
from harness.installation import ROOT
from harness.scenario.xmlfile import serialise
from harness.store.folder import INDEX, RUNS
from harness.sumo_tools import run_tool

MEASURED_COMMAND = (
    "import atexit; from harness.experiment.record import peak_memory_mb as peak;"
    "atexit.register(lambda: print(peak())); from harness.cli.main import main; main()"
)
GRID_S, TRIPS_PER_SIGNAL_HOUR, SIGNALS_ON_A_TRIP = 900, 400, 3


def _command(*arguments: object) -> tuple[float, float]:
    """The seconds that a command takes, and its own peak memory in MB, workers aside."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-P", "-c", MEASURED_COMMAND, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=True,
    )
    return time.perf_counter() - began, float(done.stdout.split()[-1])


def write_grid(folder: Path, columns: int, rows: int) -> Path:
    """A grid in which every signal meets about the same traffic, whatever the grid's size."""
    folder.mkdir()
    shape = ["--grid.x-number", str(columns), "--grid.y-number", str(rows), "--grid.length", "200"]
    names = {(x, y): f"{chr(65 + x)}{y}" for x in range(columns) for y in range(rows)}
    signals = ["--tls.set", ",".join(names.values()), "--grid.attach-length", "200"]
    run_tool(
        "netgenerate",
        ["--grid", *shape, *signals, "-L", "2", "--no-turnarounds", "-o", "net.xml"],
        folder,
        "grid",
    )
    draw, routes = random.Random(1), Element("routes")
    count = len(names) * TRIPS_PER_SIGNAL_HOUR * GRID_S // 3600
    for number in range(count):
        path = [draw.choice(list(names))]
        while len(path) < SIGNALS_ON_A_TRIP + 2:
            x, y = path[-1]
            steps = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
            path.append(draw.choice([p for p in steps if p in names and p not in path[-2:]]))
        vehicle = SubElement(
            routes,
            "vehicle",
            id=str(number),
            depart=str(number * GRID_S // count),
            departLane="best",
        )
        SubElement(vehicle, "route", edges=" ".join(names[a] + names[b] for a, b in pairwise(path)))
    config = Element("configuration")
    for option, value in (
        ("net-file", "net.xml"),
        ("route-files", "rou.xml"),
        ("end", str(GRID_S)),
    ):
        SubElement(config, option, value=value)
    (folder / "rou.xml").write_bytes(serialise(routes))
    (folder / "grid.sumocfg").write_bytes(serialise(config))
    return folder / "grid.sumocfg"


def _grid_costs(scratch: Path, columns: int, rows: int) -> tuple[float, float]:
    config, out = write_grid(scratch / f"grid{rows}", columns, rows), scratch / f"out{rows}"
    row = api.run(config, controller="pdwspt", out=out)
    trips = pd.read_csv(out / RUNS / row["run"] / "trips.csv.gz")
    vehicle_s = (trips["arrival_s"].fillna(GRID_S) - trips["depart_s"]).sum()
    return row["wall_s"] / vehicle_s, row["memory_mb"] / vehicle_s


def _thousand_runs(source: Path, target: Path) -> None:
    """Copies of real runs under new labels: a report's cost does not depend on their values."""
    index = json.loads((source / INDEX).read_text())
    real, index["runs"] = index["runs"], []
    labels = product(
        range(1000, 6000, 500), ("pdwspt", "eris", "dijkstra", "dp", "actuated"), range(20)
    )
    for number, (demand, controller, seed) in enumerate(labels):
        folder = target / RUNS / f"copy-{number}"
        shutil.copytree(source / RUNS / real[number % len(real)]["folder"], folder)
        description = json.loads((folder / "run.json").read_text())
        description["identity"]["demand"] = demand
        (folder / "run.json").write_text(json.dumps(description))
        entry = {
            "demand": str(demand),
            "controller": controller,
            "seed": seed,
            "folder": folder.name,
        }
        index["runs"].append(real[0] | entry)
    (target / INDEX).write_text(json.dumps(index))


def figures() -> Iterator[Figure]:
    for controller in ("actuated", "pdwspt"):
        api.run("marshall", controller=controller, duration=30)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        study = ("compare", "marshall", "--controllers", "pdwspt", "--demand", "high")
        one, two = (
            _command(*study, "--seeds", 10, "--jobs", n, "--out", scratch / f"jobs{n}")[0]
            for n in (1, 2)
        )
        yield Figure(
            "Two workers against one, 10 runs",
            f"{one / two:.2f} times ({two:.0f} s against {one:.0f} s)",
            "1.8 times or more",
        )
        few, many = (
            _command(*study, "--duration", 120, "--seeds", n, "--out", scratch / f"seeds{n}")[1]
            for n in (4, 40)
        )
        yield Figure(
            "The command's memory, 40 runs against 4",
            f"{many:.0f} MB against {few:.0f} MB",
            "flat",
        )
        short, long = (
            api.run("marshall", controller="actuated", duration=s)["memory_mb"]
            for s in (3600, 36000)
        )
        yield Figure(
            "A run's memory, 10 hours against 1",
            f"{long:.0f} MB against {short:.0f} MB",
            "10 times at most",
        )
        small, large = _grid_costs(scratch, 5, 2), _grid_costs(scratch, 10, 10)
        for what, a, b in zip(("Time", "Memory"), small, large, strict=True):
            yield Figure(
                f"{what} per vehicle-second, 100 signals against 10",
                f"{b / a:.2f} times",
                "1.5 times at most",
            )
        _thousand_runs(scratch / "jobs2", scratch / "thousand")
        yield Figure(
            "signalbench report on 1,000 runs",
            f"{_command('report', scratch / 'thousand')[0]:.1f} s",
            "seconds",
        )
