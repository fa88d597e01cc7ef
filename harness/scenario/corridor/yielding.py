"""Makes the right of way in a built network agree with the corridor's lights.

netconvert ranks roads by their size, and corrects that by the lights in some cases only. So it can
give a slip lane priority over a green, or leave two turns each waiting for the other.

Leave the `intLanes` of a waiting place as they are. SUMO expects each conflict to be listed from both
sides, and otherwise gives different results for the same seed.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations
from xml.etree.ElementTree import Element

_WEAKEST_FIRST = "rsgG"

Meetings = dict[tuple[int, int], set[tuple[str, str]]]
"""For each two links that cross or merge, in both orders, the pairs of letters that they show."""


def mend_right_of_way(
    net: Element, states: Mapping[str, Sequence[str]], settles_pairs: bool
) -> None:
    """Changes the network. `states` has the lights of each stage, by the signal's id.

    Without `settles_pairs`, two links that are both only permitted keep netconvert's rule.
    """
    junctions = {junction.attrib["id"]: junction for junction in net.iterfind("junction")}
    connections = net.findall("connection")
    next_lanes = {_from_lane(connection): connection.get("via") for connection in connections}
    for signal_id, stages in states.items():
        controlled = [connection for connection in connections if connection.get("tl") == signal_id]
        table = _Table(signal_id, controlled, junctions, next_lanes)
        meetings = {
            (link, other): {(state[link], state[other]) for state in stages}
            for link, other in permutations(table.links, 2)
            if table.meet(link, other)
        }
        _follow_the_lights(table, meetings)
        if settles_pairs:
            _settle_permitted_pairs(table, meetings)


def _follow_the_lights(table: "_Table", meetings: Meetings) -> None:
    for (link, other), letters in meetings.items():
        if _must_yield(letters):
            table.make_yield(link, other, waits_inside=("g", "G") in letters)


def _settle_permitted_pairs(table: "_Table", meetings: Meetings) -> None:
    """Of two links that can both show `g`, a slip lane or a right turn on red is the one that yields.

    SUMO has one rule for a pair, so who must yield in one stage does so in all. And a slip lane's
    traffic never stops, so a turner who waited for it could be caught by the red.
    """
    for (link, other), letters in meetings.items():
        is_slip_lane = all(own == "g" for own, _ in letters) and letters != {("g", "g")}
        has_to_yield = is_slip_lane or _must_yield(letters)
        if ("g", "g") in letters and has_to_yield and not _must_yield(meetings[other, link]):
            table.make_yield(link, other, waits_inside=True)
            table.give_priority(other, link)


def _must_yield(letters: set[tuple[str, str]]) -> bool:
    """Whether the first link may ever go while the second has a better light."""
    strength = _WEAKEST_FIRST.index
    return any(own != "r" and strength(own) < strength(other) for own, other in letters)


class _Table:
    """One junction's table of right of way, by the link indices of its signal's vehicles."""

    def __init__(
        self,
        signal_id: str,
        connections: list[Element],
        junctions: Mapping[str, Element],
        next_lanes: Mapping[str, str | None],
    ) -> None:
        junction = junctions[signal_id]
        self._requests = junction.findall("request")
        last_lanes = junction.attrib["intLanes"].split()
        self._rows: dict[int, int] = {}
        self._from_lanes: dict[int, str] = {}
        self._waiting_places: dict[int, Element] = {}
        """The place inside the junction at which a link's vehicles wait, if it has one."""
        for connection in connections:
            lane = connection.get("via")
            if not lane:
                continue
            link = int(connection.attrib["linkIndex"])
            if second_lane := next_lanes.get(lane):
                self._waiting_places[link] = junctions[second_lane]
            self._rows[link] = last_lanes.index(second_lane or lane)
            self._from_lanes[link] = _from_lane(connection)
        self.links = sorted(self._rows)

    def meet(self, link: int, other: int) -> bool:
        return self._has_foe(link, other) or self._has_foe(other, link)

    def make_yield(self, link: int, other: int, waits_inside: bool) -> None:
        """With `waits_inside`, a vehicle at its waiting place looks out for the other's traffic too."""
        self._set_response(link, other, "1")
        place = self._waiting_places.get(link)
        if waits_inside and place is not None:
            lanes = place.attrib["incLanes"].split()
            if self._from_lanes[other] not in lanes:
                place.set("incLanes", " ".join([*lanes, self._from_lanes[other]]))

    def give_priority(self, link: int, other: int) -> None:
        self._set_response(link, other, "0")

    def _has_foe(self, link: int, other: int) -> bool:
        # A row has a bit for each row, the last first.
        return self._requests[self._rows[link]].attrib["foes"][::-1][self._rows[other]] == "1"

    def _set_response(self, link: int, other: int, bit: str) -> None:
        request = self._requests[self._rows[link]]
        bits = list(request.attrib["response"][::-1])
        bits[self._rows[other]] = bit
        request.set("response", "".join(bits)[::-1])


def _from_lane(connection: Element) -> str:
    return f"{connection.attrib['from']}_{connection.attrib['fromLane']}"
