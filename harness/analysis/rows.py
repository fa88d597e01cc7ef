"""A run's row of runs.csv, from the description that its run.json holds."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from signalbench.harness.analysis import audit
from signalbench.harness.store.migrations import decision_interval_s, settings_of

# These do not decide what happens on the road, or are no single value.
NO_COLUMN = ("trace", "occupancy")

# Rows that are kept without their runs have this many.
SIGNIFICANT_DIGITS = 6


def row_of(
    description: dict[str, Any], most_vehicles: int, asked: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """`most_vehicles` is what `usual_vehicles` gives for its seed. `asked` has the command's options."""
    overall = description["measures"]["overall"]
    # The counts are for the whole run, so a measure of the same name takes their place.
    figures = overall | description["counts"] | description["timings"] | overall
    return {
        **{name: math.nan if value is None else value for name, value in figures.items()},
        "unfinished_share": overall["unfinished"] / (overall["vehicles"] or math.nan),
        **audit.flag_columns(audit.run_flags(description, most_vehicles)),
        "demand_amount": description["identity"]["demand"],
        "duration_s": description["end_s"] - description["begin_s"],
        "sequence": description["identity"]["settings"]["sequence"],
        "inside_sumo": description["inside_sumo"],
        "decision_interval_s": decision_interval_s(description) or math.nan,
        **_option_columns(settings_of(description) | dict(asked or {})),
    }


def _option_columns(options: dict[str, Any]) -> dict[str, Any]:
    columns = {}
    for name, value in options.items():
        if isinstance(value, list):
            value = " ".join(map(str, value))
        if name not in NO_COLUMN:
            columns[name] = math.nan if value in (None, "") else value
    return columns


def run_keys(runs: pd.DataFrame) -> pd.Series:
    """The key of each row's run, in which the name of its folder ends."""
    return runs["run"].str.split("-").str[-1]
