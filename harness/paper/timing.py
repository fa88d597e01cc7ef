"""Table 1: the paper's eight variants of the search on the same instances."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from signalbench.harness.analysis.plots.solved import share_solved
from signalbench.harness.analysis.plots.style import save
from signalbench.harness.analysis.tables import Table, to_csv, write_table
from signalbench.harness.errors import InputError
from signalbench.harness.experiment.listener import Listener
from signalbench.harness.files import write_whole
from signalbench.harness.paper.cells import formatted
from signalbench.harness.paper.journal import Journal
from signalbench.harness.paper.published import TABLE_1, Table1Row
from signalbench.harness.paper.sampling import sample_instances
from signalbench.harness.paper.table1_key import has_key, searches_key
from signalbench.harness.paper.workers import processes
from signalbench.harness.store.folder import ResultsFolder
from signalbench.scheduler import solver
from signalbench.scheduler.instance import Instance
from signalbench.scheduler.problem import Problem
from signalbench.scheduler.pruning import DOMINANCE, MAXIMUM, MINIMUM
from signalbench.scheduler.stopwatch import search_ms

# The most state updates for a search that is timed, and for the one that proves the optimum.
BUDGET = 1_000_000
PROOF_BUDGET = 3_000_000
ALL_CHECKS = DOMINANCE | MAXIMUM | MINIMUM
# The checks that the letters after the + in a variant's name stand for.
CHECKS = {"": 0, "D": DOMINANCE, "D,M": ALL_CHECKS}
PERCENTILES = (25, 50, 75, 95)
# The variants take this many turns on an instance. In each, a search is repeated for about TURN_MS.
TURNS = 3
TURN_MS = 2
# A longer search is timed just once, as the call from Python is a thousandth of it.
LONGEST_REPEATED_MS = 20
# Delays that differ by less than this count as equal.
TOLERANCE_S = 1e-6


def key() -> str:
    """The key under which searches.csv is stored."""
    return searches_key([list(TABLE_1), CHECKS, BUDGET, PROOF_BUDGET])


def instance_paths(folder: ResultsFolder, count: int) -> list[Path]:
    return [folder.instances / f"{number:04}.json" for number in range(1, count + 1)]


def run_timing(
    folder: ResultsFolder, count: int, jobs: int | None, listener: Listener
) -> pd.DataFrame:
    """Writes the instances, the table and its figure. Returns one row for each search."""
    path = folder.searches
    searches = _stored_searches(path, count)
    if searches is None:
        journal = Journal(folder.path, f"{key()}-{count}")
        searches = _search_all(folder, count, journal, jobs, listener).assign(code=key())
        write_whole(path, to_csv(searches))
        journal.remove()
    else:
        listener.note("Table 1's searches are already stored.")
    table = table1(searches)
    write_whole(folder.table1, to_csv(summarise(searches)))
    write_table(folder.tables, table.name, table.shown, table.data)
    save(share_solved(searches), folder.figures, "solved")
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


def _search_all(
    folder: ResultsFolder, count: int, journal: Journal, jobs: int | None, listener: Listener
) -> pd.DataFrame:
    paths = instance_paths(folder, count)
    with processes(jobs) as pool:
        is_sampled = journal.is_begun and all(path.exists() for path in paths)
        if not is_sampled:
            listener.note(
                "Sampling the instances of Table 1. Only this step starts over if stopped."
            )
            for path, instance in zip(paths, sample_instances(count, pool), strict=True):
                write_whole(path, instance)
        measured = journal.complete(_measure, paths, pool, listener, "instances")
    return pd.DataFrame(
        {"instance": number, **row} for number, rows in enumerate(measured, 1) for row in rows
    )


def _measure(path: Path) -> list[dict[str, Any]]:
    """Searches one instance with each variant, and returns a row for each."""
    problem = Instance.model_validate_json(path.read_text("utf-8")).to_problem()
    size = {"lanes": len(problem.lanes), "vehicles": len(problem.vehicles)}
    # The proof comes first, so that compiling and first touches of memory are not timed.
    proof = _proof(problem)
    rows = [_search(problem, variant) | size | proof for variant in TABLE_1]
    _time_alone(problem, [row for row in rows if row["call_ms"] < LONGEST_REPEATED_MS])
    return rows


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


def _heuristic_and_checks(variant: str) -> tuple[str, int]:
    heuristic, _, checks = variant.partition("+")
    return heuristic.lower(), CHECKS[checks]


def _search(problem: Problem, variant: str) -> dict[str, Any]:
    began = time.perf_counter()
    outcome = solver.search(problem, *_heuristic_and_checks(variant), BUDGET)
    call_ms = round((time.perf_counter() - began) * 1000, 4)
    return {
        "variant": variant,
        "ms": call_ms,
        "call_ms": call_ms,
        "updates": outcome.updates,
        "hit_budget": outcome.hit_budget,
        "delay": outcome.delay,
    }


def _time_alone(problem: Problem, rows: list[dict[str, Any]]) -> None:
    """Sets each row's `ms`. The variants take turns, so that a slow spell of the machine meets them all."""
    turns: dict[str, list[float]] = {row["variant"]: [] for row in rows}
    for _ in range(TURNS):
        for row in rows:
            times = math.ceil(TURN_MS / row["call_ms"])
            heuristic, checks = _heuristic_and_checks(row["variant"])
            turns[row["variant"]].append(search_ms(problem, heuristic, checks, BUDGET, times))
    for row in rows:
        row["ms"] = round(float(np.median(turns[row["variant"]])), 5)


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
        "D: dominance check; M: maximum and minimum checks. The paper stopped at 5 s, on its own machine. "
        + _how_timed(searches)
    )
    return Table("table1", "The paper's Table 1: the search", caption, pd.DataFrame(shown), data)


def _how_timed(searches: pd.DataFrame) -> str:
    if "call_ms" not in searches:
        return "Our times include the call from Python, which is most of a small search."
    return (
        "Our times are of the search alone, without the call from Python. "
        f"A search of under {LONGEST_REPEATED_MS} ms is repeated, in turn with the other variants."
    )


def _effort_text(column: str, value: float) -> str:
    is_short_time = column.startswith("ms") and value < 100
    return f"{value:.3g}" if is_short_time else f"{value:,.0f}"
