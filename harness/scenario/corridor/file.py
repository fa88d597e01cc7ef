"""The corridor file: roads, turning counts and stages, as a traffic engineer writes them."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from harness.errors import InputError
from harness.scenario.corridor.counts import read_counts
from harness.scenario.textfile import Strict, validated

DIRECTIONS = ("NB", "EB", "SB", "WB")
TURNS = {"L": "left", "T": "through", "R": "right"}


def turned(direction: str, turn: str) -> str:
    """The direction of travel after a turn; `U` gives the opposite direction."""
    return DIRECTIONS[(DIRECTIONS.index(direction) + "TRUL".index(turn)) % 4]


class Approach(Strict):
    lanes: str
    from_deg: float | None = Field(None, ge=0, le=360)
    comes_from: str | None = None
    bay_m: float | None = Field(None, ge=5, le=2000)
    lanes_upstream: int | None = Field(None, ge=1, le=8)
    length_m: float = Field(250, ge=50, le=5000)
    slip_right: bool = False
    left: float | None = Field(None, ge=0, le=1e5)
    through: float | None = Field(None, ge=0, le=1e5)
    right: float | None = Field(None, ge=0, le=1e5)

    @field_validator("lanes")
    @classmethod
    def _tidy_lanes(cls, text: str) -> str:
        lanes = [re.sub(r"\s", "", lane).upper() for lane in text.split("|")]
        if len(lanes) > 8 or not all(re.fullmatch("[LTR]{1,3}", lane) for lane in lanes):
            raise ValueError("list up to 8 lanes from left to right, such as 'L|T|TR'")
        lanes = ["".join(turn for turn in TURNS if turn in lane) for lane in lanes]
        if not re.fullmatch("L*T*R*", "".join(lanes)):
            raise ValueError("these lanes cross; list them from left to right, such as 'L|T|TR'")
        return "|".join(lanes)

    @model_validator(mode="after")
    def _check_bays(self) -> "Approach":
        if self.lanes_upstream and self.lanes_upstream > len(self.lane_turns):
            raise ValueError("lanes_upstream is more than the lanes at the stop line")
        if self.lanes_upstream and self.lanes_upstream < len(self.lane_turns) and not self.bay_m:
            raise ValueError("lanes_upstream is fewer than the lanes, so give bay_m too")
        if self.slip_right and "R" not in self.lanes:
            raise ValueError("slip_right needs a lane with R")
        return self

    @property
    def lane_turns(self) -> list[str]:
        return self.lanes.split("|")

    @property
    def counts(self) -> dict[str, float]:
        return {t: getattr(self, name) or 0.0 for t, name in TURNS.items() if t in self.lanes}


class StageSpec(Strict):
    name: str = Field(min_length=1)
    green: str
    min_green_s: float = Field(7, ge=1, le=200)
    max_green_s: float = Field(60, ge=3, le=600)
    yellow_s: float = Field(4, ge=1, le=15)
    all_red_s: float = Field(2, ge=0, le=30)
    next: list[str] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _check(self) -> "StageSpec":
        self.green = re.sub(r"\s*:\s*", ":", self.green.upper().replace(",", " ")).strip()
        if not re.fullmatch(r"([NESW]B:[LTR]+\s*)+", self.green):
            raise ValueError("write green as directions with turns, such as 'EB:LTR WB:TR'")
        if self.min_green_s > self.max_green_s:
            raise ValueError("min_green_s is above max_green_s")
        return self

    @property
    def movements(self) -> set[tuple[str, str]]:
        parts = re.findall(r"(\w\w):([LTR]+)", self.green)
        return {(direction, turn) for direction, turns in parts for turn in turns}


class Signal(Strict):
    x_m: float = Field(ge=-1e8, le=1e8)
    y_m: float = Field(ge=-1e8, le=1e8)
    NB: Approach | None = None
    EB: Approach | None = None
    SB: Approach | None = None
    WB: Approach | None = None
    stages: list[StageSpec] = Field([], max_length=32)

    @property
    def approaches(self) -> dict[str, Approach]:
        return {d: approach for d in DIRECTIONS if (approach := getattr(self, d))}


class Corridor(Strict):
    format: Literal[1] = 1
    title: str = ""
    speed_mps: float = Field(13.9, ge=3, le=40)
    counts: str | None = None
    signals: dict[str, Signal] = Field(min_length=1, max_length=500)

    @property
    def entries(self) -> dict[tuple[str, str], float]:
        """Vehicles per hour on each approach that begins at the boundary."""
        return {
            (name, direction): sum(approach.counts.values())
            for name, signal in self.signals.items()
            for direction, approach in signal.approaches.items()
            if not approach.comes_from
        }


def load_corridor(data: dict[str, Any], path: Path) -> Corridor:
    corridor = validated(Corridor, _fold_keys(data), path)
    if corridor.counts:
        _apply_counts(corridor, path.parent / corridor.counts.replace("\\", "/"))
    for name, signal in corridor.signals.items():
        try:
            _check_approaches(corridor, name, signal)
            signal.stages = signal.stages or _two_stages(signal)
            _check_stages(signal)
        except InputError as error:
            raise InputError(f"{path}: signal '{name}': {error}") from None
    if not sum(corridor.entries.values()):
        raise InputError(f"{path}: no traffic enters. Give left, through and right counts.")
    return corridor


def _fold_keys(data: Any, are_names: bool = False) -> Any:
    """Keys may be typed in any case; signals' names stay as typed."""
    if isinstance(data, list):
        return [_fold_keys(item) for item in data]
    if not isinstance(data, dict):
        return data
    folded = {}
    for key, value in data.items():
        tidy = key if are_names else key.upper() if key.upper() in DIRECTIONS else key.lower()
        # A second spelling of one key stays as it is, to be refused as unknown.
        folded[key if tidy != key and tidy in data else tidy] = _fold_keys(
            value, tidy == "signals" and not are_names
        )
    return folded


