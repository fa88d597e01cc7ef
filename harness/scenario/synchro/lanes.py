"""An approach's lanes, bays and volumes, from Synchro's lane groups."""

import re
from dataclasses import dataclass, field

from harness.scenario.corridor.compass import DIRECTIONS, TURN_PATTERN, TURNS
from harness.scenario.corridor.file import MOST_LANES
from harness.scenario.synchro.utdf import Columns, Record

SHARES_LEFT, SHARES_RIGHT = 1, 2
UNCONTROLLED = -1
# Yield, free and stop. The fourth kind has a signal.
CHANNELS = (1, 2, 3)


@dataclass
class Arm:
    """One approach."""

    movements: dict[str, Record]
    """Those that have a lane, from left to right."""
    lanes: list[list[str]]
    hosts: dict[str, str] = field(default_factory=dict)
    """For each turn with no lane of its own, the turn whose lane it shares."""

    @property
    def upstream(self) -> str:
        return next(
            filter(None, (record.node("Up Node") for record in self.movements.values())), ""
        )

    @property
    def volumes(self) -> dict[str, float]:
        return {
            turn: round(max(record.number("Volume") * record.number("Growth", 100) / 100, 0), 1)
            for turn, record in self.movements.items()
        }

    @property
    def heavy_share(self) -> float:
        volumes = self.volumes
        heavy = sum(volumes[turn] * r.number("HeavyVehicles") for turn, r in self.movements.items())
        return min(max(round(heavy / 100 / (sum(volumes.values()) or 1), 3), 0), 1)

    @property
    def kerb_turn(self) -> Record | None:
        turn, record = list(self.movements.items())[-1]
        return record if turn[0] == "R" else None

    @property
    def has_slip(self) -> bool:
        rights = [record for turn, record in self.movements.items() if turn[0] == "R"]
        return bool(rights) and (
            rights[-1].number("Right Channeled") in CHANNELS
            or UNCONTROLLED in phases_of(rights[-1], "PermPhase")
        )

    def bays(self) -> list[float]:
        """For each lane, in the model's units; 0 for one that runs the whole road."""
        bays = [0.0] * len(self.lanes)
        for turn, record in self.movements.items():
            own = [number for number, lane in enumerate(self.lanes) if turn in lane]
            count = int(record.number("StLanes", 1)) * (turn != "T")
            for number in (own[::-1] if turn[0] == "R" else own)[: max(count, 0)]:
                bays[number] = max(bays[number], record.number("Storage"))
        if all(bays):
            bays[bays.index(max(bays))] = 0
        return bays


def phases_of(movement: Record, row: str) -> list[int]:
    return [phase for k in range(1, 5) if (phase := int(movement.number(f"{row}{k}")))]


def arms_of(columns: Columns) -> dict[str, Arm]:
    by_direction: dict[str, dict[str, Record]] = {}
    for name, record in columns.items():
        match = re.fullmatch(f"({'|'.join(DIRECTIONS)})({TURN_PATTERN})", name)
        if match and record.has("Dest Node"):
            by_direction.setdefault(match[1], {})[match[2]] = record
    arms = {d: _arm(by_direction[d]) for d in DIRECTIONS if d in by_direction}
    return {direction: arm for direction, arm in arms.items() if arm.lanes}


def _arm(records: dict[str, Record]) -> Arm:
    counts = {
        t: min(max(int(records[t].number("Lanes")), 0), MOST_LANES) for t in TURNS if t in records
    }
    # Synchro lists every turn that the geometry allows, also a U-turn that nobody makes.
    turns = [t for t in counts if counts[t] or t != "U" or records[t].number("Volume")]
    own = {turn: [[turn] for _ in range(counts[turn])] for turn in turns if counts[turn]}
    hosts = {}

    def share(host: str, turn: str) -> None:
        own[host][0 if turns.index(turn) < turns.index(host) else -1].append(turn)
        if turn not in own:
            hosts[turn] = host

    for host in own:
        place, code = turns.index(host), int(records[host].number("Shared"))
        for bit, beside in ((SHARES_LEFT, turns[:place][::-1]), (SHARES_RIGHT, turns[place + 1 :])):
            for turn in beside if code & bit else ():
                is_mutual = any(host in lane for lane in own.get(turn, ()))
                if turn not in own or (turn == beside[0] and not is_mutual):
                    share(host, turn)
                if turn in own:
                    break
    for turn in turns:
        if own and turn not in own and turn not in hosts and records[turn].number("Volume"):
            share(min(own, key=lambda host: abs(turns.index(host) - turns.index(turn))), turn)
    lanes = [sorted(lane, key=turns.index) for group in own.values() for lane in group]
    return Arm({t: records[t] for t in turns if t in own or t in hosts}, lanes, hosts)
