"""What the analysis needs of a run's network and plans, so that a results folder stands on its own."""

from typing import Any

from signalbench.harness.model.network import Signal
from signalbench.harness.model.plans.plan import RingPlan
from signalbench.harness.model.roads import Roads
from signalbench.harness.scenario.corridor.compass import Way
from signalbench.harness.scenario.corridor.roads import storage_m
from signalbench.harness.scenario.corridor.site import Site
from signalbench.harness.scenario.load import Scenario

CROSSING = "P"


def describe_network(scenario: Scenario, roads: Roads) -> dict[str, Any]:
    """The content of network.json."""
    site = scenario.site
    turns = _Turns(site)
    movements = []
    # A corridor's edge is called `signal.direction`.
    names = [edge.rpartition(".")[2] if site else edge for _, edge in roads.approaches]
    for signal, span in zip(roads.signals, roads.spans, strict=True):
        link_of = {link.movement: index for index, links in signal.links.items() for link in links}
        places = roads.movements[span][["approach", "lane"]].tolist()
        for movement, (approach, lane) in zip(signal.junction.movements, places, strict=True):
            link = link_of[movement.index]
            entry = {"approach": approach, "turn": movement.turn, "link": link}
            entry["turn_index"] = turns.add_lane(signal, approach, link, movement.turn, lane)
            movements.append(entry)
            if site and (way := site.links[signal.junction.name][link]).turn == CROSSING:
                names[approach] = f"{way.direction} crossing"
    return {
        "title": scenario.title,
        "is_corridor": site is not None,
        "is_in_feet": bool(site and site.is_in_feet),
        "has_lanes": not scenario.is_mesoscopic,
        "counted_total_vph": site and site.flows.total_vph,
        "counted_period_s": site and site.profile.duration_s,
        "signals": [
            {"name": signal.junction.name, "x_m": signal.position[0], "y_m": signal.position[1]}
            for signal in roads.signals
        ],
        "approaches": [
            {"signal": number, "name": name}
            for (number, _), name in zip(roads.approaches, names, strict=True)
        ],
        "movements": movements,
        "turns": list(turns.entries.values()),
        "roads": [[(round(x), round(y)) for x, y in road] for road in scenario.network.roads],
    }


class _Turns:
    """Joins the movements that make the same turn from one approach, as engineers count them."""

    def __init__(self, site: Site | None) -> None:
        self._site = site
        self.entries: dict[tuple[int, str], dict[str, Any]] = {}

    def add_lane(self, signal: Signal, approach: int, link: int, turn: str, lane: int) -> int:
        """Returns the index of the turn, or -1 for a crossing."""
        site, name = self._site, signal.junction.name
        if site:
            # A corridor file tells a hard left from a left.
            turn = site.links[name][link].turn
        if turn == CROSSING:
            return -1
        if (approach, turn) not in self.entries:
            entry = {"index": len(self.entries), "approach": approach, "turn": turn, "link": link}
            counted = _as_counted(site, name, site.links[name][link]) if site else {}
            self.entries[approach, turn] = entry | {"lanes": []} | counted
        self.entries[approach, turn]["lanes"].append(lane)
        return self.entries[approach, turn]["index"]


def _as_counted(site: Site, name: str, way: Way) -> dict[str, Any]:
    place = (name, way.direction)
    approach = site.corridor.approach(*place)
    bays_m = [
        bay_m
        for bay_m, lane in zip(storage_m(approach), approach.lane_turns, strict=True)
        if way.turn in lane
    ]
    bins = [] if place in site.flows.only_split else site.profile.bins
    return {
        "counted_bins_vph": [own[place].get(way.turn, 0) for own in bins if place in own],
        "storage_m": max(bays_m) if all(bays_m) else None,
        "counted_vph": None if place in site.flows.only_split else approach.counts[way.turn],
    }


def describe_plan(name: str, plan: RingPlan) -> list[dict[str, Any]]:
    """A row for each phase, with the times that are run."""
    return [
        {
            "signal": name,
            "source": plan.source,
            "cycle_s": plan.cycle_s,
            "offset_s": plan.offset_s,
            "free": plan.is_free,
            "phase": phase.name,
            "serves": phase.serves,
            "coordinated": phase.name in plan.coordinated,
            "start_s": round((plan.zero_s + plan.slots[phase.name].start_s) % plan.cycle_s, 1),
            "split_s": round(plan.slots[phase.name].end_s - plan.slots[phase.name].start_s, 1),
            "yellow_s": phase.yellow_s,
            "all_red_s": phase.all_red_s,
            "walk_s": phase.walk_s,
            # These two stand only where a plan sets them.
            **({"recall": phase.recall} if phase.recall != "none" else {}),
            **({"force_off": phase.force_off} if phase.force_off != "fixed" else {}),
        }
        for phase in plan.phases.values()
    ]
