"""An approach's lanes, bays and volumes, from Synchro's lane groups."""

import re
from dataclasses import dataclass, field

from signalbench.harness.scenario.corridor.compass import DIRECTIONS, TURN_PATTERN, TURNS
from signalbench.harness.scenario.corridor.file import MOST_LANES
from signalbench.harness.scenario.synchro.utdf import Columns, Record

# The bits of a lane group's Shared code.
SHARES_LEFT, SHARES_RIGHT = 1, 2
# In place of a permitted phase, this says that the signal does not control a movement.
UNCONTROLLED = -1
# The Right Channeled codes for yield, free and stop. A channel with code 4 has a signal.
UNSIGNALISED_CHANNELS = (1, 2, 3)
MOST_PHASES_OF_A_MOVEMENT = 4


@dataclass
class Arm:
    """One approach."""

    movements: dict[str, Record]
    """The record of each turn that has a lane, from left to right."""
    lanes: list[list[str]]
    """The turns of each lane, from left to right."""
    hosts: dict[str, str] = field(default_factory=dict)
    """For each turn with no lane of its own, the turn whose lane it shares."""

    @property
    def upstream(self) -> str:
        """The node that the approach comes from, or an empty text if the model does not say."""
        for record in self.movements.values():
            if node := record.node("Up Node"):
                return node
        return ""

    @property
    def volumes(self) -> dict[str, float]:
        """Each turn's veh/h, with its growth."""
        return {
            turn: round(max(record.number("Volume") * record.number("Growth", 100) / 100, 0), 1)
            for turn, record in self.movements.items()
        }

    @property
    def heavy_share(self) -> float:
        volumes = self.volumes
        weighted_percent = sum(
            volumes[turn] * record.number("HeavyVehicles")
            for turn, record in self.movements.items()
        )
        share = round(weighted_percent / 100 / (sum(volumes.values()) or 1), 3)
        return min(max(share, 0), 1)

    @property
    def heavy_shares(self) -> dict[str, float]:
        """Each turn's share of heavy vehicles. It is empty if those with traffic all have the same."""
        shares = {
            turn: min(max(round(record.number("HeavyVehicles") / 100, 3), 0), 1)
            for turn, record in self.movements.items()
            if self.volumes[turn]
        }
        return shares if len(set(shares.values())) > 1 else {}

    @property
    def kerb_turn(self) -> Record | None:
        """The rightmost movement, if it is a right turn."""
        turn, record = list(self.movements.items())[-1]
        return record if turn.startswith("R") else None

    @property
    def has_slip(self) -> bool:
        """Whether the turn at the kerb bypasses the signal."""
        record = self.kerb_turn
        if record is None:
            return False
        return record.number("Right Channeled") in UNSIGNALISED_CHANNELS or is_uncontrolled(record)

    def bays(self) -> list[float]:
        """Each lane's bay length in the model's units. It is 0 if the lane runs the whole road."""
        bays = [0.0] * len(self.lanes)
        for turn, record in self.movements.items():
            bay_count = max(int(record.number("StLanes", 1)), 0)
            # A turn's bays are its outermost lanes. Through lanes are added at the kerb.
            indices = [index for index, lane in enumerate(self.lanes) if turn in lane]
            if turn.startswith(("T", "R")):
                indices.reverse()
            for index in indices[:bay_count]:
                bays[index] = max(bays[index], record.number("Storage"))
        if all(bays):
            # One lane must run the whole road, so the longest bay does.
            bays[bays.index(max(bays))] = 0
        return bays


def phases_of(movement: Record, row: str) -> list[int]:
    """The phases in a movement's numbered rows, such as Phase1 to Phase4 if `row` is `Phase`."""
    rows = [f"{row}{number}" for number in range(1, MOST_PHASES_OF_A_MOVEMENT + 1)]
    return [phase for name in rows if (phase := int(movement.number(name)))]


