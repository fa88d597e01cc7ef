"""A run's row of runs.csv, from the description that its run.json holds."""

import math
from typing import Any

from harness.analysis import audit


def row_of(description: dict[str, Any], most_vehicles: int) -> dict[str, Any]:
    """`most_vehicles` is what `usual_vehicles` gives for its seed."""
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
    }
