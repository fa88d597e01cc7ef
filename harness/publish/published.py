"""Reads the rows that results/ keeps."""

from pathlib import Path

import pandas as pd

from harness.analysis.results import Rows

NETWORKS = ("cologne1", "ingolstadt7", "chattanooga", "lemgo", "grand_ave")


def read_runs(path: Path) -> pd.DataFrame:
    texts = ("scenario", "demand", "controller", "flags", "flag_details", "read_by")
    return pd.read_csv(path, dtype=dict.fromkeys(texts, str)).fillna(dict.fromkeys(texts, ""))


def seed_range(runs: pd.DataFrame) -> str:
    return f"{runs['seed'].min()} to {runs['seed'].max()}"


def length_and_seeds(runs: pd.DataFrame) -> str:
    minutes = runs["duration_s"] / 60
    length = " to ".join(dict.fromkeys(f"{own:.0f}" for own in (minutes.min(), minutes.max())))
    return f"Runs of {length} minutes on seeds {seed_range(runs)}"


class Published:
    """A study that is not made yet raises FileNotFoundError."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / name)

    def rows(self, study: str) -> Rows:
        return as_rows(read_runs(self.folder / study / "runs.csv"))

    def networks(self) -> Rows:
        """All the real networks, under their folders' names: one's configuration is called `sumo`."""
        parts = [
            self.rows(f"networks/{name}").runs.assign(scenario=name, title=name)
            for name in NETWORKS
        ]
        return as_rows(pd.concat(parts, ignore_index=True))


def as_rows(runs: pd.DataFrame) -> Rows:
    networks = runs.groupby("scenario", sort=False)[["title", "is_corridor"]].first()
    return Rows(runs, networks.to_dict("index"))
