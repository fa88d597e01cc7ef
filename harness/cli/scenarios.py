"""The commands that list the scenarios and export one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from signalbench.harness.cli.display import console, messages
from signalbench.harness.cli.experiments import SCENARIO_HELP
from signalbench.harness.cli.flags import with_flags
from signalbench.harness.controllers.kinds import InsideSumo
from signalbench.harness.errors import InputError
from signalbench.harness.experiment.loading.registry import BUILT_IN, built_in
from signalbench.harness.files import claimed, holds_other_content
from signalbench.harness.options.commands import ExportOptions
from signalbench.harness.options.scenario import ScenarioOptions
from signalbench.harness.parameters import defaults
from signalbench.harness.scenario.load import CONFIG, bundled_scenarios, load_scenario
from signalbench.harness.scenario.write import write_config, write_scenario
from signalbench.harness.sensing.sensor import find_sensor, sensor_names
from signalbench.harness.validation import validated
from signalbench.harness.wording import counted

Name = Annotated[str, Argument(help=SCENARIO_HELP)]
# The width of the names in the lists of controllers and scenarios.
NAME_LETTERS = 17


def list_all() -> None:
    """List the controllers, scenarios and kinds of detection."""
    console.print("Controllers (or your own, as file.py:Class):")
    for name in BUILT_IN:
        _show_controller(name)
    console.print("\nScenarios (or your own .toml or .sumocfg file):")
    for name in bundled_scenarios():
        _show_scenario(name)
    console.print("\nKinds of detection:")
    for name in sensor_names():
        _show_detection(name)


def _show_detection(name: str) -> None:
    kind, parameters = find_sensor(name)
    _show_entry(name, f"The controller {kind.summary}.")
    if parameters:
        _show_entry("", _parameters_text(parameters))


def _show_controller(name: str) -> None:
    controller = built_in(name)
    description = f"{controller.__doc__}"
    if issubclass(controller, InsideSumo):
        description += " Runs inside SUMO."
    _show_entry(name, description)
    if parameters := defaults(controller):
        _show_entry("", _parameters_text(parameters))
    if for_loops := controller.for_loops:
        _show_entry("", f"Under loops: {_parameters_text(for_loops)}")


def _parameters_text(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in parameters.items())


def _show_scenario(name: str) -> None:
    scenario = load_scenario(name)
    signals = counted(len(scenario.network.signals), "signal")
    levels = ", ".join(f"{level} {flow:,.0f} veh/h" for level, flow in scenario.levels.items())
    _show_entry(name, f"{scenario.title}: {signals}; {levels}")


def _show_entry(name: str, text: str) -> None:
    console.print(f"  {name:{NAME_LETTERS}} {text}")


@with_flags(ExportOptions)
def export(
    scenario: Name,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")] = Path("out/export"),
    *,
    options: ExportOptions,
) -> None:
    """Write a scenario as plain SUMO files, with the programs that `fixed` runs."""
    options = validated(ExportOptions, options.given(), "Options")
    loaded = load_scenario(scenario, **options.given(ScenarioOptions))
    level = loaded.demand(str(options.demand or loaded.default_demands[0]))
    if loaded.site:
        for note in loaded.site.notes():
            messages.print(f"Warning: {note}" if note.is_warning else str(note))
    with claimed(out) as scratch:
        write_config(
            scratch, write_scenario(loaded, scratch, level, options.seed, options.duration)
        )
        _move_without_overwriting(scratch, out)
    console.print(f"Wrote {out / CONFIG}, for sumo -c or sumo-gui -c.")


def _move_without_overwriting(scratch: Path, out: Path) -> None:
    """Moves what `out` lacks. It moves nothing if `out` has another version of any file."""
    for path in scratch.iterdir():
        target = out / path.name
        if path.is_file() and holds_other_content(target, path.read_bytes()):
            raise InputError(f"{target} exists and would be overwritten. Pick another --out.")
    for path in scratch.iterdir():
        target = out / path.name
        if not target.exists():
            path.rename(target)
