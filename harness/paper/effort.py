"""Why our search needs far fewer updates than the paper's: each cause is taken away in turn."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from signalbench.harness.analysis.tables import Table, to_csv
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.files import write_whole
from signalbench.harness.paper.cells import formatted
from signalbench.harness.paper.journal import Journal
from signalbench.harness.paper.published import TABLE_1
from signalbench.harness.paper.table1_key import has_key, searches_key
from signalbench.harness.paper.timing import ALL_CHECKS, instance_paths
from signalbench.harness.paper.workers import processes
from signalbench.harness.store.folder import ResultsFolder
from signalbench.scheduler import solver
from signalbench.scheduler.instance import Instance
from signalbench.scheduler.pruning import DOMINANCE, MAXIMUM, MAY_LEAVE_CLUSTERS, MINIMUM

# This is the paper's 5 s at its 32 updates a millisecond, so that both means are capped alike.
BUDGET = 160_000
# The minimum check relies on the fit rule, so the two are taken out together.
WITHOUT_FIT_RULE = ALL_CHECKS - MINIMUM + MAY_LEAVE_CLUSTERS


class Change(NamedTuple):
    """What is left of the search once a part of it is taken out."""

    checks: int
    """The bits of `scheduler.pruning` that are set."""
    has_clusters: bool = True


CHANGES = {
    "Ours: PDWSPT with all checks": Change(ALL_CHECKS),
    "Without the maximum check": Change(ALL_CHECKS - MAXIMUM),
    "Without the minimum check": Change(ALL_CHECKS - MINIMUM),
    "Without the dominance check": Change(ALL_CHECKS - DOMINANCE),
    "Without any check": Change(0),
    "Without the fit rule, which the minimum check needs": Change(WITHOUT_FIT_RULE),
    "Without the fit rule or any check": Change(MAY_LEAVE_CLUSTERS),
    "One vehicle to a cluster": Change(ALL_CHECKS, has_clusters=False),
    "One vehicle to a cluster, without the fit rule": Change(WITHOUT_FIT_RULE, has_clusters=False),
}


def _measure(path: Path) -> list[dict[str, Any]]:
    """Searches one instance with each change, and returns a row for each."""
    instance = Instance.model_validate_json(path.read_text())
    unclustered = instance.model_copy(update={"cluster_gap_s": 0, "cluster_limit_s": 0})
    rows = []
    for name, change in CHANGES.items():
        problem = (instance if change.has_clusters else unclustered).to_problem()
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
    """The key under which effort.csv is stored."""
    return searches_key([CHANGES, BUDGET])


def run_effort(folder: ResultsFolder, count: int, jobs: int | None, listener: Listener) -> None:
    """Searches the instances that `run_timing` stored, and writes effort.csv."""
    path = folder.effort
    if has_key(path, key()):
        return
    journal = Journal(folder.path, f"{key()}-{count}")
    what = "instances with parts of the search taken out"
    with processes(jobs) as pool:
        measured = journal.complete(_measure, instance_paths(folder, count), pool, listener, what)
    summary = (
        pd.DataFrame(row for rows in measured for row in rows)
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
    journal.remove()


def effort_table(effort: pd.DataFrame) -> Table:
    """The rows of effort.csv, and below them the paper's figures."""
    paper = TABLE_1["PDWSPT+D,M"]
    papers_row = {
        "change": "The paper's PDWSPT with all checks",
        "updates_mean": paper.updates_mean,
        "updates_p50": paper.updates_p50,
    }
    data = pd.concat([effort.drop(columns="code"), pd.DataFrame([papers_row])], ignore_index=True)
    unchanged_mean = data["updates_mean"].iloc[0]
    shown = pd.DataFrame(
        {
            "Search": data["change"],
            "Clusters": formatted(data["clusters_mean"], ".1f"),
            "Mean updates": formatted(data["updates_mean"], ",.0f"),
            "Times ours": formatted(data["updates_mean"] / unchanged_mean, ",.1f"),
            "Median updates": formatted(data["updates_p50"], ",.0f"),
            "Cut off": formatted(data["budget_share"], ".1%"),
        }
    )
    caption = (
        "Table 1's instances, with parts of the search taken away. The fit rule is ours: a green serves "
        f"every cluster that fits in it. Here a search stops at {BUDGET:,} updates, as many as the paper's "
        "makes in its 5 s. So a mean with many cut off is too low, and lower than in our Table 1."
    )
    return Table("effort", "Where the search saves its updates", caption, shown, data)
