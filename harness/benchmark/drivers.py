"""Measures what a corridor's drivers achieve at one signal, with plain SUMO and its own detectors.

A queue that never ends waits at the signal. The manual's figures come from its formulas.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from signalbench.harness.benchmark.figure import Figure
from signalbench.harness.model.driving import MANUAL, Driving
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.scenario.write import write_config, write_scenario
from signalbench.harness.sumo_tools import run_tool
from signalbench.harness.wording import counted

SEED = 1
CYCLE_S = 90
CLEARANCE_S = 6
WARM_UP_CYCLES = 3
# The saturation flow and the lost time are the means over greens of these lengths.
GREENS_S = (23, 32, 40)
PERMITTED_GREEN_S = 40
# The manual times a queue from its fourth vehicle on.
STARTING_VEHICLES = 4
SPEEDS_MPH = (25, 35, 45)
# The opposing lanes, and their flow.
OPPOSITIONS = ((1, 200), (1, 400), (1, 600), (2, 400), (2, 800), (2, 1200), (3, 600), (3, 1200))
SUMO_DRIVERS = 'drivers = "sumo"'


class Discharge(NamedTuple):
    saturation_flow_vph: float
    lost_s: float
    """By how much the effective green is shorter than the one shown. The manual has them equal."""


class Turning(NamedTuple):
    capacity_vph: float
    collisions: int
    """Inside the junction too."""


def discharge(
    speed_mph: float, lanes: int = 1, turn: str = "T", keys: str = "", seed: int = SEED
) -> Discharge:
    """How a queue leaves at a protected green. `keys` are more lines for the corridor file."""
    count = {"L": "left", "T": "through", "R": "right"}[turn]
    cycles = 20
    headways_s, lost_s = [], []
    for green_s in GREENS_S:
        split_s = green_s + CLEARANCE_S
        signal = f"""
            SB = {{ lanes = "{"|".join(turn * lanes)}", {count} = {1200 * lanes}, length_m = 400 }}
            NB = {{ lanes = "T|T", through = 1 }}
            EB = {{ lanes = "L|T|T", through = 1 }}
            WB = {{ lanes = "L|T|T", through = 1 }}
            stages = [
                {{ name = "measured", green = "SB:{turn}", split_s = {split_s} }},
                {{ name = "facing", green = "NB:T", split_s = 15 }},
                {{ name = "across", green = "EB:LT WB:LT", split_s = {CYCLE_S - 15 - split_s} }},
            ]
        """
        queues, _ = _simulate(
            f"speed_mph = {speed_mph}\n{keys}", signal, range(lanes), cycles, seed
        )
        in_green = [queue[queue < green_s][STARTING_VEHICLES - 1 :] for queue in queues]
        headway_s = np.mean([np.diff(queue).mean() for queue in in_green])
        headways_s.append(headway_s)
        lost_s.append(green_s - headway_s * np.mean([len(queue) for queue in queues]))
    return Discharge(float(3600 / np.mean(headways_s)), float(np.mean(lost_s)))


def permitted_left(
    speed_mph: float,
    lanes: int,
    opposing_vph: float,
    keys: str = "",
    cycles: int = 80,
    seed: int = SEED,
) -> Turning:
    """How many turn left from a lane of their own, against this many lanes."""
    split_s = PERMITTED_GREEN_S + CLEARANCE_S
    main_lanes = "|".join("L" + "T" * lanes)
    signal = f"""
        SB = {{ lanes = "{main_lanes}", left = 750 }}
        NB = {{ lanes = "{main_lanes}", through = {opposing_vph} }}
        EB = {{ lanes = "T", through = 200 }}
        WB = {{ lanes = "T", through = 200 }}
        stages = [
            {{ name = "measured", green = "SB:LT NB:LT", split_s = {split_s} }},
            {{ name = "across", green = "EB:T WB:T", split_s = {CYCLE_S - split_s} }},
        ]
    """
    left_lane = range(lanes, lanes + 1)
    queues, collisions = _simulate(
        f"speed_mph = {speed_mph}\n{keys}", signal, left_lane, cycles, seed
    )
    return Turning(sum(map(len, queues)) / cycles * 3600 / CYCLE_S, collisions)


def manual_permitted_vph(lanes: int, opposing_vph: float, driving: Driving = MANUAL) -> float:
    """The gaps after the opposing queue has left, and those who turn as the green ends."""
    lane_vph = opposing_vph / lanes
    queue_s = lane_vph * (CYCLE_S - PERMITTED_GREEN_S) / (driving.saturation_flow_vph - lane_vph)
    in_gaps = driving.flow_through_gaps_vph(opposing_vph) * max(PERMITTED_GREEN_S - queue_s, 0)
    return (in_gaps + driving.sneakers * 3600) / CYCLE_S


def _simulate(
    head: str, signal: str, lanes: range, cycles: int, seed: int
) -> tuple[list[np.ndarray], int]:
    """For each of these southbound lanes and each cycle, when vehicles crossed the stop line.

    Times count from the start of the green. It also returns the number of collisions.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "road.toml").write_text(f"{head}\n[signals.a]\nx_m = 0\ny_m = 0\n{signal}")
        scenario = load_scenario(str(folder / "road.toml"))
        loops = [
            ElementTree.Element(
                "instantInductionLoop", id=str(n), lane=f"a.SB_{n}", pos="-0.01", file="loops.xml"
            )
            for n in lanes
        ]
        duration_s = (WARM_UP_CYCLES + cycles) * CYCLE_S
        options = write_scenario(scenario, folder, scenario.demand("1x"), seed, duration_s, loops)
        options |= {
            "collision.check-junctions": "true",
            "statistic-output": "statistics.xml",
        }
        run_tool("sumo", ["-c", write_config(folder, options).name], folder, "the test junction")
        crossings_s = defaultdict(list)
        for event in ElementTree.parse(folder / "loops.xml").iter("instantOut"):
            cycle, second = divmod(float(event.attrib["time"]) + 1, CYCLE_S)
            if event.attrib["state"] == "enter" and 0 <= cycle - WARM_UP_CYCLES < cycles:
                crossings_s[event.attrib["id"], cycle].append(second - 1)
        safety = next(ElementTree.parse(folder / "statistics.xml").iter("safety"))
    return [np.array(times) for times in crossings_s.values()], int(safety.attrib["collisions"])


