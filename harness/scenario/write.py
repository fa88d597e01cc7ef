"""Writes a scenario, at one demand and seed, as plain SUMO files."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from harness.scenario.corridor.demand import draw_vehicles
from harness.scenario.corridor.webster import webster_plans
from harness.scenario.inside_programs import fixed_program
from harness.scenario.load import Demand, Scenario
from harness.scenario.sumo.config import OUTPUTS
from harness.scenario.xmlfile import serialise

CONFIG = "scenario.sumocfg"


def write_scenario(
    scenario: Scenario,
    folder: Path,
    demand: Demand,
    seed: int,
    duration_s: int | None,
    programs: Iterable[Element] = (),
    needs_own_programs: bool = True,
) -> dict[str, str]:
    """Writes the inputs and returns SUMO's options. `programs` replace the scenario's own."""
    files, options = dict(scenario.files), {**scenario.options, "seed": str(seed)}

    def add(option: str, name: str, content: bytes) -> None:
        files[name] = content
        options[option] = ",".join(filter(None, (options.get(option), name)))

    duration_s = duration_s or scenario.duration_s
    if duration_s:
        options["end"] = f"{scenario.begin_s + duration_s:.3f}"
    additional = Element("additional")
    if scenario.layout and duration_s:
        vehicles = draw_vehicles(scenario.layout, demand.amount, duration_s, seed)
        add("route-files", "signalbench.rou.xml", vehicles)
        if needs_own_programs:
            signals = scenario.network.signals
            plans = webster_plans(scenario.layout, signals, demand.amount)
            additional.extend([fixed_program(signal, *plans[signal.id]) for signal in signals])
    elif demand.amount != 1:
        options["scale"] = str(float(options.get("scale", 1)) * demand.amount)
    additional.extend(list(programs))
    if len(additional):
        add("additional-files", "signalbench.add.xml", serialise(additional))
    (folder / OUTPUTS).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return options


def write_config(folder: Path, options: dict[str, str]) -> Path:
    root = Element("configuration")
    for name, value in options.items():
        SubElement(root, name, value=value)
    (folder / CONFIG).write_bytes(serialise(root))
    return folder / CONFIG
