"""The command that shows what signalbench makes of a scenario."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from harness.cli.display import console, show_table
from harness.cli.flags import with_flags
from harness.cli.scenarios import Name
from harness.experiment.description import describe_plan
from harness.experiment.study import RunOptions
from harness.model.junction import Stage
from harness.model.network import Signal
from harness.model.plans.plan import Phase, RingPlan
from harness.parameters import split_list
from harness.scenario.corridor.capacity import degree_of_saturation
from harness.scenario.corridor.lighting import CROSSING
from harness.scenario.corridor.reading import MPH_MPS
from harness.scenario.corridor.site import Site
from harness.scenario.load import load_scenario


@with_flags(RunOptions, "demand", "period")
def inspect(
    scenario: Name,
    signals: Annotated[str | None, Option(help="Show only these.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: out/inspect/NAME.")] = None,
    *,
    options: RunOptions,
) -> None:
    """Show and draw the roads, and each signal's lanes, stages, volumes and plan."""
    from harness.analysis.plots.stages import stage_diagram
    from harness.analysis.plots.style import save
    from harness.analysis.plots.whole_network import network_drawing

    loaded = load_scenario(scenario, period=options.period)
    out, site = out or Path("out/inspect", loaded.name), loaded.site
    chosen = loaded.signal_ids(split_list(signals or ""))
    level = loaded.demand(str(options.demand or loaded.default_demands[0]))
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
        names = _Names(signal, site)
        _show_faults(signal, names)
        if site:
            _show_approaches(site, junction.name)
        else:
            console.print(f"Lanes: {names.of(frozenset(range(len(junction.movements))), True)}")
        _show_stages(signal, names)
        if site:
            plan = site.plans(level.amount)[signal.id]
            _show_plan(site, junction.name, plan)
            _show_volumes(site, junction.name, plan, level.amount)
        save(
            stage_diagram(signal), out, f"{number}-{re.sub(r'[^A-Za-z0-9_]', '_', signal.id)[:40]}"
        )
    save(network_drawing(loaded.network, loaded.title), out, "network")
    console.print(f"\nDrawings: {out}")


def _show(rows: list[dict[str, Any]], title: str = "") -> None:
    import pandas as pd

    show_table(pd.DataFrame(rows), title)


class _Names:
    """Movements in the user's words, such as EB:LT."""

    def __init__(self, signal: Signal, site: Site | None) -> None:
        self._signal = signal
        ways = site.links[signal.junction.name] if site else []
        self._legs = {
            link.movement: ways[index].direction
            for index, links in signal.links.items()
            for link in links
            if ways and ways[index].turn == CROSSING
        }

    def of(self, indices: frozenset[int], by_lane: bool = False) -> str:
        junction, turns = self._signal.junction, dict[str, set[str]]()
        for index in sorted(indices - self._legs.keys()):
            movement = junction.movements[index]
            lane = junction.lanes[movement.lane]
            place = (lane.id if by_lane else lane.approach).removeprefix(f"{self._signal.id}.")
            turns.setdefault(place, set()).add(movement.turn)
        names = [f"{at}:{''.join(sorted(own, key='ULTRP'.index))}" for at, own in turns.items()]
        return " ".join(names + [f"{self._legs[k]}:walk" for k in self._legs if k in indices])


def _show_approaches(site: Site, name: str) -> None:
    rows = []
    for direction, approach in site.corridor.signals[name].approaches.items():
        speed_mps = site.layout.arriving[name, direction].speed_mps
        rows.append(
            {
                "Approach": direction,
                "Lanes": "|".join("".join(turns) for turns in approach.lane_turns),
                "Speed": f"{3.6 * speed_mps:.0f} km/h, {speed_mps / MPH_MPS:.0f} mph",
                "Heavy": f"{approach.heavy_share or 0:.0%}",
                "Pedestrians/h": f"{approach.pedestrians:g}",
            }
        )
    _show(rows)


def _show_faults(signal: Signal, names: _Names) -> None:
    junction = signal.junction
    for warning in signal.guesses + signal.losses:
        console.print(f"Warning: {warning}.")
    every = frozenset(range(len(junction.movements)))
    if unserved := every.difference(*(stage.movements for stage in junction.stages)):
        console.print(f"Warning: never green in its program, nor here: {names.of(unserved)}.")


def _show_stages(signal: Signal, names: _Names) -> None:
    junction = signal.junction
    rows = [
        {
            "Stage": stage.name,
            "Green (s)": f"{math.ceil(stage.min_green_s)}-{_most_green_s(stage)}",
            "Yellow": math.ceil(stage.yellow_s),
            "All-red": math.ceil(stage.all_red_s),
            "Next": ", ".join(junction.stages[index].name for index in stage.successors),
            "Protected": names.of(stage.movements - stage.permitted),
            "Permitted": names.of(stage.permitted),
        }
        for stage in junction.stages
    ]
    _show(
        rows, "The stages that adaptive controllers choose among, in whole seconds as they are run:"
    )


def _most_green_s(stage: Stage) -> int:
    return max(math.floor(stage.max_green_s), math.ceil(stage.min_green_s))


def _show_plan(site: Site, name: str, plan: RingPlan) -> None:
    rows = [
        {
            "Phase": row["phase"] + "*" * row["coordinated"],
            "Serves": row["serves"],
            "Starts at": f"{row['start_s']:g}",
            "Split": f"{row['split_s']:g}",
            "Yellow": row["yellow_s"],
            "All-red": row["all_red_s"],
            **(
                {"Walk + to cross": _walk(plan.phases[row["phase"]])}
                if any(p.crossings for p in plan.phases.values())
                else {}
            ),
        }
        for row in describe_plan(name, plan)
    ]
    whose = "The given plan" if plan.source == "given" else "Webster's plan"
    free = " Under coordinated it runs free." * plan.is_free
    given = site.corridor.signals[name]
    origin = ""
    if given.offset_s is None:
        origin = " The file gives no offset, so this one makes a green wave."
    elif given.offset_s != plan.offset_s:
        origin = f" That is your offset of {given.offset_s:g} s to the {given.offset_to}."
    _show(
        rows,
        f"{whose}: cycle {plan.cycle_s:g} s, offset {plan.offset_s:g} s to the first green of the "
        f"coordinated phases (*).{origin}{free}",
    )


def _walk(phase: Phase) -> str:
    return f"{phase.walk_s:g} + {phase.walk_clearance_s:g}" * bool(phase.crossings)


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
    _show(
        rows,
        "Volume to capacity under that plan, from 1,900 veh/h of green a lane and SUMO's gaps:",
    )
