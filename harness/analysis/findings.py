"""What a comparison shows, in sentences and in tables formatted for readers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from harness.analysis import statistics
from harness.analysis.measuring.measures import MEASURES
from harness.analysis.results import CELL, Comparison, Rows
from harness.analysis.tables import plus_minus
from harness.model.road_users import ROAD_USERS, occupancies

# Below these, filling the empty roads and cutting off the last trips weigh too much.
SHORTEST_RUN_S, FEWEST_VEHICLES, MOST_UNFINISHED = 900, 100, 0.15


class Table(NamedTuple):
    name: str
    title: str
    caption: str
    shown: pd.DataFrame
    data: pd.DataFrame | None = None


def demand_name(demand: str) -> str:
    return f"{demand} veh/h" if demand.replace(".", "").isdigit() else f"{demand} demand"


def cell_name(results: Rows, scenario: str, demand: str) -> str:
    return f"{results.title(scenario)}, {demand_name(demand)}"


def marked(row: Any) -> str:
    return row.controller + " †" * bool(row.inside_sumo)


def flagged_count(results: Rows) -> str:
    """The start of a sentence, without its full stop."""
    if results.flagged.empty:
        return "The audit flagged no run"
    return f"The audit flagged {len(results.flagged)} of {len(results.runs)} runs"


def audit_lines(results: Rows, most: int = 5) -> list[str]:
    """How many runs are flagged, and what was found in the first few."""
    if results.flagged.empty:
        return [f"{flagged_count(results)}."]
    lines = [f"{flagged_count(results)}:"]
    for run in results.flagged.head(most).itertuples():
        name = f"{run.scenario}, {run.demand}, {run.controller}, seed {run.seed}"
        lines.append(f"  {name}: {run.flag_details}.")
    if len(results.flagged) > most:
        lines.append("  runs.csv has the rest.")
    return lines


def cautions(results: Comparison) -> list[str]:
    """Why some runs say little, whatever the controller."""
    said: dict[str, list[str]] = {}
    for (scenario, demand), runs in results.runs.groupby(CELL, sort=False):
        if not runs["vehicles"].any():
            reason = "no vehicle was due, so there is no delay to compare"
        elif (seconds := runs["duration_s"].max() - results.warmup_s) < SHORTEST_RUN_S:
            reason = (
                f"{seconds:.0f} s is too short to mean much. Measure {SHORTEST_RUN_S} s or more"
            )
        elif runs["vehicles"].max() < FEWEST_VEHICLES:
            reason = f"runs of under {FEWEST_VEHICLES} vehicles are too short to mean much"
        elif runs["unfinished_share"].min() > MOST_UNFINISHED:
            reason = (
                f"over {MOST_UNFINISHED:.0%} of the trips are unfinished in every run, so the delay "
                "depends on when the run ends. It is too short, or the roads are overloaded"
            )
        else:
            continue
        said.setdefault(reason, []).append(cell_name(results, scenario, demand))
    if any("flags" not in run.description for run in results.stored):
        said["made by an earlier release, so only teleports, collisions and counts are audited"] = [
            "Some runs"
        ]
    return [
        f"{'; '.join(places) if len(places) <= 3 else f'{len(places)} cases'}: {reason}."
        for reason, places in said.items()
    ]


def sensing_note(settings: Mapping[str, Any]) -> str:
    """A report gets forwarded to readers who would take the detection for the street's."""
    limits = {
        "detection_range": f"only within {settings.get('detection_range') or 0:g} m",
        "position_noise": "with noisy positions",
        "speed_noise": "with noisy speeds",
        "unknown_turns": "with turns unknown",
    }
    detection = settings.get("detection", "perfect")
    if detection != "perfect":
        return f"Adaptive controllers had the detection {detection}."
    said = [text for name, text in limits.items() if settings.get(name)]
    share = settings.get("detected_share", 1)
    seen = f"Adaptive controllers saw {'every vehicle' if share == 1 else f'{share:.0%} of the vehicles'}"
    reach = f"up to {settings.get('horizon', 60)} s before the stop line"
    if said or share < 1:
        return ", ".join([f"{seen} {reach}", *said]) + "."
    return f"{seen} {reach}, with its turn and without error. Few streets have such detection."


