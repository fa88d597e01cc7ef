"""An approach's saturation flow, from the adjusted figure that Synchro has for its through lanes."""

from signalbench.harness.model.driving import MANUAL
from signalbench.harness.scenario.synchro.lanes import Arm

# The manual's factors, which Synchro's figure includes and the simulation brings about by itself.
LANE_USE = {1: 1.0, 2: 0.95, 3: 0.91}
LANE_USE_OF_MORE = 0.86
LOSS_TO_RIGHT_TURNS = 0.15
EXTRA_FOR_LEFT_TURNS = 0.05
# Undoing those factors is this inexact.
SAME_FLOW_SHARE = 0.02


def saturation_flow_vph(arm: Arm) -> float:
    """For one lane of cars that go straight on. Width, grade, parking and bus stops stay in it."""
    record = arm.movements.get("T") or next(iter(arm.movements.values()))
    ideal_vph = record.number("IdealFlow") or MANUAL.saturation_flow_vph
    lanes = int(record.number("Lanes"))
    if "T" not in arm.movements or lanes < 1 or not record.number("SatFlow"):
        return ideal_vph

    volumes = arm.volumes
    sharing = [turn for turn, host in arm.hosts.items() if host == "T"]
    total = sum(volumes[turn] for turn in ("T", *sharing)) or 1
    rights = sum(volumes[turn] for turn in sharing if turn.startswith("R")) / total
    lefts = sum(volumes[turn] for turn in sharing if not turn.startswith("R")) / total
    flow_vph = record.number("SatFlow") / lanes / LANE_USE.get(lanes, LANE_USE_OF_MORE)
    flow_vph *= 1 + record.number("HeavyVehicles") / 100
    flow_vph *= (1 + EXTRA_FOR_LEFT_TURNS * lefts) / (1 - LOSS_TO_RIGHT_TURNS * rights)
    if abs(flow_vph - ideal_vph) <= SAME_FLOW_SHARE * ideal_vph:
        return ideal_vph
    return round(flow_vph, -1)
