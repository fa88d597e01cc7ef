"""The report's tables for traffic engineers: those of the whole road, and a section for each signal."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from harness.analysis import service
from harness.analysis.findings import Table, cell_name
from harness.analysis.results import CELL, Comparison
from harness.analysis.service import ACCEPTED_GEH, ALL
from harness.analysis.tables import plus_minus
from harness.scenario.corridor.reading import FOOT_M

MOST_SECTIONS = 100


class SignalSection(NamedTuple):
    title: str
    tables: list[tuple[str, pd.DataFrame]]


def _delay(row: Any) -> str:
    return f"{row.control_delay_s:.1f} {row.level_of_service}" if row.level_of_service else ""


def _progress(row: Any) -> str:
    shares = (row.on_green_share, row.split_failure_share)
    return (
        " / ".join("\u2013" if pd.isna(s) else f"{s:.0%}" for s in shares)
        if row.simulated_vph
        else ""
    )


def _volume(row: Any) -> str:
    return f"{row.simulated_vph:.0f}" + (f" ({row.geh:.1f})" if pd.notna(row.geh) else "")


def _whole(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.0f}"


def _by_controller(
    rows: list[Any], labels: Callable[[Any], dict[str, str]], cell: Callable[[Any], str]
) -> pd.DataFrame:
    """A column for each controller."""
    table: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        own = labels(row)
        # The space keeps a controller's label apart from the other columns' names.
        table.setdefault(tuple(own.values()), own)[
            row.controller + " " * (row.controller in own)
        ] = cell(row)
    return pd.DataFrame(list(table.values())).fillna("")


class ServiceReport:
    def __init__(self, results: Comparison) -> None:
        self._results, self._movements = results, service.movements(results)
        self._has_one_case = len(results.summary[CELL].drop_duplicates()) == 1

    def _case(self, row: Any) -> dict[str, str]:
        return (
            {}
            if self._has_one_case
            else {"Case": cell_name(self._results, row.scenario, row.demand)}
        )

    def tables(self) -> list[Table]:
        if self._movements.empty:
            return []
        tables = (self._levels(), self._travel_times(), self._counts(), self._plans())
        return [table for table in tables if table and len(table.shown)]

    def _levels(self) -> Table:
        junctions = self._movements[self._movements["approach"] == ALL]
        return Table(
            "level_of_service",
            "Control delay and level of service",
            "Seconds per vehicle. A is up to 10 s, B 20, C 35, D 55 and E 80. Each signal has a section "
            "below, and this table's CSV has every approach and movement, with intervals.",
            _by_controller(
                list(junctions.itertuples()), lambda r: self._case(r) | {"Signal": r.signal}, _delay
            ),
            self._movements,
        )

    def _travel_times(self) -> Table:
        times = service.travel_times(self._results)
        rows = list(times.rename(columns={"from": "origin"}).itertuples())
        return Table(
            "travel_times",
            "Travel time along the corridor",
            "Seconds from the first stop line to the last, for traffic that stays on the main road.",
            _by_controller(
                rows,
                lambda r: self._case(r) | {"From": r.origin, "To": r.to},
                lambda r: plus_minus(r.travel_time_s, r.travel_time_s_ci, 0),
            ),
            times,
        )

    def _counts(self) -> Table:
        keys, rows = [*CELL, "controller"], self._movements
        counted = rows[(rows["turn"] != ALL) & (rows["counted_vph"] > 0)]
        groups = counted.assign(is_met=counted["geh"] < ACCEPTED_GEH).groupby(keys, sort=False)
        shares = groups.agg(counts=("is_met", "size"), share=("is_met", "mean")).reset_index()
        return Table(
            "counts",
            "Counted against simulated volumes",
            f"The share of turning counts with a GEH under {ACCEPTED_GEH}. A model is usually accepted at 85%, "
            "under the control that is on the street. Runs start with empty roads, so give a long corridor a --warmup.",
            _by_controller(
                list(shares.itertuples()),
                lambda r: self._case(r) | {"Counts": str(r.counts)},
                lambda r: f"{r.share:.0%}",
            ),
            counted[[*keys, *service.PLACE, "counted_vph", "simulated_vph", "geh"]],
        )

    def _plans(self) -> Table | None:
        plans = service.plans(self._results)
        if plans.empty:
            return None
        users, rows = list(dict.fromkeys(plans["controllers"])), []
        for _, phases in plans.groupby([*CELL, "controllers", "signal"], sort=False):
            first = next(phases.itertuples())
            rows.append(
                self._case(first)
                | ({"Controllers": first.controllers} if len(users) > 1 else {})
                | {
                    "Signal": first.signal,
                    "Plan": first.source + ", free" * first.free,
                    "Cycle (s)": f"{first.cycle_s:g}",
                    "Offset (s)": f"{first.offset_s:g}",
                    "Phase = split (s)": ", ".join(
                        f"{p.phase}{'*' * p.coordinated}\u00a0=\u00a0{p.split_s:g}"
                        for p in phases.itertuples()
                    ),
                }
            )
        caption = (
            f"As run under {'; '.join(users)}. * marks the coordinated phases, and the offset is to the first "
            "of their greens. A free signal keeps no cycle under coordinated."
        )
        return Table("plan", "The timing plan", caption, pd.DataFrame(rows), plans)

    def sections(self) -> tuple[list[SignalSection], int]:
        """Those that the page has room for, and how many more there are."""
        if self._movements.empty:
            return [], 0
        groups = self._movements.groupby([*CELL, "signal"], sort=False)
        sections = []
        for (_, own), _ in zip(groups, range(MOST_SECTIONS), strict=False):
            rows = list(own.itertuples())
            title = " \u00b7 ".join([rows[0].signal, *self._case(rows[0]).values()])
            is_in_feet = self._results.networks[rows[0].scenario].get("is_in_feet", False)
            sections.append(SignalSection(title, list(_signal_tables(rows, is_in_feet))))
        return sections, groups.ngroups - len(sections)


def _signal_tables(rows: list[Any], is_in_feet: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    unit, unit_m = ("ft", FOOT_M) if is_in_feet else ("m", 1)

    def name(row: Any) -> dict[str, str]:
        return {"Movement": "Junction" if row.approach == ALL else f"{row.approach} {row.turn}"}

    def bay(row: Any) -> dict[str, str]:
        return name(row) | {f"Bay ({unit})": _whole(row.storage_m / unit_m)}

    def queue(row: Any) -> str:
        return f"{row.queue_p95_m / unit_m:.0f}" + " !" * (row.queue_p95_m > row.storage_m)

    turns = [row for row in rows if row.turn != ALL]
    yield "Control delay (s) and level of service.", _by_controller(rows, name, _delay)
    yield (
        f"95th percentile queue ({unit}). ! marks one that is longer than its bay.",
        _by_controller(turns, bay, queue),
    )
    yield (
        "Arrivals on green / greens that end in a split failure.",
        _by_controller(rows, name, _progress),
    )
    yield (
        "Simulated volume (veh/h), and its GEH against the count.",
        _by_controller(turns, lambda r: name(r) | {"Counted": _whole(r.counted_vph)}, _volume),
    )
