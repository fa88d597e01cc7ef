"""Table 1: the paper's eight variants of the search on the same instances."""

import multiprocessing
import signal
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis.findings import Table
from harness.analysis.plots.solved import share_solved
from harness.analysis.plots.style import save
from harness.analysis.tables import to_csv, write_table
from harness.errors import InputError
from harness.experiment.executors import all_cores
from harness.experiment.listener import Listener
from harness.files import write_whole
from harness.paper.published import TABLE_1
from harness.paper.sampling import sample_instances
from harness.paper.table1_key import has_key, searches_key
from harness.store.folder import refuse_other_formats
from scheduler import solver
from scheduler.instance import Instance
from scheduler.pruning import DOMINANCE, MAXIMUM, MINIMUM

BUDGET, PROOF_BUDGET = 1_000_000, 3_000_000
CHECKS = {"": 0, "D": DOMINANCE, "D,M": DOMINANCE | MAXIMUM | MINIMUM}
STATISTICS = ("mean", "p25", "p50", "p75", "p95")
TOLERANCE_S = 1e-6


@contextmanager
def processes(jobs: int | None = None) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        jobs or all_cores(),
        multiprocessing.get_context("spawn"),
        signal.signal,
        (signal.SIGINT, signal.SIG_IGN),
    )
    try:
        yield pool
    except KeyboardInterrupt:
        # Shutting down would wait for whole simulations.
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _measure(text: str) -> list[dict[str, Any]]:
    problem = Instance.model_validate_json(text).to_problem()
    # The proof comes first, so that compiling and first touches of memory are not timed.
    errors = solver.pdwspt_errors(problem, PROOF_BUDGET)
    optimum = solver.search(problem, "eris", budget=PROOF_BUDGET).delay if errors else np.nan
    common = {
        "lanes": len(problem.lanes),
        "vehicles": len(problem.vehicles),
        "optimum": optimum,
        "pdwspt_error_at_root": errors[-1] if errors else np.nan,
        "pdwspt_error_largest": max(errors) if errors else np.nan,
    }
    rows = []
    for variant in TABLE_1:
        heuristic, _, checks = variant.partition("+")
        began = time.perf_counter()
        outcome = solver.search(problem, heuristic.lower(), CHECKS[checks], BUDGET)
        ms = (time.perf_counter() - began) * 1000
        figures = {
            "updates": outcome.updates,
            "hit_budget": outcome.hit_budget,
            "delay": outcome.delay,
        }
        rows.append({"variant": variant, "ms": round(ms, 4), **figures, **common})
    return rows


def _search_all(folder: Path, count: int, jobs: int | None, listener: Listener) -> pd.DataFrame:
    listener.note(
        "Table 1 takes a few minutes, and starts over if stopped. Sampling its instances."
    )
    with processes(jobs) as pool:
        instances, rows = sample_instances(count, pool), []
        listener.begin(len(instances), "instances")
        for number, measured in enumerate(pool.map(_measure, instances), 1):
            write_whole(folder / "instances" / f"{number:04}.json", instances[number - 1])
            rows += [{"instance": number, **row} for row in measured]
            listener.advance()
    return pd.DataFrame(rows)


def key() -> str:
    return searches_key([list(TABLE_1), CHECKS, BUDGET, PROOF_BUDGET])


def run_timing(folder: Path, count: int, jobs: int | None, listener: Listener) -> pd.DataFrame:
    """Writes the instances, the table and its figure. Returns one row for each search."""
    refuse_other_formats(folder)
    path = folder / "searches.csv"
    searches = pd.read_csv(path, dtype={"code": str}) if path.exists() else None
    if searches is not None and len(searches) != count * len(TABLE_1):
        raise InputError(
            f"{path} is of another number of instances and would be lost. Pick another --out."
        )
    if searches is not None and has_key(path, key()):
        listener.note("Table 1's searches are already stored.")
    else:
        searches = _search_all(folder, count, jobs, listener).assign(code=key())
        write_whole(path, to_csv(searches))
    table = table1(searches)
    write_whole(folder / "table1.csv", to_csv(summarise(searches)))
    write_table(folder / "tables", table.name, table.shown, table.data)
    save(share_solved(searches), folder / "figures", "solved")
    return searches


def summarise(searches: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for variant, own in searches.groupby("variant", sort=False):
        row = {"variant": variant}
        for measure in ("ms", "updates"):
            values = [own[measure].mean(), *np.percentile(own[measure], [25, 50, 75, 95])]
            row |= {
                f"{measure}_{name}": value for name, value in zip(STATISTICS, values, strict=True)
            }
        known = own.dropna(subset="optimum")
        row["budget_share"] = own["hit_budget"].mean()
        row["optimal_share"] = (known["delay"] <= known["optimum"] + TOLERANCE_S).mean()
        rows.append(row)
    return pd.DataFrame(rows)


def table1(searches: pd.DataFrame) -> Table:
    ours = summarise(searches)
    columns = list(ours.columns[1:11])
    theirs = pd.DataFrame(list(TABLE_1.values()), columns=columns).assign(variant=list(TABLE_1))
    data = pd.concat([ours.assign(source="ours"), theirs.assign(source="paper")]).sort_index(
        kind="stable"
    )
    shown = {"Variant": data["variant"], "Source": data["source"]}
    for column in columns:
        small = column.startswith("ms")
        shown[column.replace("_", " ")] = [
            f"{v:.3g}" if small and v < 100 else f"{v:,.0f}" for v in data[column]
        ]
    for column, title in (("budget_share", "Hit budget"), ("optimal_share", "Optimal")):
        shown[title] = ["" if np.isnan(share) else f"{share:.1%}" for share in data[column]]
    caption = (
        f"{searches['instance'].nunique()} instances, at most {BUDGET:,} state updates each. "
        "D: dominance check; M: maximum and minimum checks. The paper stopped at 5 s, on its own machine."
    )
    return Table(
        "table1",
        "The paper's Table 1: the search",
        caption,
        pd.DataFrame({k: list(v) for k, v in shown.items()}),
        data,
    )
