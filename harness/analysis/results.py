"""A results folder as data frames."""

import io
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis import audit, statistics
from harness.analysis.measures import measure
from harness.analysis.people import measure_people
from harness.analysis.rows import row_of
from harness.analysis.turn_measures import measure_turns
from harness.errors import InputError, unknown
from harness.store.folder import RUNS, read_index, read_run

LABELS = ["scenario", "demand", "controller", "seed"]
FAILURE_COLUMNS = [*LABELS, "reason", "log", "traceback"]
CELL = ["scenario", "demand"]
# The two directions of each road, where a corridor names them.
AXES = {"EB": 0, "WB": 0, "NB": 1, "SB": 1, "NE": 2, "SW": 2, "NW": 3, "SE": 3}
FIRST_COLUMNS = [
    *LABELS,
    *("vehicles", "unfinished", "teleports", "collisions", "gridlocked"),
    *("delay_mean", "delay_sd", "stops_mean", "stops_sd", "flags"),
]


@dataclass(frozen=True)
class StoredRun:
    labels: dict[str, Any]
    folder: Path
    description: dict[str, Any]
    _held: dict[str, bytes] = field(default_factory=dict)

    def hold(self) -> None:
        """Keeps in memory what `Details` reads, for when the folder is about to go."""
        for name in ("trips.csv.gz", "passages.csv.gz", "network.json"):
            self._held[name] = self._read(name)

    def _read(self, name: str) -> bytes:
        return self._held.get(name) or (self.folder / name).read_bytes()

    def table(self, name: str) -> pd.DataFrame:
        try:
            return pd.read_csv(
                io.BytesIO(self._read(f"{name}.csv.gz")),
                compression="gzip",
                converters={"vehicle": str, "state": str},
            )
        except (OSError, ValueError, EOFError):
            raise InputError(
                f"{self.folder} is damaged. Delete it and run compare again."
            ) from None

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        with np.load(self.folder / f"{name}.npz") as arrays:
            return dict(arrays)

    @property
    def is_traced(self) -> bool:
        return (self.folder / "trace.npz").exists()

    @cached_property
    def network(self) -> dict[str, Any]:
        return json.loads(self._read("network.json"))


class Rows:
    """A row for each run, which is all that most tables and figures need."""

    def __init__(
        self,
        runs: pd.DataFrame,
        networks: dict[str, dict[str, Any]],
        baseline: str | None = None,
        margin: float = statistics.MARGIN,
        controllers: list[str] | None = None,
    ) -> None:
        """Each network has at least a `title` and `is_corridor`."""
        self.runs, self.networks, self.margin, self.warmup_s = runs, networks, margin, 0.0
        self.controllers = controllers or list(dict.fromkeys(runs["controller"]))
        usual = (name for name in ("coordinated", "actuated", "fixed") if name in self.controllers)
        self.baseline = baseline or next(usual, self.controllers[0])
        if self.baseline not in self.controllers:
            raise unknown("baseline", self.baseline, self.controllers)
        self.failures = pd.DataFrame(columns=FAILURE_COLUMNS)

    def title(self, scenario: str) -> str:
        titles = [network["title"] for network in self.networks.values()]
        own = self.networks[scenario]["title"]
        return own if titles.count(own) == 1 else scenario

    @cached_property
    def summary(self) -> pd.DataFrame:
        return statistics.summarise(self.runs)

    @cached_property
    def differences(self) -> pd.DataFrame:
        return statistics.against(self.runs, self.baseline, self.margin)