def _find_signal(corridor: Corridor, text: str) -> str | None:
    def plain(name: str) -> str:
        return re.sub(r"[\s_]+", " ", name).strip().casefold()

    if text in corridor.signals:
        return text
    return next((name for name in corridor.signals if plain(name) == plain(text)), None)


def _apply_counts(corridor: Corridor, path: Path) -> None:
    seen = set()
    for row in read_counts(path):
        where = f"{path}, line {row.line}"
        name = _find_signal(corridor, row.signal)
        if name is None:
            raise InputError(f"{where}: the corridor has no signal '{row.signal}'. Check its name.")
        approach = corridor.signals[name].approaches.get(row.direction)
        if approach is None:
            raise InputError(f"{where}: '{name}' has no {row.direction} approach in the corridor.")
        if (name, row.direction) in seen:
            raise InputError(f"{where}: '{name}' {row.direction} stands twice. Keep one row.")
        seen.add((name, row.direction))
        approach.left, approach.through, approach.right = row.counts


def _check_approaches(corridor: Corridor, name: str, signal: Signal) -> None:
    if len(signal.approaches) < 2:
        raise InputError("give at least two of the approaches NB, EB, SB and WB.")
    for direction, approach in signal.approaches.items():
        if approach.comes_from:
            upstream = _find_signal(corridor, approach.comes_from)
            if upstream is None or upstream == name:
                raise InputError(
                    f"{direction} comes_from '{approach.comes_from}', which is no other signal."
                )
            approach.comes_from = upstream
        if all(getattr(approach, word) is None for word in TURNS.values()):
            raise InputError(f"{direction} has no counts. Give left, through or right (0 will do).")
        if approach.comes_from and not sum(approach.counts.values()):
            raise InputError(f"{direction} needs a count above 0 to split the traffic it receives.")
        for turn, word in TURNS.items():
            if getattr(approach, word) and turn not in approach.lanes:
                raise InputError(f"{direction} has a {word} count but no lane with {turn}.")


def _two_stages(signal: Signal) -> list[StageSpec]:
    greens = {
        name: " ".join(
            f"{d}:{''.join(a.counts)}" for d, a in signal.approaches.items() if d in road
        )
        for name, road in (("2+6", ("EB", "WB")), ("4+8", ("NB", "SB")))
    }
    return [StageSpec.model_validate({"name": n, "green": g}) for n, g in greens.items() if g]


def _check_stages(signal: Signal) -> None:
    names = [stage.name for stage in signal.stages]
    if len(set(names)) < max(2, len(names)):
        raise InputError("give at least two stages, each with a name of its own.")
    present = {(d, turn) for d, approach in signal.approaches.items() for turn in approach.counts}
    unserved = present - {(d, "R") for d, a in signal.approaches.items() if a.slip_right}
    for stage in signal.stages:
        unserved -= stage.movements
        if absent := sorted(stage.movements - present):
            raise InputError(
                f"stage '{stage.name}' serves {':'.join(absent[0])}, which has no lane."
            )
        if len({d in ("EB", "WB") for d, turn in stage.movements if turn != "R"}) > 1:
            raise InputError(f"stage '{stage.name}' is green for two crossing roads. Split it.")
        if strangers := sorted(set(stage.next or ()) - set(names)):
            raise InputError(f"stage '{stage.name}' has next '{strangers[0]}', which is no stage.")
    if unserved:
        raise InputError(f"no stage serves {':'.join(min(unserved))}. Add it to a stage's green.")
    following = successors(signal)
    for start in range(len(names)):
        reached = {start}
        for _ in names:
            reached |= {after for stage in reached for after in following[stage]}
        if len(reached) < len(names):
            raise InputError(f"not every stage can follow '{names[start]}'. Check the next lists.")


def successors(signal: Signal) -> list[tuple[int, ...]]:
    names = [stage.name for stage in signal.stages]
    return [
        tuple(map(names.index, stage.next)) if stage.next else ((index + 1) % len(names),)
        for index, stage in enumerate(signal.stages)
    ]
