"""Table 1: the paper's eight variants of the search on the same instances."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis.plots.solved import share_solved
from harness.analysis.plots.style import save
from harness.analysis.tables import Table, to_csv, write_table
from harness.errors import InputError
from harness.experiment.executors import all_cores
from harness.experiment.listener import Listener
from harness.files import write_whole
from harness.paper.cells import formatted
from harness.paper.published import TABLE_1, Table1Row
from harness.paper.sampling import sample_instances
from harness.paper.table1_key import has_key, searches_key
from harness.store.folder import refuse_other_formats
from scheduler import solver
from scheduler.instance import Instance
from scheduler.problem import Problem
from scheduler.pruning import DOMINANCE, MAXIMUM, MINIMUM

# The most state updates for a search that is timed, and for the one that proves the optimum.
BUDGET = 1_000_000
PROOF_BUDGET = 3_000_000
ALL_CHECKS = DOMINANCE | MAXIMUM | MINIMUM
# The checks that the letters after the + in a variant's name stand for.
CHECKS = {"": 0, "D": DOMINANCE, "D,M": ALL_CHECKS}
PERCENTILES = (25, 50, 75, 95)
# Delays that differ by less than this count as equal.
TOLERANCE_S = 1e-6


def key() -> str:
    """The key under which searches.csv is stored."""
    return searches_key([list(TABLE_1), CHECKS, BUDGET, PROOF_BUDGET])


def instance_path(folder: Path, number: int) -> Path:
    return folder / "instances" / f"{number:04}.json"


def run_timing(folder: Path, count: int, jobs: int | None, listener: Listener) -> pd.DataFrame:
    """Writes the instances, the table and its figure. Returns one row for each search."""
    refuse_other_formats(folder)
    path = folder / "searches.csv"
    searches = _stored_searches(path, count)
    if searches is None:
        searches = _search_all(folder, count, jobs, listener).assign(code=key())
        write_whole(path, to_csv(searches))
    else:
        listener.note("Table 1's searches are already stored.")
    table = table1(searches)
    write_whole(folder / "table1.csv", to_csv(summarise(searches)))
    write_table(folder / "tables", table.name, table.shown, table.data)
    save(share_solved(searches), folder / "figures", "solved")
    return searches


def _stored_searches(path: Path, count: int) -> pd.DataFrame | None:
    """The searches in the file, or None if there are none that can be reused."""
    if not path.exists():
        return None
    searches = pd.read_csv(path, dtype={"code": str})
    if len(searches) != count * len(TABLE_1):
        raise InputError(
            f"{path} is of another number of instances and would be lost. Pick another --out."
        )
    return searches if has_key(path, key()) else None


def _search_all(folder: Path, count: int, jobs: int | None, listener: Listener) -> pd.DataFrame:
    listener.note(
        "Table 1 takes a few minutes, and starts over if stopped. Sampling its instances."
    )
    rows = []
    with processes(jobs) as pool:
        instances = sample_instances(count, pool)
        listener.begin(len(instances), "instances")
        for number, measured in enumerate(pool.map(_measure, instances), 1):
            write_whole(instance_path(folder, number), instances[number - 1])
            rows += [{"instance": number, **row} for row in measured]
            listener.advance()
    return pd.DataFrame(rows)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def processes(jobs: int | None = None) -> Iterator[Executor]:
    """A pool of workers that ignore Ctrl-C themselves, and are killed when it reaches this process."""
    other_children = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        max_workers=jobs or all_cores(),
        mp_context=multiprocessing.get_context("spawn"),
        initializer=_start_worker,
    )
    try:
        yield pool
    except KeyboardInterrupt:
        # Shutting down would wait for whole simulations.
        for worker in set(multiprocessing.active_children()) - other_children:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _measure(instance_json: str) -> list[dict[str, Any]]:
    """Searches one instance with each variant, and returns a row for each."""
    problem = Instance.model_validate_json(instance_json).to_problem()
    size = {"lanes": len(problem.lanes), "vehicles": len(problem.vehicles)}
    # The proof comes first, so that compiling and first touches of memory are not timed.
    proof = _proof(problem)
    return [_timed_search(problem, variant) | size | proof for variant in TABLE_1]


def _proof(problem: Problem) -> dict[str, float]:
    """The least delay, and by how much PDWSPT overestimates on the way to it. NaN if unproven."""
    errors = solver.pdwspt_errors(problem, PROOF_BUDGET)
    if not errors:
        return {"optimum": np.nan, "pdwspt_error_at_root": np.nan, "pdwspt_error_largest": np.nan}
    return {
        "optimum": solver.search(problem, "eris", budget=PROOF_BUDGET).delay,
        "pdwspt_error_at_root": errors[-1],
        "pdwspt_error_largest": max(errors),
    }


def _timed_search(problem: Problem, variant: str) -> dict[str, Any]:
    heuristic, _, checks = variant.partition("+")
    began = time.perf_counter()
    outcome = solver.search(problem, heuristic.lower(), CHECKS[checks], BUDGET)
    ms = (time.perf_counter() - began) * 1000
    return {
        "variant": variant,
        "ms": round(ms, 4),
        "updates": outcome.updates,
        "hit_budget": outcome.hit_budget,
        "delay": outcome.delay,
    }


def summarise(searches: pd.DataFrame) -> pd.DataFrame:
    """For each variant, the figures of a `Table1Row` and the shares that were cut off and optimal."""
    rows = []
    for variant, of_variant in searches.groupby("variant", sort=False):
        row = {"variant": variant}
        for measure in ("ms", "updates"):
            row[f"{measure}_mean"] = of_variant[measure].mean()
            for percentile in PERCENTILES:
                row[f"{measure}_p{percentile}"] = np.percentile(of_variant[measure], percentile)
        proven = of_variant.dropna(subset="optimum")
        row["budget_share"] = of_variant["hit_budget"].mean()
        row["optimal_share"] = (proven["delay"] <= proven["optimum"] + TOLERANCE_S).mean()
        rows.append(row)
    return pd.DataFrame(rows)


def table1(searches: pd.DataFrame) -> Table:
    """Our row for each variant, with the paper's below it."""
    ours = summarise(searches).assign(source="ours")
    papers = pd.DataFrame(list(TABLE_1.values())).assign(variant=list(TABLE_1), source="paper")
    # Both count their rows from 0, so sorting by that number interleaves them.
    data = pd.concat([ours, papers]).sort_index(kind="stable")
    shown = {"Variant": list(data["variant"]), "Source": list(data["source"])}
    for column in Table1Row._fields:
        shown[column.replace("_", " ")] = [_effort_text(column, value) for value in data[column]]
    shown["Hit budget"] = formatted(data["budget_share"], ".1%")
    shown["Optimal"] = formatted(data["optimal_share"], ".1%")
    caption = (
        f"{searches['instance'].nunique()} instances, at most {BUDGET:,} state updates each. "
        "D: dominance check; M: maximum and minimum checks. The paper stopped at 5 s, on its own machine."
    )
    return Table("table1", "The paper's Table 1: the search", caption, pd.DataFrame(shown), data)


def _effort_text(column: str, value: float) -> str:
    is_short_time = column.startswith("ms") and value < 100
    return f"{value:.3g}" if is_short_time else f"{value:,.0f}"