class Comparison(Rows):
    """The runs of the last command that wrote to a folder."""

    def __init__(
        self,
        folder: Path,
        baseline: str | None = None,
        warmup_s: float | None = None,
        margin: float | None = None,
    ) -> None:
        index = read_index(folder)
        super().__init__(
            pd.DataFrame(),
            {},
            baseline or index["baseline"],
            margin or index.get("margin", statistics.MARGIN),
            list(dict.fromkeys(entry["controller"] for entry in index["runs"])),
        )
        self.folder, self.notes = folder, list(index["notes"])
        self.is_reproduction = index.get("reproduction", False)
        self.warmup_s = index["warmup_s"] if warmup_s is None else warmup_s
        self.stored: list[StoredRun] = []
        failures = []
        for entry in index["runs"]:
            labels, path = {key: entry[key] for key in LABELS}, folder / RUNS / entry["folder"]
            if "failure" in entry or not path.is_dir():
                unfinished = {"reason": "It has not finished. Run the same command again."}
                failures.append(labels | entry.get("failure", unfinished))
                continue
            run = StoredRun(labels, path, read_run(path))
            if entry["scenario"] not in self.networks:
                self.networks[entry["scenario"]] = run.network
            if self.warmup_s:
                run.description["measures"] = self._after_warmup(run)
            self.stored.append(run)
        self.failures = pd.DataFrame(failures, columns=FAILURE_COLUMNS).fillna("")
        self.runs = pd.DataFrame(_rows(self.stored), columns=None if self.stored else FIRST_COLUMNS)
        self.runs = self.runs[FIRST_COLUMNS + [c for c in self.runs if c not in FIRST_COLUMNS]]

    def _after_warmup(self, run: StoredRun) -> dict[str, Any]:
        period = (run.description["begin_s"] + self.warmup_s, run.description["end_s"])
        if not run.description["begin_s"] < period[0] < period[1]:
            raise InputError("--warmup must be 0 or more, and shorter than the runs.")
        trips, passages, changes = (
            {c: t[c].to_numpy() for c in t}
            for t in map(run.table, ("trips", "passages", "signals"))
        )
        queues, network = run.arrays("queues"), self.networks[run.labels["scenario"]]
        measures = measure(trips, passages, queues["time_s"], queues["queued"], network, period)
        if "vehicle_class" in trips:
            walks = {name: column.to_numpy() for name, column in run.table("walks").items()}
            occupancy = run.description["identity"]["settings"]["occupancy"]
            measures["overall"] |= measure_people(trips, walks, occupancy, period[0])
        if "turns" in run.description["measures"]:
            whole_s = (run.description["begin_s"], period[1])
            measures |= measure_turns(
                trips, passages, changes, queues["longest_m"], network, whole_s, self.warmup_s
            )
        # Gridlock is a property of the whole run.
        return measures | {"whole_run": run.description["measures"]["overall"]}

    @cached_property
    def approaches(self) -> pd.DataFrame:
        """One row for each run and approach, with its total delay."""
        columns: dict[str, list[Any]] = {key: [] for key in (*LABELS, "signal", "approach")}
        for run in self.stored:
            network = self.networks[run.labels["scenario"]]
            for key, value in run.labels.items():
                columns[key] += [value] * len(network["approaches"])
            columns["signal"] += [
                network["signals"][a["signal"]]["name"] for a in network["approaches"]
            ]
            columns["approach"] += [approach["name"] for approach in network["approaches"]]
            for key, values in run.description["measures"]["approaches"].items():
                columns.setdefault(key, []).extend(values)
        frame = pd.DataFrame(columns)
        frame = frame[
            frame.groupby(["scenario", "signal", "approach"])["vehicles"].transform("sum") > 0
        ]
        return frame.assign(road=self._roads(frame))

    def _roads(self, frame: pd.DataFrame) -> list[str]:
        """The main road is a signal's busiest on a corridor, and elsewhere its two busiest approaches."""
        place, main = ["scenario", "signal", "approach"], set()
        for (scenario, signal), own in frame.groupby(place[:2]):
            vehicles = own.groupby("approach")["vehicles"].sum()
            if self.networks[scenario]["is_corridor"]:
                axes = vehicles.index.map(AXES)
                busiest = vehicles.index[axes == vehicles.groupby(axes).sum().idxmax()]
            else:
                busiest = vehicles.nlargest(2).index
            main |= {(scenario, signal, approach) for approach in busiest}
        return [
            "main" if key in main else "side"
            for key in zip(*(frame[c] for c in place), strict=True)
        ]

    def delay_by(self, *keys: str) -> pd.DataFrame:
        """Mean delay of a passage, with its interval across seeds, by signal, approach or road."""
        groups = [*CELL, "controller", *keys]
        totals = self.approaches.groupby([*groups, "seed"], sort=False)[
            ["delay_s", "vehicles", "queue_mean"]
        ].sum()
        totals = totals.assign(delay=totals["delay_s"] / totals["vehicles"]).reset_index()
        return statistics.means(totals, groups, ["vehicles", "delay", "queue_mean"])


def _rows(runs: list[StoredRun]) -> list[dict[str, Any]]:
    traffic = [tuple(run.labels[key] for key in (*CELL, "seed")) for run in runs]
    most: dict[tuple, int] = {}
    for key, run in zip(traffic, runs, strict=True):
        most[key] = max(most.get(key, 0), audit.whole_run(run.description)["vehicles"])
    return [
        run.labels | row_of(run.description, most[key]) | {"run": run.folder.name}
        for key, run in zip(traffic, runs, strict=True)
    ]
