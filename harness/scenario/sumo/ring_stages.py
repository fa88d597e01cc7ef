"""The stages of a NEMA dual-ring program."""

import math
from itertools import product
from xml.etree.ElementTree import Element

from harness.scenario.staging import StagePlan
from harness.scenario.sumo.phases import (
    DEFAULT_MAX_GREEN_S,
    DEFAULT_MIN_GREEN_S,
    SHORTEST_YELLOW_S,
    STRENGTH,
    seconds,
)


def _seconds(phase: Element, name: str, default: float = 0) -> float:
    return seconds(phase.attrib[name]) if name in phase.attrib else default


def ring_stages(program: Element) -> list[StagePlan]:
    """Each pair of phases, one from each ring, on one side of the barrier."""
    settings = {param.get("key"): param.get("value", "") for param in program.findall("param")}
    phases = {phase.attrib["name"]: phase for phase in program.findall("phase")}

    def listed(text: str) -> list[str]:
        return [name.strip() for name in text.split(",")]

    main_barrier = listed(settings.get("coordinatePhases") or settings["barrier2Phases"])
    side_barrier = listed(settings["barrierPhases"])
    sides: list[list[list[str]]] = [[], []]
    for ring_index in (0, 1):
        ring = listed(settings[f"ring{ring_index + 1}"])
        start = ring.index(side_barrier[ring_index]) + 1
        ring = ring[start:] + ring[:start]
        cut = ring.index(main_barrier[ring_index]) + 1
        for side, part in zip(sides, (ring[:cut], ring[cut:]), strict=True):
            side.append([name for name in part if name != "0"])
    pairs: list[tuple[int, int, int, tuple[str, ...]]] = []
    for side_index, (first, second) in enumerate(sides):
        if first == second or not first or not second:
            pairs += [(side_index, i, i, (name,)) for i, name in enumerate(first or second)]
        else:
            pairs += [
                (side_index, i, j, tuple(dict.fromkeys((one, other))))
                for (i, one), (j, other) in product(enumerate(first), enumerate(second))
            ]
    stages = []
    for index, (side_index, i, j, names) in enumerate(pairs):
        members = [phases[name] for name in names]
        following = [
            k
            for k, (other_side, p, q, _) in enumerate(pairs)
            if k != index and other_side == side_index and p - i in (0, 1) and q - j in (0, 1)
        ]
        lights = zip(*(phase.attrib["state"] for phase in members), strict=True)
        shortest = math.ceil(max(_seconds(p, "minDur", DEFAULT_MIN_GREEN_S) for p in members))
        longest = math.ceil(max(_seconds(p, "maxDur", DEFAULT_MAX_GREEN_S) for p in members))
        stages.append(
            StagePlan(
                index,
                "+".join(names),
                "".join(max(letters, key=STRENGTH.find) for letters in lights),
                max(shortest, 1),
                max(shortest, longest, 3),
                math.ceil(max(SHORTEST_YELLOW_S, *(_seconds(p, "yellow") for p in members))),
                math.ceil(max(_seconds(phase, "red") for phase in members)),
                tuple(following) or ((index + 1) % len(pairs),),
            )
        )
    return stages
