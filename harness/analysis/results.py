"""A results folder as data frames."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from signalbench.harness.analysis import audit, statistics
from signalbench.harness.analysis.measuring.sample import MeasuringOptions
from signalbench.harness.analysis.measuring.whole import current_measures
from signalbench.harness.analysis.report_options import MARGIN, RANKED, RankedMeasure, ReportOptions
from signalbench.harness.analysis.rows import row_of
from signalbench.harness.errors import InputError, unknown
from signalbench.harness.store.folder import RUNS, Damaged, read_index, read_run
from signalbench.harness.store.migrations import measuring_options
from signalbench.harness.store.stored_run import StoredRun
from signalbench.harness.textfile import validated

LABELS = ["scenario", "demand", "controller", "seed"]
FAILURE_COLUMNS = [*LABELS, "reason", "log", "traceback"]
CELL = statistics.CASE
# The two directions of each road, where a corridor names them.
AXES = {"EB": 0, "WB": 0, "NB": 1, "SB": 1, "NE": 2, "SW": 2, "NW": 3, "SE": 3}
USUAL_BASELINES = ("coordinated", "actuated", "fixed")
FIRST_COLUMNS = [
    *LABELS,
    *("vehicles", "unfinished", "teleports", "collisions", "gridlocked"),
    *("delay_mean", "delay_sd", "stops_mean", "stops_sd", "flags"),
]


class Rows:
    """A row for each run, which is all that most tables and figures need."""

    def __init__(
        self,
        runs: pd.DataFrame,
        networks: dict[str, dict[str, Any]],
        baseline: str | None = None,
        margin: float = MARGIN,
        controllers: list[str] | None = None,
    ) -> None:
        """Each network has at least a `title` and `is_corridor`."""
        self.runs = runs
        self.networks = networks
        self.margin = margin
        self.case_keys = statistics.case_keys(runs)
        self.varied: list[str] = []
        """The options in which the conditions differ."""
        self.undisturbed: dict[str, str] = {}
        """By the label of each condition with events, that of the same one without."""
        self.rank_by = "delay_mean"
        self.measuring = MeasuringOptions()
        self.controllers = controllers or list(dict.fromkeys(runs["controller"]))
        usual = (name for name in USUAL_BASELINES if name in self.controllers)
        self.baseline = baseline or next(usual, self.controllers[0])
        if self.baseline not in self.controllers:
            raise unknown("baseline", self.baseline, self.controllers)
        self.failures = _failure_rows([], has_conditions=statistics.CONDITION in runs)

    @property
    def ranked(self) -> RankedMeasure:
        return RANKED[self.rank_by]

    def title(self, scenario: str) -> str:
        """The scenario's title, or its name if another has the same title."""
        titles = [network["title"] for network in self.networks.values()]
        title = self.networks[scenario]["title"]
        return title if titles.count(title) == 1 else scenario

    @cached_property
    def flagged(self) -> pd.DataFrame:
        """The rows of the runs in which the audit found something."""
        return self.runs[self.runs["flags"] != ""]

    @cached_property
    def summary(self) -> pd.DataFrame:
        return statistics.summarise(self.runs, self.varied)

    @cached_property
    def differences(self) -> pd.DataFrame:
        return statistics.against(self.runs, self.baseline, self.margin, self.rank_by)


