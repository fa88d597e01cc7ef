"""Why our search needs far fewer updates than the paper's: each cause is taken away in turn."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from harness.analysis.findings import Table
from harness.analysis.tables import to_csv
from harness.experiment.listener import Listener
from harness.files import write_whole
from harness.paper.published import TABLE_1
from harness.paper.table1_key import has_key, searches_key
from harness.paper.timing import processes
from scheduler import solver
from scheduler.instance import Instance
from scheduler.pruning import DOMINANCE, MAXIMUM, MAY_LEAVE_CLUSTERS, MINIMUM

# The paper's 5 s at its 32 updates a millisecond, so that both means are capped alike.
BUDGET = 160_000
ALL = DOMINANCE | MAXIMUM | MINIMUM


class Change(NamedTuple):
    checks: int
    has_clusters: bool = True


CHANGES = {
    "Ours: PDWSPT with all checks": Change(ALL),
    "Without the maximum check": Change(ALL - MAXIMUM),
    "Without the minimum check": Change(ALL - MINIMUM),
    "Without the dominance check": Change(ALL - DOMINANCE),
    "Without any check": Change(0),
    "Without the fit rule, which the minimum check needs": Change(
        ALL - MINIMUM + MAY_LEAVE_CLUSTERS
    ),
    "Without the fit rule or any check": Change(MAY_LEAVE_CLUSTERS),
    "One vehicle to a cluster": Change(ALL, False),
    "One vehicle to a cluster, without the fit rule": Change(
        ALL - MINIMUM + MAY_LEAVE_CLUSTERS, False
    ),
}


def _measure(path: Path) -> list[dict[str, Any]]:
    instance = Instance.model_validate_json(path.read_text())
    single = instance.model_copy(update={"cluster_gap_s": 0, "cluster_limit_s": 0})
    rows = []
    for name, change in CHANGES.items():
        problem = (instance if change.has_clusters else single).to_problem()
        outcome = solver.search(problem, "pdwspt", change.checks, BUDGET)
        clusters = len(set(problem.vehicles["cluster_end"].tolist()))
        rows.append(
            {
                "change": name,
                "clusters": clusters,
                "updates": outcome.updates,
                "hit_budget": outcome.hit_budget,
            }
        )
    return rows


def key() -> str:
    return searches_key([CHANGES, BUDGET])


def run_effort(folder: Path, count: int, jobs: int | None, listener: Listener) -> None:
    """Searches the instances that `run_timing` stored, and writes effort.csv."""
    path = folder / "effort.csv"
    if has_key(path, key()):
        return
    paths, rows = [folder / "instances" / f"{number:04}.json" for number in range(1, count + 1)], []
    listener.begin(count, "instances, with parts of the search taken out")
    with processes(jobs) as pool:
        for measured in pool.map(_measure, paths, chunksize=4):
            rows += measured
            listener.advance()
    summary = (
        pd.DataFrame(rows)
        .groupby("change", sort=False)
        .agg(
            instances=("updates", "size"),
            clusters_mean=("clusters", "mean"),
            updates_mean=("updates", "mean"),
            updates_p50=("updates", "median"),
            budget_share=("hit_budget", "mean"),
        )
    )
    write_whole(path, to_csv(summary.reset_index().assign(code=key())))


def effort_table(effort: pd.DataFrame) -> Table:
    paper = TABLE_1["PDWSPT+D,M"]
    theirs = {
        "change": "The paper's PDWSPT with all checks",
        "updates_mean": paper[5],
        "updates_p50": paper[7],
    }
    data = pd.concat([effort.drop(columns="code"), pd.DataFrame([theirs])], ignore_index=True)

    def column(values: pd.Series, form: str) -> list[str]:
        return ["" if pd.isna(value) else format(value, form) for value in values]

    shown = pd.DataFrame(
        {
            "Search": data["change"],
            "Clusters": column(data["clusters_mean"], ".1f"),
            "Mean updates": column(data["updates_mean"], ",.0f"),
            "Times ours": column(data["updates_mean"] / data["updates_mean"][0], ",.1f"),
            "Median updates": column(data["updates_p50"], ",.0f"),
            "Cut off": column(data["budget_share"], ".1%"),
        }
    )
    caption = (
        "Table 1's instances, with parts of the search taken away. The fit rule is ours: a green serves "
        f"every cluster that fits in it. Here a search stops at {BUDGET:,} updates, as many as the paper's "
        "makes in its 5 s. So a mean with many cut off is too low, and lower than in our Table 1."
    )
    return Table("effort", "Where the search saves its updates", caption, shown, data)
