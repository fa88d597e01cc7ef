"""The commands that show what there is, and what signalbench makes of a scenario."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli.display import console, show_table
from harness.cli.experiments import SCENARIO_HELP, Duration
from harness.errors import InputError
from harness.experiment.study import make_study
from harness.files import claimed
from harness.loading.registry import BUILT_IN, built_in, defaults
from harness.scenario.load import bundled_scenarios, load_scenario
from harness.scenario.network import Signal
from harness.scenario.write import CONFIG, write_config, write_scenario

Name = Annotated[str, Argument(help=SCENARIO_HELP)]


def list_all() -> None:
    """List the controllers and scenarios."""
    console.print("Controllers (or your own, as file.py:Class):")
    for name in BUILT_IN:
        controller = built_in(name)
        where = " Runs inside SUMO." if hasattr(controller, "program") else ""
        console.print(f"  {name:17} {controller.__doc__}{where}")
        if parameters := defaults(controller):
            console.print(
                " " * 20 + ", ".join(f"{key}={value}" for key, value in parameters.items())
            )
    console.print("\nScenarios (or your own .toml or .sumocfg file):")
    for name in bundled_scenarios():
        scenario = load_scenario(name)
        levels = ", ".join(f"{level} {flow:,.0f} veh/h" for level, flow in scenario.levels.items())
        console.print(
            f"  {name:17} {scenario.title}: {len(scenario.network.signals)} signals; {levels}"
        )


def inspect(
    scenario: Name,
    signals: Annotated[str | None, Option(help="Show only these.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: out/inspect/NAME.")] = None,
) -> None:
    """Show and draw the lanes and stages derived for each signal."""
    import pandas as pd

    from harness.analysis.plots.stages import stage_diagram
    from harness.analysis.plots.style import save

    loaded = load_scenario(scenario)
    out = out or Path("out/inspect", loaded.name)
    chosen = loaded.signal_ids(make_study({"signals": signals}).signals)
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
        for warning in signal.guesses + signal.losses:
            console.print(f"Warning: {warning}.")
        served = frozenset().union(*(stage.movements for stage in junction.stages))
        if unserved := frozenset(range(len(junction.movements))) - served:
            console.print(
                f"Warning: never green in its program, nor here: {_movements(signal, unserved)}."
            )
        rows = [
            {
                "Stage": stage.name,
                "Green (s)": f"{stage.min_green_s:g}-{stage.max_green_s:g}",
                "Yellow": f"{stage.yellow_s:g}",
                "All-red": f"{stage.all_red_s:g}",
                "Next": ", ".join(junction.stages[index].name for index in stage.successors),
                "Protected": _movements(signal, stage.movements - stage.permitted),
                "Permitted": _movements(signal, stage.permitted),
            }
            for stage in junction.stages
        ]
        console.print(
            f"Lanes: {_movements(signal, frozenset(range(len(junction.movements))), by_lane=True)}"
        )
        show_table(pd.DataFrame(rows))
        save(
            stage_diagram(signal), out, f"{number}-{re.sub(r'[^A-Za-z0-9_]', '_', signal.id)[:40]}"
        )
    console.print(f"\nDrawings: {out}")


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


def export(
    scenario: Name,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")] = Path("out/export"),
    demand: Annotated[str | None, Option(help="Default: the scenario's first.")] = None,
    seed: Annotated[int, Option(min=0, max=2**31 - 1)] = 1,
    duration: Duration = None,
) -> None:
    """Write a scenario as plain SUMO files, with the programs that `fixed` runs."""
    loaded, duration = load_scenario(scenario), make_study({"duration": duration}).duration
    level = loaded.demand(demand or loaded.default_demands[0])
    with claimed(out) as scratch:
        write_config(scratch, write_scenario(loaded, scratch, level, seed, duration))
        files = [path for path in scratch.iterdir() if path.is_file()]
        for path in files:
            if (out / path.name).exists() and (out / path.name).read_bytes() != path.read_bytes():
                raise InputError(
                    f"{out / path.name} exists and would be overwritten. Pick another --out."
                )
        for path in scratch.iterdir():
            if not (out / path.name).exists():
                path.rename(out / path.name)
    console.print(f"Wrote {out / CONFIG}, for sumo -c or sumo-gui -c.")
