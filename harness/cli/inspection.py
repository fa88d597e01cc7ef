"""The command that shows what signalbench makes of a scenario."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from harness.cli.display import console, show_table
from harness.cli.experiments import Period
from harness.cli.scenarios import Name
from harness.experiment.description import describe_plan
from harness.experiment.study import make_study
from harness.junction import Stage
from harness.plans.plan import RingPlan
from harness.scenario.corridor.capacity import degree_of_saturation
from harness.scenario.corridor.site import Site
from harness.scenario.load import load_scenario
from harness.scenario.network import Signal


def inspect(
    scenario: Name,
    signals: Annotated[str | None, Option(help="Show only these.")] = None,
    demand: Annotated[str | None, Option(help="Default: the scenario's first.")] = None,
    period: Period = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: out/inspect/NAME.")] = None,
) -> None:
    """Show and draw the roads, and each signal's lanes, stages, volumes and plan."""
    from harness.analysis.plots.stages import stage_diagram
    from harness.analysis.plots.style import save
    from harness.analysis.plots.whole_network import network_drawing

    loaded = load_scenario(scenario, period=period)
    out, site = out or Path("out/inspect", loaded.name), loaded.site
    chosen = loaded.signal_ids(make_study({"signals": signals}).signals)
    level = loaded.demand(demand or loaded.default_demands[0])
    if site:
        console.print(f"{loaded.title}: {level.amount:,.0f} veh/h enter. {site.profile.said}")
        for warning in site.warnings(in_full=True):
            console.print(f"Warning: {warning}")
    for number, signal in enumerate(loaded.network.signals, 1):
        junction = signal.junction
        if chosen and signal.id not in chosen:
            continue
        console.print(
            f"\nSignal {junction.name}: {len(junction.lanes)} lanes, {len(junction.movements)} movements"
        )
        if signal.keeps_program:
            console.print(f"Warning: it keeps its own program, as {signal.keeps_program}.")
            continue
        _show_stages(signal)
        if site:
            plan = site.plans(level.amount)[signal.id]
            _show_plan(junction.name, plan)
            _show_volumes(site, junction.name, plan, level.amount)
        save(
            stage_diagram(signal), out, f"{number}-{re.sub(r'[^A-Za-z0-9_]', '_', signal.id)[:40]}"
        )
    save(network_drawing(loaded.network, loaded.title), out, "network")
    console.print(f"\nDrawings: {out}")


def _show(rows: list[dict[str, Any]], title: str = "") -> None:
    import pandas as pd

    show_table(pd.DataFrame(rows), title)


def _show_stages(signal: Signal) -> None:
    junction = signal.junction
    for warning in signal.guesses + signal.losses:
        console.print(f"Warning: {warning}.")
    every = frozenset(range(len(junction.movements)))
    if unserved := every.difference(*(stage.movements for stage in junction.stages)):
        console.print(
            f"Warning: never green in its program, nor here: {_movements(signal, unserved)}."
        )
    console.print(f"Lanes: {_movements(signal, every, by_lane=True)}")
    rows = [
        {
            "Stage": stage.name,
            "Green (s)": f"{math.ceil(stage.min_green_s)}-{_most_green_s(stage)}",
            "Yellow": math.ceil(stage.yellow_s),
            "All-red": math.ceil(stage.all_red_s),
            "Next": ", ".join(junction.stages[index].name for index in stage.successors),
            "Protected": _movements(signal, stage.movements - stage.permitted),
            "Permitted": _movements(signal, stage.permitted),
        }
        for stage in junction.stages
    ]
    _show(
        rows, "The stages that adaptive controllers choose among, in whole seconds as they are run:"
    )


def _most_green_s(stage: Stage) -> int:
    return max(math.floor(stage.max_green_s), math.ceil(stage.min_green_s))


def _show_plan(name: str, plan: RingPlan) -> None:
    rows = [
        {
            "Phase": row["phase"] + "*" * row["coordinated"],
            "Serves": row["serves"],
            "Starts at": f"{row['start_s']:g}",
            "Split": f"{row['split_s']:g}",
            "Yellow": row["yellow_s"],
            "All-red": row["all_red_s"],
            **(
                {"Walk": row["walk_s"] or ""}
                if any(p.crossings for p in plan.phases.values())
                else {}
            ),
        }
        for row in describe_plan(name, plan)
    ]
    whose = "The given plan" if plan.source == "given" else "Webster's plan"
    free = " Under coordinated it runs free." * plan.is_free
    _show(
        rows,
        f"{whose}: cycle {plan.cycle_s:g} s, offset {plan.offset_s:g} s to the first green of *.{free}",
    )


def _show_volumes(site: Site, name: str, plan: RingPlan, vehicles_per_hour: float) -> None:
    planner = site.planner(vehicles_per_hour)
    rows = [
        {
            "Movement": str(way),
            "Volume (veh/h)": f"{planner.volumes[name, *way]:.0f}",
            "v/c": f"{degree_of_saturation(way, group, plan):.2f}",
        }
        for way, group in planner.lane_groups(name).items()
    ]
    _show(rows, "Volume to capacity under that plan, estimated from 1,900 veh/h of green a lane:")


def _movements(signal: Signal, indices: frozenset[int], by_lane: bool = False) -> str:
    junction, turns = signal.junction, dict[str, set[str]]()
    for index in sorted(indices):
        movement = junction.movements[index]
        lane = junction.lanes[movement.lane]
        place = (lane.id if by_lane else lane.approach).removeprefix(f"{signal.id}.")
        turns.setdefault(place, set()).add(movement.turn)
    return " ".join(
        f"{place}:{''.join(sorted(own, key='ULTRP'.index))}" for place, own in turns.items()
    )
