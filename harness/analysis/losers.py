"""Who pays for a controller's gain: the movements that are clearly worse off than under the baseline."""

import math

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.case_table import case_table
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.service import PLACE
from signalbench.harness.analysis.tables import Table, plus_minus

PEDESTRIANS = "pedestrians"


def losers(results: Comparison, turns: pd.DataFrame) -> pd.DataFrame:
    """A row for each, with those who lose the most time in all first. `turns` is what `turn_rows` gives.

    Each is judged by its own interval, paired by seed. A correction for their number would hide them.
    """
    delays = _delays(results, turns)
    same = [*results.case_keys, "seed", *PLACE]
    is_baseline = delays["controller"] == results.baseline
    before = delays[is_baseline][[*same, "delay_s"]].rename(columns={"delay_s": "baseline_s"})
    paired = delays[~is_baseline].merge(before, on=same)
    paired["change_s"] = paired["delay_s"] - paired["baseline_s"]
    keys = [*results.case_keys, "controller", *PLACE]
    table = statistics.means(paired, keys, ["baseline_s", "change_s", "count"])
    table = table[table["change_s"] > table["change_s_ci"]]
    groups = table.groupby([*results.case_keys, "controller"], sort=False).ngroup()
    table = table.assign(group=groups, gained_s=-table["change_s"] * table["count"])
    return table.sort_values(["group", "gained_s"]).drop(columns=["group", "gained_s"])


def _delays(results: Comparison, turns: pd.DataFrame) -> pd.DataFrame:
    """For each run, the mean delay of each turn that anyone made, and that of all pedestrians."""
    runs = results.runs
    walkers = runs.assign(
        delay_s=runs.get("pedestrian_delay_mean", math.nan),
        count=runs.get("pedestrian_count", 0),
        signal="",
        approach="",
        turn=PEDESTRIANS,
    )
    parts = [walkers]
    if len(turns):
        count = turns["vehicles"].where(turns["vehicles"] > 0)
        parts.append(turns.assign(delay_s=turns["control_delay_s"] / count, count=count))
    columns = [*results.case_keys, "controller", "seed", *PLACE, "delay_s", "count"]
    return pd.concat([part[columns] for part in parts]).dropna(subset="delay_s")


def losers_table(results: Comparison, data: pd.DataFrame) -> Table:
    rows = list(data.itertuples())
    shown = case_table(results, data, {"signal": "Signal"})
    shown["Movement"] = [f"{row.approach} {row.turn}".strip() for row in rows]
    shown["Number"] = [f"{row.count:.0f}" for row in rows]
    shown["Before (s)"] = [f"{row.baseline_s:.1f}" for row in rows]
    shown["Change (s)"] = [plus_minus(row.change_s, row.change_s_ci, signed=True) for row in rows]
    caption = (
        f"The movements whose control delay is clearly higher than under {results.baseline}, each by its own 95% "
        "interval. Of the movements that do not change, one in 40 is here by chance, and few seeds miss some that do."
    )
    return Table("who_pays", "Who pays", caption, shown, data)
