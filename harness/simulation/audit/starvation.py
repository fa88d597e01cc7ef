"""Watches for anybody who has to stand for too long, by SUMO's own clocks."""

from harness.model import flags
from harness.model.flags import Flag
from harness.simulation.connection import Sumo

# After this long, SUMO by default teleports a vehicle and lets a pedestrian push through.
STARVED_AFTER_S = 300
WALKING = 2


class StarvationWatch:
    def __init__(self, sumo: Sumo, tick_s: float) -> None:
        # Looking once a tick, the last sight of a vehicle may come that long before its teleport.
        self.api, self._limit_s = sumo.api, STARVED_AFTER_S - (tick_s if tick_s != 1 else 0)
        self._next_look_s = -1.0
        self._found: dict[str, Flag] = {}

    @property
    def flags(self) -> list[Flag]:
        return list(self._found.values())

    def update(self, now: float) -> None:
        if now < self._next_look_s:
            return
        longest_s = 0.0
        for kind, domain in (("vehicle", self.api.vehicle), ("pedestrian", self.api.person)):
            for name in () if kind in self._found else domain.getIDList():
                waited_s = domain.getWaitingTime(name)
                # Waiting for a bus is not the signal's doing.
                if kind == "pedestrian" and waited_s and domain.getStage(name).type != WALKING:
                    continue
                longest_s = max(longest_s, waited_s)
                if waited_s >= self._limit_s:
                    place = f"on '{domain.getRoadID(name)}' until {now:g} s"
                    detail = f"{kind} '{name}' stood for {STARVED_AFTER_S} s {place}"
                    self._found.setdefault(kind, Flag(flags.STARVATION, detail))
        # Nobody can reach the limit any sooner.
        self._next_look_s = now + self._limit_s - longest_s