def paper_layout(results: Rows, spread: str = "ci") -> pd.DataFrame:
    """Table 2's layout. After ± comes the interval across seeds (`ci`) or the vehicles' `sd`."""
    summary, rows = results.summary, dict[tuple[str, str], dict[str, str]]()
    failed = set(results.failures[statistics.GROUP].itertuples(index=False, name=None))
    is_wide = summary["demand"].nunique() <= 2
    for row in summary.itertuples():
        place = (
            results.title(row.scenario) if is_wide else cell_name(results, row.scenario, row.demand)
        )
        cells = rows.setdefault(
            (place, row.controller), {"Scenario": place, "Controller": marked(row)}
        )
        suffix = f", {row.demand}" if is_wide else ""
        spreads = (
            (row.delay_mean_ci, row.stops_mean_ci)
            if spread == "ci"
            else (row.delay_sd, row.stops_sd)
        )
        marks = " !" * bool(row.flags) + " ?" * (
            (row.scenario, row.demand, row.controller) in failed
        )
        cells[f"Delay (s){suffix}"] = plus_minus(row.delay_mean, spreads[0]) + marks
        cells[f"Stops{suffix}"] = plus_minus(row.stops_mean, spreads[1], 2)
        if spread == "ci" and pd.notna(row.unfinished_share):
            cells[f"Unfinished{suffix}"] = f"{row.unfinished_share:.1%}"
        if row.flags:
            own = f"{row.demand}: " * (is_wide and summary["demand"].nunique() > 1) + row.flags
            cells["Flags"] = ". ".join(filter(None, (cells.get("Flags"), own)))
    table = pd.DataFrame(list(rows.values())).fillna("")
    return table[sorted(table, key=lambda column: column == "Flags")]


def legend(results: Rows) -> str:
    parts = []
    if len(results.flagged):
        parts.append("! marks a mean that includes runs flagged by the audit.")
    if len(results.failures):
        parts.append("? marks a mean that lacks the seeds that failed.")
    if results.runs["inside_sumo"].any():
        parts.append(
            "† is a program inside SUMO, which our signal rules and sensing options do not reach."
        )
    if results.warmup_s:
        parts.append(f"The first {results.warmup_s:g} s are left out as warm-up.")
    return " ".join(parts)


def _formatted(
    results: Rows,
    data: pd.DataFrame,
    texts: dict[str, str],
    figures: dict[str, tuple[str, int]],
) -> pd.DataFrame:
    inside = set(results.runs["controller"][results.runs["inside_sumo"]])
    shown = {
        "Scenario": data["scenario"].map({name: results.title(name) for name in results.networks}),
        "Demand": data["demand"],
        "Controller": [name + " †" * (name in inside) for name in data["controller"]],
        **{title: data[column] for column, title in texts.items()},
    }
    for column, (title, digits) in figures.items():
        if data[column].notna().any():
            spreads = data.get(f"{column}_ci", [None] * len(data))
            shown[title] = [
                plus_minus(*pair, digits) for pair in zip(data[column], spreads, strict=True)
            ]
    return pd.DataFrame(shown)


def incidents(results: Rows) -> pd.DataFrame:
    flagged = results.flagged
    counts = ["teleports", "jam_teleports", "collisions", "never_entered"]
    figures = {name: (name.replace("_", " ").capitalize(), 0) for name in counts}
    flagged = flagged.assign(gridlocked=flagged["gridlocked"].map({True: "yes", False: "no"}))
    table = _formatted(results, flagged, {"seed": "Seed", "gridlocked": "Gridlocked"}, figures)
    return table.assign(**{"What the audit found": flagged["flag_details"]})


def road_users(results: Comparison) -> list[Table]:
    """A table, if there is more than one class of them."""
    if len(_present(results)) < 2:
        return []
    return [road_users_table(results)]