def is_uncontrolled(movement: Record) -> bool:
    return UNCONTROLLED in phases_of(movement, "PermPhase")


def arms_of(columns: Columns) -> dict[str, Arm]:
    """A node's approaches that have lanes, by direction, from its columns in [Lanes]."""
    by_direction: dict[str, dict[str, Record]] = {direction: {} for direction in DIRECTIONS}
    for name, record in columns.items():
        match = re.fullmatch(f"({'|'.join(DIRECTIONS)})({TURN_PATTERN})", name)
        if match and record.has("Dest Node"):
            direction, turn = match.groups()
            by_direction[direction][turn] = record
    arms = {direction: _LaneSharing(records).arm() for direction, records in by_direction.items()}
    return {direction: arm for direction, arm in arms.items() if arm.lanes}


class _LaneSharing:
    """Works out the turns of each lane of an approach.

    Synchro gives each turn a group of lanes, which may be empty. A group's Shared code says whether
    its outer lanes also carry the turns beside it.
    """

    def __init__(self, records: dict[str, Record]) -> None:
        self._records = records
        lane_counts = {
            turn: min(max(int(records[turn].number("Lanes")), 0), MOST_LANES)
            for turn in TURNS
            if turn in records
        }
        self._turns = list(lane_counts)
        """The turns, from left to right."""
        # Synchro lists every turn that the geometry allows, also a U-turn that nobody makes.
        if lane_counts.get("U") == 0 and not records["U"].number("Volume"):
            self._turns.remove("U")
        self._groups = {
            turn: [[turn] for _ in range(count)] for turn, count in lane_counts.items() if count
        }
        """For each turn that has lanes of its own, the turns of each of those lanes."""
        self._hosts: dict[str, str] = {}

    def arm(self) -> Arm:
        for host in self._groups:
            self._share_as_coded(host)
        if self._groups:
            self._share_with_stranded_turns()
        movements = {turn: self._records[turn] for turn in self._turns if self._has_lane(turn)}
        lanes = [lane for group in self._groups.values() for lane in group]
        return Arm(movements, [sorted(lane, key=self._turns.index) for lane in lanes], self._hosts)

    def _has_lane(self, turn: str) -> bool:
        return turn in self._groups or turn in self._hosts

    def _share_as_coded(self, host: str) -> None:
        code = int(self._records[host].number("Shared"))
        position = self._turns.index(host)
        if code & SHARES_LEFT:
            self._share_outwards(host, self._turns[:position][::-1])
        if code & SHARES_RIGHT:
            self._share_outwards(host, self._turns[position + 1 :])

    def _share_outwards(self, host: str, beside: list[str]) -> None:
        """Shares the host's outer lane with the turns on one side, which are given nearest first.

        Turns with no lanes all get to use it, up to the first turn that has lanes. That one does
        only if it is the host's neighbour, and does not already share a lane with the host.
        """
        for turn in beside:
            if turn in self._groups:
                already_shares = any(host in lane for lane in self._groups[turn])
                if turn == beside[0] and not already_shares:
                    self._share(host, turn)
                return
            self._share(host, turn)

    def _share_with_stranded_turns(self) -> None:
        """A turn that has traffic but still no lane shares the nearest one."""
        for turn in self._turns:
            if not self._has_lane(turn) and self._records[turn].number("Volume"):
                self._share(self._nearest_host(turn), turn)

    def _nearest_host(self, turn: str) -> str:
        position = self._turns.index(turn)
        return min(self._groups, key=lambda host: abs(self._turns.index(host) - position))

    def _share(self, host: str, turn: str) -> None:
        lanes = self._groups[host]
        is_to_the_left = self._turns.index(turn) < self._turns.index(host)
        nearest_lane = lanes[0] if is_to_the_left else lanes[-1]
        nearest_lane.append(turn)
        if turn not in self._groups:
            self._hosts[turn] = host
