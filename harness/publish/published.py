"""Reads the rows that results/ keeps, and describes them for captions and headings."""

from pathlib import Path

import pandas as pd

from signalbench.harness.analysis.naming import demand_name, is_volume
from signalbench.harness.analysis.pairs import Pairs
from signalbench.harness.analysis.results import Rows
from signalbench.harness.paper.cells import from_to
from signalbench.harness.store.road_info import RoadInfo

# The real networks, each of which is a study in results/networks/.
NETWORKS = ("cologne1", "ingolstadt7", "chattanooga", "lemgo", "grand_ave")
# These would be taken for numbers, or for missing values. `read_by` is a digest of how a row was measured.
TEXT_COLUMNS = ("scenario", "demand", "controller", "flags", "flag_details", "read_by")


class Published:
    """The files in results/. Reading a study that is not made yet raises FileNotFoundError."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / name)

    def rows(self, study: str) -> Rows:
        return as_rows(read_runs(self.folder / study / "runs.csv"))

    def networks(self) -> Rows:
        """The runs on all the real networks.

        They are named after their folders, because one network's configuration is just called `sumo`.
        """
        parts = [
            self.rows(f"networks/{name}").runs.assign(scenario=name, title=name)
            for name in NETWORKS
        ]
        return as_rows(pd.concat(parts, ignore_index=True))


def read_runs(path: Path) -> pd.DataFrame:
    runs = pd.read_csv(path, dtype=dict.fromkeys(TEXT_COLUMNS, str))
    return runs.fillna(dict.fromkeys(TEXT_COLUMNS, ""))


def as_rows(runs: pd.DataFrame) -> Rows:
    """Published runs carry in their own columns what `Rows` needs to know of each network."""
    networks = runs.groupby("scenario", sort=False)[["title", "is_corridor"]].first()
    return Rows(runs, {name: RoadInfo(**road) for name, road in networks.to_dict("index").items()})


def short_case_name(rows: Rows, scenario: str, demand: str) -> str:
    """Such as `Marshall, high`, or just `lemgo` for a network at its own demand."""
    if demand == "1x":
        return rows.title(scenario)
    return f"{rows.title(scenario)}, {demand_name(demand) if is_volume(demand) else demand}"


def pairs_of(rows: Rows) -> Pairs:
    return Pairs(rows.runs, rows.rank_by, rows.baseline, rows.margin)


def seed_range(runs: pd.DataFrame) -> str:
    return f"{runs['seed'].min()} to {runs['seed'].max()}"


def length_and_seeds(runs: pd.DataFrame) -> str:
    """Such as `Runs of 60 minutes on seeds 1 to 20`."""
    minutes = runs["duration_s"] / 60
    length = from_to(f"{minutes.min():.0f}", f"{minutes.max():.0f}")
    return f"Runs of {length} minutes on seeds {seed_range(runs)}"
