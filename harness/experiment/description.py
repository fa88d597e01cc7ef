"""What the analysis needs of a run's network and plans, so that a results folder stands on its own."""

from typing import Any

from harness.model.plans.plan import RingPlan
from harness.model.roads import Roads
from harness.scenario.corridor.compass import Way
from harness.scenario.corridor.roads import storage_m
from harness.scenario.corridor.site import Site
from harness.scenario.load import Scenario


def describe_network(scenario: Scenario, roads: Roads) -> dict[str, Any]:
    movements, turns, site = [], dict[tuple[int, str], dict[str, Any]](), scenario.site
    for number, signal in enumerate(roads.signals):
        name = signal.junction.name
        link_of = {link.movement: index for index, links in signal.links.items() for link in links}
        for movement in signal.junction.movements:
            link, described = (
                link_of[movement.index],
                roads.movements[roads.first_movement[number] + movement.index],
            )
            approach, turn = (
                int(described["approach"]),
                site.links[name][link].turn if site else movement.turn,
            )
            if turn != "P" and (approach, turn) not in turns:
                turns[approach, turn] = {
                    "index": len(turns),
                    "approach": approach,
                    "turn": turn,
                    "link": link,
                    "lanes": [],
                }
                turns[approach, turn] |= (
                    _as_counted(site, name, site.links[name][link]) if site else {}
                )
            own = turns.get((approach, turn), {"index": -1, "lanes": []})
            own["lanes"].append(int(described["lane"]))
            movements.append(
                {
                    "approach": approach,
                    "turn": movement.turn,
                    "link": link,
                    "turn_index": own["index"],
                }
            )
    return {
        "title": scenario.title,
        "is_corridor": site is not None,
        "is_in_feet": bool(site and site.is_in_feet),
        "has_lanes": not scenario.is_mesoscopic,
        "counted_total_vph": site and site.flows.total_vph,
        "signals": [
            {"name": signal.junction.name, "x_m": signal.position[0], "y_m": signal.position[1]}
            for signal in roads.signals
        ],
        "approaches": [
            {"signal": number, "name": edge.rpartition(".")[2] if site else edge}
            for number, edge in roads.approaches
        ],
        "movements": movements,
        "turns": list(turns.values()),
        "roads": [[(round(x), round(y)) for x, y in road] for road in scenario.network.roads],
    }


def _as_counted(site: Site, name: str, way: Way) -> dict[str, float | None]:
    approach, place = site.corridor.approach(name, way.direction), (name, way.direction)
    bays_m = [
        bay_m
        for bay_m, lane in zip(storage_m(approach), approach.lane_turns, strict=True)
        if way.turn in lane
    ]
    return {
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
        }
        for phase in plan.phases.values()
    ]
