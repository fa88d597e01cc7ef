"""One road of a corridor: its line, its bays, and which lane leads to which."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from harness.scenario.corridor.compass import Point
from harness.scenario.corridor.file import Approach

# Bays that begin nearer together than this begin at one place.
SHORTEST_SECTION_M = 15

LanePairs = list[tuple[int, int]]


class Section(NamedTuple):
    """A stretch with the same lanes throughout, which is one of SUMO's edges."""

    edge: str
    lanes: int
    begins_m: float | None = None
    """How far before the stop line; None for the stretch with which the road begins."""
    fed: tuple[tuple[int, int], ...] = ()
    """Pairs of a lane of the section before and one of this, both counted from the left."""


@dataclass(frozen=True)
class Road:
    """A one-way road from a signal or the boundary to a signal or the boundary."""

    nodes: tuple[str, str]
    line: list[Point]
    speed_mps: float
    sections: list[Section]
    approach: Approach | None = None

    @property
    def id(self) -> str:
        return self.sections[-1].edge

    @property
    def edges(self) -> list[str]:
        return [section.edge for section in self.sections]

    @property
    def lanes(self) -> int:
        """Where it begins."""
        return self.sections[0].lanes

    @property
    def length_m(self) -> float:
        """Between the centres of its ends."""
        return sum(math.dist(*piece) for piece in pairwise(self.line))

    @property
    def longest_bay_m(self) -> float:
        return max(section.begins_m or 0 for section in self.sections)

    def stretch(self, from_m: float, to_m: float) -> list[Point]:
        """The part of its line between two distances from its end, the farther first."""
        points, behind_m = list[Point](), self.length_m
        for (x0, y0), (x1, y1) in pairwise(self.line):
            piece_m = math.dist((x0, y0), (x1, y1))
            ahead_m = behind_m - piece_m
            if piece_m and ahead_m < from_m and behind_m > to_m:
                for at_m in (min(from_m, behind_m), max(to_m, ahead_m))[bool(points) :]:
                    share = (at_m - ahead_m) / piece_m
                    points.append((x1 + (x0 - x1) * share, y1 + (y0 - y1) * share))
            behind_m = ahead_m
        return points


def sections_of(edge: str, approach: Approach) -> list[Section]:
    lanes = approach.lane_turns
    if approach.bay_m:
        upstream = approach.lanes_upstream or max(sum("T" in lane for lane in lanes), 1)
        fed = tuple(bay_connections(lanes, upstream))
        return [Section(f"{edge}.link", upstream), Section(edge, len(lanes), approach.bay_m, fed)]
    bays = _merged(approach.bays_m or [0] * len(lanes))
    before = [lane for lane, bay_m in enumerate(bays) if not bay_m]
    sections = [Section(f"{edge}.link", len(before))]
    for begins_m in sorted(set(bays) - {0}, reverse=True):
        present = [lane for lane, bay_m in enumerate(bays) if not bay_m or bay_m >= begins_m]
        sources = [min(before, key=lambda other: abs(other - lane)) for lane in present]
        fed = tuple((before.index(source), place) for place, source in enumerate(sources))
        sections.append(Section(f"{edge}.bays{len(sections)}", len(present), begins_m, fed))
        before = present
    return [*sections[:-1], sections[-1]._replace(edge=edge)]


def with_lane_drop(road: Road, lanes: int, room_m: float) -> Road:
    """The road begins with that many lanes, and those on the right end halfway to its bays."""
    first, *rest = road.sections
    begins_m = round((room_m + SHORTEST_SECTION_M + road.longest_bay_m) / 2)
    if not road.longest_bay_m + SHORTEST_SECTION_M <= begins_m <= room_m:
        return road
    kept = first._replace(begins_m=begins_m, fed=tuple((k, k) for k in range(first.lanes)))
    return replace(road, sections=[Section(f"{road.id}.wide", lanes), kept, *rest])


def storage_m(approach: Approach) -> list[float]:
    """The bay of each lane, from the left; 0 for a lane that runs the whole road."""
    lanes = approach.lane_turns
    if not approach.bay_m:
        return _merged(approach.bays_m or [0] * len(lanes))
    fed = sections_of("", approach)[-1].fed
    # Of the lanes that share a source, the one that goes straight on is no bay.
    running = {
        min((lane for own, lane in fed if own == source), key=lambda k: ("T" not in lanes[k], k))
        for source, _ in fed
    }
    return [0 if lane in running else approach.bay_m for lane in range(len(lanes))]


def _merged(bays_m: list[float]) -> list[float]:
    merged, kept_m = {0.0: 0.0}, math.inf
    for length_m in sorted(set(bays_m) - {0}, reverse=True):
        kept_m = merged[length_m] = length_m if kept_m - length_m >= SHORTEST_SECTION_M else kept_m
    return [merged[length_m] for length_m in bays_m]


def fan_out(sources: int, targets: int) -> LanePairs:
    """Joins lanes without crossing, so that every target is reached without a lane change."""
    if sources > targets:
        return [(lane, lane * targets // sources) for lane in range(sources)]
    return [(lane * sources // targets, lane) for lane in range(targets)]


def bay_connections(lane_turns: list[list[str]], upstream: int) -> LanePairs:
    """Joins the lanes before the bays to those at the stop line, both counted from the left."""
    through = [lane for lane, turns in enumerate(lane_turns) if "T" in turns]
    if len(through) < upstream:
        return fan_out(upstream, len(lane_turns))
    source_of = {through[target]: source for source, target in fan_out(upstream, len(through))}
    return [
        (source_of.get(lane, 0 if lane < through[0] else upstream - 1), lane)
        for lane in range(len(lane_turns))
    ]