def figures() -> Iterator[Figure]:
    """Each has the calibrated drivers at each of `SPEEDS_MPH`, and then SUMO's in brackets."""
    for name, lanes, turn, share in (
        ("through, 1 lane", 1, "T", 1),
        ("through, 3 lanes", 3, "T", 1),
        ("protected left", 1, "L", 0.95),
        ("right", 1, "R", 0.85),
    ):
        ours = [discharge(mph, lanes, turn) for mph in SPEEDS_MPH]
        sumos = [discharge(mph, lanes, turn, SUMO_DRIVERS) for mph in SPEEDS_MPH]
        flows = _side_by_side([d.saturation_flow_vph for d in ours + sumos], ",.0f")
        target = f"{MANUAL.saturation_flow_vph * share:,.0f}"
        yield Figure(f"Saturation flow, {name} (veh/h)", flows, target)
        if turn == "T":
            lost = _side_by_side([d.lost_s for d in ours + sumos], ".1f")
            yield Figure(f"Green lost, {name} (s)", lost, "0")
    collisions = 0
    for lanes, opposing_vph in OPPOSITIONS:
        calibrated = [permitted_left(mph, lanes, opposing_vph) for mph in SPEEDS_MPH]
        default = [permitted_left(mph, lanes, opposing_vph, SUMO_DRIVERS) for mph in SPEEDS_MPH]
        collisions += sum(turning.collisions for turning in calibrated)
        yield Figure(
            f"Permitted left against {opposing_vph:,} veh/h on {counted(lanes, 'lane')} (veh/h)",
            _side_by_side([turning.capacity_vph for turning in calibrated + default], ".0f"),
            f"{manual_permitted_vph(lanes, opposing_vph):.0f}",
        )
    yield Figure("Collisions of calibrated drivers in those runs", str(collisions), "0")


def _side_by_side(values: list[float], form: str) -> str:
    texts = [format(value, form) for value in values]
    half = len(texts) // 2
    return f"{' / '.join(texts[:half])} ({' / '.join(texts[half:])})"
