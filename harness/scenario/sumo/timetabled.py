"""Keeps a demand factor from adding buses and trams to their timetable."""

import math
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from signalbench.harness.scenario.xmlfile import parse, serialise

TRIPS = ("vehicle", "trip", "flow")
STOPPING_PLACES = {"busStop", "trainStop"}


def timetabled_types(elements: Iterable[Element]) -> frozenset[str]:
    """The vehicle types whose vehicles all have a line or call at a stop. SUMO scales traffic by type."""
    elements = list(elements)
    with_stops = {each.get("id") for each in elements if each.tag == "route" and _has_stops(each)}
    timetabled: set[str] = set()
    others: set[str] = set()
    for trip in elements:
        if trip.tag in TRIPS and (kind := trip.get("type")):
            is_timetabled = (
                trip.get("line") or _has_stops(trip) or trip.get("route", "") in with_stops
            )
            (timetabled if is_timetabled else others).add(kind)
    return frozenset(timetabled - others)


def _has_stops(element: Element) -> bool:
    return any(STOPPING_PLACES & stop.attrib.keys() for stop in element.iter("stop"))


def unscaled(files: Mapping[str, bytes], types: frozenset[str], factor: float) -> dict[str, bytes]:
    """The files that define these types, each with a scale that undoes the factor."""
    changed = {}
    for name, content in files.items():
        if not types or b"<vType" not in content:
            continue
        root = parse(content, name)
        for kind in _definitions(root, types):
            # A product just above 1 would add a vehicle to a flow.
            scale = math.nextafter(float(kind.get("scale", 1)) / factor, 0)
            kind.set("scale", repr(scale))
            changed[name] = serialise(root)
    return changed


def _definitions(root: Element, types: frozenset[str]) -> list[Element]:
    mixes = [each for each in root.iter("vTypeDistribution") if each.get("id") in types]
    own = [each for each in root.iter("vType") if each.get("id") in types]
    return own + [kind for mix in mixes for kind in mix.iter("vType") if kind not in own]
