"""The commands that list scenarios, and bring them in and out."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli.display import console, messages
from harness.cli.experiments import SCENARIO_HELP
from harness.cli.flags import with_flags
from harness.controllers.kinds import InsideSumo
from harness.errors import InputError
from harness.experiment.loading.registry import BUILT_IN, built_in
from harness.experiment.study import RunOptions, SeedOptions
from harness.files import claimed, write_whole
from harness.parameters import defaults
from harness.scenario.load import bundled_scenarios, load_scenario
from harness.scenario.write import CONFIG, write_config, write_scenario
from harness.simulation.settings import DurationOptions
from harness.textfile import validated
from harness.wording import counted

Name = Annotated[str, Argument(help=SCENARIO_HELP)]


def list_all() -> None:
    """List the controllers and scenarios."""
    console.print("Controllers (or your own, as file.py:Class):")
    for name in BUILT_IN:
        controller = built_in(name)
        where = " Runs inside SUMO." if issubclass(controller, InsideSumo) else ""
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
            f"  {name:17} {scenario.title}: {counted(len(scenario.network.signals), 'signal')}; {levels}"
        )


@with_flags(RunOptions, "demand", "seed", "duration", "period")
def export(
    scenario: Name,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")] = Path("out/export"),
    *,
    options: RunOptions,
) -> None:
    """Write a scenario as plain SUMO files, with the programs that `fixed` runs."""
    seed = validated(SeedOptions, options.given(SeedOptions), "Options").seed
    duration = validated(DurationOptions, options.given(DurationOptions), "Options").duration
    loaded = load_scenario(scenario, period=options.period)
    level = loaded.demand(str(options.demand or loaded.default_demands[0]))
    if loaded.site:
        for warning in loaded.site.warnings():
            messages.print(f"Warning: {warning}")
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


def import_synchro(
    model: Annotated[Path, Argument(help="A UTDF file, as Synchro exports it.")],
    nodes: Annotated[
        str | None, Option(help="The signals to take, such as 1,9,7. Default: all.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Default: the model's name, as .toml.")
    ] = None,
) -> None:
    """Turn a Synchro model into a corridor file."""
    from harness.scenario.synchro.convert import import_model

    out = out or Path(f"{model.name.partition('.')[0] or 'corridor'}.toml")
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: a corridor file's name ends in .toml.")
    imported = import_model(model, re.findall(r"[^,;\s]+", nodes or ""))
    if out.exists() and out.read_bytes() != imported.text.encode():
        raise InputError(f"{out} exists and would be overwritten. Move it, or pick another --out.")
    write_whole(out, imported.text)
    for note in imported.notes:
        console.print(f"Note: {note}")
    for warning in imported.warnings:
        messages.print(f"Warning: {warning}")
    console.print(
        f"Wrote {out}, with {counted(imported.signals, 'signal')}. Check it with `signalbench inspect`."
    )