def _present(results: Rows) -> list[str]:
    summary = results.summary
    return [
        name for name in ROAD_USERS if pd.notna(summary.get(f"{name}_delay_mean", [None])).any()
    ]


def road_users_table(results: Rows) -> Table:
    summary, present = results.summary, _present(results)
    figures = {f"{name}_delay_mean": (name.capitalize(), 1) for name in present}
    figures |= {
        "person_delay_mean": ("Per person", 1),
        "pedestrian_wait_max": ("Longest pedestrian wait", 0),
    }
    people = occupancies(results.measuring.occupancy)
    stated = ", ".join(f"{people[name]:g} in a {name}" for name in present if name != "pedestrian")
    caption = f"Mean delay in seconds. Per person counts {stated}; --occupancy sets these."
    shown = _formatted(results, summary, {}, figures)
    return Table("road_users", "Delay by road user", caption, shown, summary)


def about_seeds(needed: float) -> str:
    is_beyond = needed >= statistics.SEED_COUNTS[-1]
    return f"needs {'over' if is_beyond else 'about'} {needed:,.0f} seeds"


def _conclusion(row: Any) -> str:
    if row.conclusion == statistics.TOO_FEW:
        return f"{row.conclusion}: {about_seeds(row.seeds_needed)}"
    is_clear = row.conclusion in (statistics.LOWER, statistics.HIGHER)
    return "clearly " * is_clear + row.conclusion


def main_tables(results: Comparison) -> list[Table]:
    interval = "± is the 95% confidence interval across seeds."
    differences = results.differences
    paired = _formatted(results, differences, {}, {}).assign(
        Measure=differences["measure"].map({"delay_mean": "delay (s)", "stops_mean": "stops"}),
        Difference=[
            plus_minus(r.difference, r.ci, 2, signed=True) for r in differences.itertuples()
        ],
        Change=[
            plus_minus(percent, float("nan"), signed=True) + "%" * pd.notna(percent)
            for percent in differences["percent"]
        ],
        Verdict=differences["verdict"],
        Conclusion=[_conclusion(row) for row in differences.itertuples()],
    )
    others = {name: (m.title, m.digits) for name, m in MEASURES.items() if m.title}
    tables = [
        Table(
            "summary",
            "Mean delay and stops",
            f"Means per vehicle. {interval} {legend(results)}",
            paper_layout(results),
            results.summary,
        ),
        Table(
            "differences",
            f"Against {results.baseline}",
            "Differences paired by seed, each with its own 95% interval. Verdicts are corrected for "
            "all of a measure's rows by Holm's method, so they are stricter than the intervals. "
            "The ranking corrects each case on its own, and may ask for other numbers of seeds. "
            f"Practically the same means clearly within {100 * results.margin:g}% of the baseline.",
            paired,
            differences,
        ),
        *road_users(results),
        Table(
            "incidents",
            "Flagged runs",
            "These runs count in every mean.",
            incidents(results),
        ),
        Table(
            "measures",
            "Other measures",
            interval,
            _formatted(results, results.summary, {}, others),
            results.summary,
        ),
        Table(
            "spread",
            "Spread across vehicles",
            "± is the standard deviation across vehicles, as in the paper's Table 2.",
            paper_layout(results, "sd"),
            results.summary,
        ),
    ]
    return [table for table in tables if len(table.shown)]


def place_tables(results: Comparison) -> list[Table]:
    figures = {
        "vehicles": ("Vehicles", 0),
        "delay": ("Delay (s)", 1),
        "queue_mean": ("Mean queue (veh)", 1),
    }
    caption = (
        "Time lost since the previous stop line, per passage. ± is the 95% interval across seeds."
    )
    tables = []
    for keys, title in (
        (("road",), "Main road against side streets"),
        (("signal",), "Delay by signal"),
        (("signal", "approach"), "Delay by approach"),
    ):
        data = results.delay_by(*keys)
        shown = _formatted(results, data, {key: key.capitalize() for key in keys}, figures)
        tables.append(Table(f"by_{keys[-1]}", title, caption, shown, data))
    return tables
