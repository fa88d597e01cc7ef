"""A signal's phases and plan, as keys of a corridor file."""

from collections import defaultdict
from itertools import chain
from typing import Any

from harness.errors import InputError
from harness.scenario.corridor.compass import Way, ways_text
from harness.scenario.corridor.phasing import STANDARD_RINGS
from harness.scenario.synchro.lanes import UNCONTROLLED, Arm, phases_of
from harness.scenario.synchro.notes import Notes
from harness.scenario.synchro.utdf import Record, SynchroModel

PRETIMED, COORDINATED = 0, 3
OFFSET_TO = {0: "last green", 1: "yellow", 2: "red"}
RECALLS = {1: "min", 2: "min", 3: "max", 4: "min"}
SAME_TIME_S = 0.15

Order = dict[int, dict[int, list[int]]]
"""Phases by barrier and ring."""


def controllers(model: SynchroModel) -> dict[str, str]:
    """The node under which each signal's timings stand."""
    found = {node: node for node in model.timeplans}
    for node, columns in model.timeplans.items():
        others = (columns.get("DATA", Record()).node(f"Node {k}") for k in range(8))
        found |= {
            other: node for other in others if other not in ("", "0") and other not in model.phases
        }
    return found


class TimingReader:
    def __init__(self, model: SynchroModel, node: str, controller: str, notes: Notes) -> None:
        self._node, self._notes = node, notes
        self._plan = model.timeplans.get(controller, {}).get("DATA", Record())
        self._cycle_s = round(self._plan.number("Cycle Length"), 1)
        self.records = {
            int(name[1:]): record
            for name, record in model.phases.get(controller, {}).items()
            if name[1:].isdecimal()
            and len(name) < 5
            and (record.has("MaxGreen") or record.has("Start", "End"))
        }
        if not self.records or not all(record.has("Yellow") for record in self.records.values()):
            raise InputError("[Phases] has no whole timings for it")
        self._has_times = self._cycle_s > 0 and all(
            r.has("Start", "End") for r in self.records.values()
        )
        self._order = self._ordered()

    def _ordered(self) -> Order:
        order: Order = defaultdict(lambda: defaultdict(list))
        codes = {
            phase: int(record.number("BRP", _usual_code(phase)))
            for phase, record in self.records.items()
        }
        for phase in sorted(codes, key=codes.__getitem__):
            order[codes[phase] // 100][codes[phase] // 10 % 10].append(phase)
        for ring in (
            (ring for side in order.values() for ring in side.values()) if self._has_times else ()
        ):
            # The times settle whether a left turn leads or lags.
            firsts = [
                p
                for p in ring
                if not any(self._gap_s(p, "Start", other, "End") < SAME_TIME_S for other in ring)
            ]
            first = (firsts or ring)[0]
            ring.sort(key=lambda phase: self._gap_s(phase, "Start", first, "Start"))
        return order

    def _gap_s(self, phase: int, row: str, earlier: int, earlier_row: str) -> float:
        return (
            round(self.records[phase].number(row) - self.records[earlier].number(earlier_row), 1)
            % self._cycle_s
        )

    def _clearance_s(self, phase: int) -> float:
        return self.records[phase].number("Yellow") + self.records[phase].number("AllRed")

    def _splits_s(self) -> dict[int, float]:
        splits = {
            phase: self._gap_s(phase, "End", phase, "Start") or self._cycle_s
            if self._has_times
            else record.number("MaxGreen") + self._clearance_s(phase)
            for phase, record in self.records.items()
        }
        for side in self._order.values():
            sums = {number: sum(splits[phase] for phase in ring) for number, ring in side.items()}
            for number, ring in side.items():
                splits[ring[-1]] += max(sums.values()) - sums[number]
                if max(sums.values()) - sums[number] > SAME_TIME_S:
                    self._notes.add("A ring that ends early stays green to the barrier", self._node)
        return {phase: round(split_s, 1) for phase, split_s in splits.items()}

    def keys(self, arms: dict[str, Arm]) -> dict[str, Any]:
        splits, kind = self._splits_s(), int(self._plan.number("Control Type", COORDINATED))
        green, permitted = self._served(arms)
        phases = {}
        for phase, record in sorted(self.records.items()):
            green_s = round(splits[phase] - self._clearance_s(phase), 1)
            most_s = record.number("MaxGreen", green_s)
            phases[str(phase)] = {
                "green": ways_text(green[phase]),
                "permitted": ways_text(permitted[phase] - green[phase]),
                "split_s": splits[phase],
                "min_green_s": max(min(record.number("MinGreen", 4), green_s), 1),
                "max_green_s": most_s if most_s > green_s + SAME_TIME_S else None,
                "yellow_s": record.number("Yellow"),
                "all_red_s": record.number("AllRed"),
                "extension_s": record.number("VehExt", 3),
                "recall": "max"
                if kind == PRETIMED
                else RECALLS.get(int(record.number("Recall")), "none"),
            }
        if kind not in (PRETIMED, COORDINATED):
            self._notes.add(
                "These are not coordinated, so `coordinated` runs them free", self._node
            )
        if not self._plan.has("Cycle Length"):
            self._notes.add(
                "[Timeplans] has no plan for these, so their splits make their cycle", self._node
            )
        cycle_s = sum(
            max(sum(splits[p] for p in ring) for ring in side.values())
            for side in self._order.values()
        )
        return {
            "cycle_s": self._cycle_s if self._has_times else round(cycle_s, 1),
            **self._offset(splits),
            "free": kind not in (PRETIMED, COORDINATED),
            "rings": self._rings(),
            "phases": phases,
        }

    def _rings(self) -> list[str]:
        numbers = sorted({number for side in self._order.values() for number in side})
        own = [[side.get(number, []) for side in self._order.values()] for number in numbers]
        usual = [
            [[int(p) for p in side.split() if int(p) in self.records] for side in ring.split("|")]
            for ring in STANDARD_RINGS
        ]
        if own == [ring for ring in usual if any(ring)]:
            return []
        return [" | ".join(" ".join(map(str, side)) for side in ring).strip() for ring in own]

    def _offset(self, splits: dict[int, float]) -> dict[str, Any]:
        named = [
            p for p in divmod(int(self._plan.number("Reference Phase", 206)), 100) if p in splits
        ]
        named = named or [max(splits, key=splits.__getitem__)]
        side = next(
            side for side in self._order.values() if any(named[0] in ring for ring in side.values())
        )
        starts = {}
        for ring in side.values():
            for phase in [phase for phase in ring if phase in named][:1]:
                starts[phase] = sum(splits[earlier] for earlier in ring[: ring.index(phase)])
        reds = {p: starts[p] + splits[p] - self.records[p].number("AllRed") for p in starts}
        offset_to = OFFSET_TO.get(int(self._plan.number("Referenced To", 3)), "first green")
        moment_s = {
            "first green": min(starts.values()),
            "last green": max(starts.values()),
            "yellow": min(reds[p] - self.records[p].number("Yellow") for p in starts),
            "red": min(reds.values()),
        }[offset_to]
        offset_s = self._plan.number("Offset")
        if self._has_times:
            # The phases' own times are on the shared clock, and leave no doubt what an offset means.
            first = min(starts)
            offset_s = (
                round(self.records[first].number("Start") - starts[first] + moment_s, 1)
                % self._cycle_s
            )
        return {
            "offset_s": round(offset_s, 1),
            "offset_to": offset_to,
            "coordinated": sorted(starts),
        }

    def _served(self, arms: dict[str, Arm]) -> tuple[dict[int, set[Way]], dict[int, set[Way]]]:
        green, permitted = defaultdict[int, set[Way]](set), defaultdict[int, set[Way]](set)
        for direction, arm in arms.items():
            for turn, record in arm.movements.items():
                if not (arm.has_slip and record is arm.kerb_turn):
                    way = Way(direction, turn)
                    protecting, permitting = self._phases_for(arm, way)
                    for phase in protecting:
                        green[phase].add(way)
                    for phase in permitting:
                        permitted[phase].add(way)
        return green, permitted

    def _own_phases(self, record: Record) -> tuple[list[int], list[int]]:
        protecting, permitting = (
            [p for p in phases_of(record, row) if p in self.records]
            for row in ("Phase", "PermPhase")
        )
        return protecting, permitting

    def _phases_for(self, arm: Arm, way: Way) -> tuple[list[int], list[int]]:
        record, place = arm.movements[way.turn], f"{self._node} {way}"
        protecting, permitting = self._own_phases(record)
        host = arm.hosts.get(way.turn)
        if any(
            UNCONTROLLED in phases_of(own, "PermPhase")
            for own in (record, arm.movements[host or way.turn])
        ):
            self._notes.add("Uncontrolled movements are permitted in every phase", place)
            return [], list(self.records)
        if host:
            shared = [*chain(*self._own_phases(arm.movements[host]))]
            if protecting and not permitting and not set(shared) & set(protecting):
                self._notes.add(
                    "A protected turn with no lane of its own may also go with the lane that it shares",
                    place,
                )
            permitting = permitting or shared
        if not protecting and not permitting:
            self._notes.add("Movements with no phase go with the rest of their approach", place)
            others = (arm.movements[t] for t in sorted(arm.movements, key=lambda turn: turn != "T"))
            permitting = next(
                filter(None, ([*chain(*self._own_phases(other))] for other in others)), []
            )
        # Only a left turn has to be told to yield; the corridor file works out the rest.
        return (protecting, permitting) if way.turn[0] in "LU" else (protecting + permitting, [])


def _usual_code(phase: int) -> int:
    """Barrier, ring and position of the standard eight phases."""
    return 111 + 100 * ((phase - 1) // 2 % 2) + 10 * ((phase - 1) // 4) + (phase - 1) % 2
