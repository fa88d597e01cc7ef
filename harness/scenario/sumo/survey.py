"""Looks through a user's SUMO files for what decides how they can be run."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from harness.errors import InputError
from harness.model.right_of_way import RightOfWay
from harness.scenario.staging import Staging
from harness.scenario.sumo.config import SumoFiles
from harness.scenario.sumo.phases import seconds
from harness.scenario.sumo.programs import derive_stages
from harness.scenario.xmlfile import parse

TRAFFIC = {"vehicle", "trip", "flow", "flowState", "person", "personFlow"}


class Survey(NamedTuple):
    stagers: dict[str, Callable[[RightOfWay], Staging]]
    """For each road signal, what gives the stages of the program that SUMO will run."""
    has_traffic: bool
    scales_types: bool


def survey(gathered: SumoFiles) -> Survey:
    loaded: dict[tuple[str, str], Element] = {}
    active: dict[str, Element] = {}
    scheduled, rail, has_traffic, scales_types = set(), set(), False, False
    options = ("net-file", "additional-files", "route-files", "load-state")
    for element in _elements(gathered, [name for o in options for name in gathered.listed(o)]):
        if element.tag == "tlLogic":
            key = (element.get("id", ""), element.get("programID", ""))
            # SUMO runs the program that it loaded last, unless a saved state names another.
            if element.find("phase") is not None:
                active[key[0]] = loaded[key] = element
            elif element.get("active") in ("1", "true") and key in loaded:
                active[key[0]] = loaded[key]
        elif element.tag == "wautJunction":
            scheduled.add(element.get("junctionID"))
        elif element.tag == "junction" and element.get("type", "").startswith("rail_"):
            rail.add(element.get("id"))
        has_traffic |= element.tag in TRAFFIC
        scales_types |= element.tag == "vType" and "scale" in element.attrib
    stagers: dict[str, Callable[[RightOfWay], Staging]] = {
        signal_id: _scheduled if signal_id in scheduled else partial(derive_stages, program)
        for signal_id, program in active.items()
        if signal_id not in rail
    }
    return Survey(
        stagers, has_traffic or "device.fcd-replay.files" in gathered.options, scales_types
    )


def _scheduled(_: RightOfWay) -> Staging:
    return Staging(keeps_program="a time-of-day schedule (WAUT) switches its programs")


def is_on(options: dict[str, str], name: str) -> bool:
    return options.get(name, "").lower() in ("1", "yes", "true", "on", "x", "t")


def begin_time(gathered: SumoFiles, path: Path) -> float:
    """Without a `begin`, SUMO starts at the time of the saved state that it loads."""
    options, states = gathered.options, gathered.listed("load-state")
    try:
        if "begin" in options or not states:
            return seconds(options.get("begin", "0"))
        saved_s = seconds(parse(gathered.files[states[0]], states[0]).get("time", "0"))
        return saved_s - seconds(options.get("load-state.offset", "0"))
    except (ValueError, TypeError):
        raise InputError(f"{path}: its begin is no time. Give seconds, or hh:mm:ss.") from None


def _elements(
    gathered: SumoFiles, names: list[str], within: tuple[str, ...] = ()
) -> Iterator[Element]:
    for name in names:
        if name in within:
            raise InputError(f"{name} includes itself. Remove that include.")
        if name not in gathered.files:
            raise InputError(f"An include in {within[-1]} names no file. Give it an href.")
        for element in parse(gathered.files[name], name).iter():
            if element.tag == "include":
                yield from _elements(gathered, [element.get("href", "")], (*within, name))
            yield element
