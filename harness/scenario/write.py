"""Writes a scenario, at one demand and seed, as plain SUMO files."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from signalbench.harness.model.plans.plan import RingPlan
from signalbench.harness.model.plans.pretimed import static_program
from signalbench.harness.scenario.corridor.demand import draw_traffic
from signalbench.harness.scenario.corridor.drivers import Drivers
from signalbench.harness.scenario.corridor.splits import pretimed
from signalbench.harness.scenario.load import CONFIG, Demand, Scenario
from signalbench.harness.scenario.sumo.config import OUTPUTS
from signalbench.harness.scenario.sumo.timetabled import unscaled
from signalbench.harness.scenario.xmlfile import serialise


def write_scenario(
    scenario: Scenario,
    folder: Path,
    demand: Demand,
    seed: int,
    duration_s: int | None,
    programs: Iterable[Element] = (),
    plans: Mapping[str, RingPlan] | None = None,
) -> dict[str, str]:
    """Writes the inputs and returns SUMO's options. `programs` replace the scenario's own.

    `plans` are those to write for a corridor's signals; by default, all of its own.
    """
    files, options = dict(scenario.files), {**scenario.options, "seed": str(seed)}

    def add(option: str, name: str, content: bytes) -> None:
        files[name] = content
        options[option] = ",".join(filter(None, (options.get(option), name)))

    duration_s = duration_s or scenario.duration_s
    if duration_s:
        options["end"] = f"{scenario.begin_s + duration_s:.3f}"
    additional = Element("additional")
    if (site := scenario.site) and duration_s:
        traffic = draw_traffic(site.flows, site.profile, demand.amount, duration_s, seed)
        add("route-files", "signalbench.rou.xml", traffic)
        additional.extend(Drivers(site.layout).elements())
        plans = site.plans(demand.amount) if plans is None else plans
        additional.extend([static_program(key, pretimed(key, plan)) for key, plan in plans.items()])
    elif demand.amount != 1:
        options["scale"] = str(float(options.get("scale", 1)) * demand.amount)
        files |= unscaled(files, scenario.timetabled_types, demand.amount)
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