class Comparison(Rows):
    """The runs of the last command that wrote to a folder."""

    def __init__(self, folder: Path, overrides: Mapping[str, Any] | None = None) -> None:
        """`overrides` are `ReportOptions` to use in place of that command's."""
        index = read_index(folder)
        self.folder = folder
        self.notes = list(index["notes"])
        self.notice: str = index.get("notice", "")
        """What the report says before any figure."""
        self.caveats: list[str] = index.get("caveats", [])
        """Those of the notes that bear on a gain over the timing plan."""
        self.observed: list[dict[str, Any]] = index.get("observed", [])
        """The travel times and queues that were measured on the street."""
        self.is_reproduction = index.get("reproduction", False)
        self.stored, failures = _read_runs(folder, index)
        options = _report_options(index, self.stored, overrides or {})
        measuring = options.part(MeasuringOptions)
        networks = {}
        for run in self.stored:
            _measure(run, measuring)
            if run.labels["scenario"] not in networks:
                networks[run.labels["scenario"]] = run.network
        controllers = list(dict.fromkeys(entry["controller"] for entry in index["runs"]))
        runs = _rows(self.stored)
        super().__init__(runs, networks, options.baseline, float(options.margin), controllers)
        self.measuring = measuring
        self.varied = index.get("varied", [])
        self.undisturbed = index.get("undisturbed", {})
        self.rank_by = options.rank_by
        if self.rank_by not in runs:
            # No run is stored, or none is of a release that has the measure.
            runs[self.rank_by] = math.nan
        self.failures = _failure_rows(failures, has_conditions=bool(self.varied))
        self._case_networks: dict[tuple[str, str], dict[str, Any]] = {}

    def network_of(self, run: StoredRun) -> dict[str, Any]:
        """A condition may have other counts than the rest of its scenario."""
        key = (run.labels["scenario"], run.labels.get(statistics.CONDITION, ""))
        if key not in self._case_networks:
            self._case_networks[key] = run.network
        return self._case_networks[key]

    @cached_property
    def approaches(self) -> pd.DataFrame:
        """One row for each run and approach, with its total delay."""
        columns: dict[str, list[Any]] = {key: [] for key in (*LABELS, "signal", "approach")}
        for run in self.stored:
            network = self.network_of(run)
            for key, value in run.labels.items():
                columns.setdefault(key, []).extend([value] * len(network["approaches"]))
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
        place = ["scenario", "signal", "approach"]
        main = set()
        for (scenario, signal), at_signal in frame.groupby(["scenario", "signal"]):
            vehicles = at_signal.groupby("approach")["vehicles"].sum()
            if self.networks[scenario]["is_corridor"]:
                axes = vehicles.index.map(AXES)
                busiest = vehicles.index[axes == vehicles.groupby(axes).sum().idxmax()]
            else:
                busiest = vehicles.nlargest(2).index
            main |= {(scenario, signal, approach) for approach in busiest}
        places = frame[place].itertuples(index=False, name=None)
        return ["main" if key in main else "side" for key in places]

    def delay_by(self, *keys: str) -> pd.DataFrame:
        """Mean delay of a passage, with its interval across seeds, by signal, approach or road."""
        groups = [*self.case_keys, "controller", *keys]
        totals = self.approaches.groupby([*groups, "seed"], sort=False)[
            ["delay_s", "vehicles", "queue_mean"]
        ].sum()
        totals = totals.assign(delay=totals["delay_s"] / totals["vehicles"]).reset_index()
        return statistics.means(totals, groups, ["vehicles", "delay", "queue_mean"])


def _failure_rows(failures: list[dict[str, Any]], has_conditions: bool) -> pd.DataFrame:
    """A failure is labelled as a run is, so that both can be picked by case."""
    columns = [*FAILURE_COLUMNS, statistics.CONDITION] if has_conditions else FAILURE_COLUMNS
    return pd.DataFrame(failures, columns=columns).fillna("")


def _read_runs(folder: Path, index: dict[str, Any]) -> tuple[list[StoredRun], list[dict[str, Any]]]:
    """The runs that the index lists: those that are stored, and a row for each of the others."""
    stored, failures = [], []
    for entry in index["runs"]:
        labels = {key: entry[key] for key in (*LABELS, statistics.CONDITION) if key in entry}
        path = folder / RUNS / entry["folder"]
        if "failure" in entry:
            failures.append(labels | entry["failure"])
        elif path.is_dir():
            try:
                stored.append(StoredRun(labels, path, read_run(path), entry.get("options", {})))
            except Damaged as error:
                raise Damaged(
                    f"{error} Run the same compare again, which remakes just that run."
                ) from None
        else:
            failures.append(labels | {"reason": "It has not finished. Run the same command again."})
    return stored, failures


def _report_options(
    index: dict[str, Any], runs: list[StoredRun], overrides: Mapping[str, Any]
) -> ReportOptions:
    stored = {"baseline": index["baseline"], "margin": index.get("margin", MARGIN)}
    stored["rank_by"] = index.get("rank_by", "delay_mean")
    stored |= measuring_options(index, runs[0].description if runs else None)
    return validated(ReportOptions, stored | dict(overrides), "Options")


def _measure(run: StoredRun, options: MeasuringOptions) -> None:
    """Puts the measures for these options into the run's description. Its files stay as they are."""
    description = run.description
    duration_s = description["end_s"] - description["begin_s"]
    if options.measured_s(duration_s) <= 0 < duration_s:
        raise InputError("--warmup must be shorter than the runs.")
    description["measures"] = current_measures(description, run.record, options)


def _rows(runs: list[StoredRun]) -> pd.DataFrame:
    if not runs:
        return pd.DataFrame(columns=FIRST_COLUMNS)

    def traffic(run: StoredRun) -> tuple:
        return *statistics.case_of(run.labels), run.labels["seed"]

    same_traffic = defaultdict(list)
    for run in runs:
        same_traffic[traffic(run)].append(run.description)
    most_vehicles = {key: audit.usual_vehicles(runs) for key, runs in same_traffic.items()}
    rows = pd.DataFrame(
        run.labels
        | row_of(run.description, most_vehicles[traffic(run)], run.options)
        | {"run": run.folder.name}
        for run in runs
    )
    return rows[FIRST_COLUMNS + [column for column in rows if column not in FIRST_COLUMNS]]
