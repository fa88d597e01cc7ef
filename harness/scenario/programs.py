"""Derives stages, greens and clearances from a SUMO signal program."""

import math
import re
from itertools import product, takewhile
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sumolib.miscutils import parseTime

DEFAULT_MIN_GREEN_S = 5
DEFAULT_MAX_GREEN_S = 60
SHORTEST_YELLOW_S = 3
IMPLAUSIBLE_PHASE_S = 300
MOST_STAGES = 32
# From red to protected green: the strongest of two lights wins, as in SUMO's NEMA logic.
STRENGTH = "rOosgG"


class StagePlan(NamedTuple):
    name: str
    state: str
    min_green_s: float
    max_green_s: float
    yellow_s: float
    all_red_s: float
    successors: tuple[int, ...]


class Uncontrollable(Exception):
    """Says why a signal has to keep its own program."""


def derive_stages(program: Element, guesses: list[str]) -> list[StagePlan]:
    """The stages of a `tlLogic`. What had to be guessed is appended to `guesses`."""
    kind = program.get("type", "static")
    if kind not in ("static", "actuated", "delay_based", "NEMA"):
        raise Uncontrollable(f"its program is of type '{kind}'")
    phases = program.findall("phase")
    if len({len(phase.get("state", "")) for phase in phases}) != 1:
        raise Uncontrollable("its phases' states differ in length")
    try:
        stages = _ring_stages(program) if kind == "NEMA" else _listed_stages(phases, guesses)
    except (ValueError, KeyError, TypeError) as error:
        raise Uncontrollable(f"its program cannot be read at {error}") from None
    if len({stage.state for stage in stages}) < 2:
        raise Uncontrollable("its program has fewer than two stages")
    if len(stages) > MOST_STAGES:
        raise Uncontrollable(f"its program has over {MOST_STAGES} stages")
    for link in range(len(stages[0].state)):
        had_green = any(phase.attrib["state"][link] in "Gg" for phase in phases)
        if had_green and not any(stage.state[link] in "Gg" for stage in stages):
            raise Uncontrollable(f"link {link} is green only while the lights change")
    return stages


def _seconds(phase: Element, name: str, default: float = 0) -> float:
    return float(parseTime(phase.attrib[name])) if name in phase.attrib else default


def _gains(before: str, after: str) -> bool:
    return any(
        new in "Gg" and STRENGTH.find(new) > STRENGTH.find(old)
        for old, new in zip(before, after, strict=True)
    )


def _listed_stages(phases: list[Element], guesses: list[str]) -> list[StagePlan]:
    states = [phase.attrib["state"] for phase in phases]
    durations = [_seconds(phase, "duration") for phase in phases]
    changing = [bool(re.search("[yYu]", state)) for state in states]
    steady = [i for i, state in enumerate(states) if not changing[i] and re.search("[Gg]", state)]
    # A phase that gives nobody more than an earlier one did is a clearance, not a stage.
    starts = [
        i
        for k, i in enumerate(steady)
        if len(steady) == 1 or _gains(states[steady[k - 1]], states[i])
    ]
    if len(starts) == 1 and len(steady) > 1:
        # A lone stage beside one that only takes greens away: a ramp meter or a crossing.
        starts = sorted({*starts, max(set(steady) - set(starts), key=durations.__getitem__)})
    yellows = _longest_yellows(states, durations)
    stages = []
    for position, index in enumerate(starts):
        gap = (starts[(position + 1) % len(starts)] - index - 1) % len(phases)
        between = [(index + 1 + step) % len(phases) for step in range(gap)]
        first_yellow = next((k for k, i in enumerate(between) if changing[i]), 0)
        following = states[starts[(position + 1) % len(starts)]]
        # A steady phase whose greens all run on into the next stage is an all-red for the rest.
        intergreen = sum(
            durations[i]
            for i in between[first_yellow:]
            if i not in steady
            or durations[i] <= DEFAULT_MIN_GREEN_S
            or not _gains(following, states[i])
        )
        green = [link for link, light in enumerate(states[index]) if light in "Gg"]
        yellow = max(yellows[link] for link in green)
        if yellow < SHORTEST_YELLOW_S:
            guesses.append(f"phase {index} has under {SHORTEST_YELLOW_S} s of yellow; raised it")
        yellow = math.ceil(max(yellow, SHORTEST_YELLOW_S))
        shortest = max(_seconds(phases[index], "minDur", DEFAULT_MIN_GREEN_S), 1)
        usual = durations[index] if durations[index] <= IMPLAUSIBLE_PHASE_S else 0
        longest = _seconds(phases[index], "maxDur", max(DEFAULT_MAX_GREEN_S, usual))
        stages.append(
            StagePlan(
                f"phase {index}",
                states[index],
                math.ceil(shortest),
                max(math.ceil(shortest), math.floor(longest), 3),
                yellow,
                max(math.ceil(intergreen) - yellow, 0),
                ((position + 1) % len(starts),),
            )
        )
    if any("minDur" not in phases[index].attrib for index in starts):
        guesses.append(f"no minDur; assumed a minimum green of {DEFAULT_MIN_GREEN_S} s")
    if any("maxDur" not in phases[index].attrib for index in starts):
        guesses.append(
            f"no maxDur; assumed a maximum green of {DEFAULT_MAX_GREEN_S} s, or the phase if longer"
        )
    if max(durations) > IMPLAUSIBLE_PHASE_S:
        guesses.append(f"a phase lasts {max(durations):g} s, so `fixed` is no fair baseline here")
    if any("next" in phase.attrib for phase in phases):
        guesses.append("its program has next lists; assumed the order in which phases are listed")
    return [stage._replace(all_red_s=_longest_all_red(stages, i)) for i, stage in enumerate(stages)]


def _longest_all_red(stages: list[StagePlan], index: int) -> float:
    """A link that runs on into later stages needs their all-red too, in case they are skipped."""
    longest, onward = stages[index].all_red_s, stages[index:] + stages[: index + 1]
    for link in range(len(onward[0].state)):
        run = list(takewhile(lambda stage: stage.state[link] in "Gg", onward))  # noqa: B023
        if 0 < len(run) < len(onward):
            longest = max(longest, run[-1].all_red_s)
    return longest


def _longest_yellows(states: list[str], durations: list[float]) -> list[float]:
    longest = [0.0] * len(states[0])
    for link in range(len(longest)):
        run = 0.0
        for state, duration in zip(states * 2, durations * 2, strict=True):
            run = run + duration if state[link] in "yY" else 0
            longest[link] = max(longest[link], run)
    return longest


def _ring_stages(program: Element) -> list[StagePlan]:
    """Each pair of phases, one from each ring, on one side of the barrier."""
    settings = {param.get("key"): param.get("value", "") for param in program.findall("param")}
    phases = {phase.attrib["name"]: phase for phase in program.findall("phase")}

    def listed(text: str) -> list[str]:
        return [name.strip() for name in text.split(",")]

    main_barrier = listed(settings.get("barrier2Phases") or settings["coordinatePhases"])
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
        longest = math.floor(max(_seconds(p, "maxDur", DEFAULT_MAX_GREEN_S) for p in members))
        stages.append(
            StagePlan(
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
