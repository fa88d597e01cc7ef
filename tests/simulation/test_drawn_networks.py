"""Seeded junctions with untidy programs: the audit stays clean, and SUMO alone counts the same.

Set SIGNALBENCH_DRAWS to try more of them than the few that every test run tries.
"""

import os
import random
from itertools import product
from xml.etree import ElementTree

import pytest
import sumolib
from crossroads import LEGS, crossroads, flow, left_of, plain_trips, walker
from support import light_recorder, own, recorded_lights, shortest_gaps_s, warnings_of

import signalbench
from signalbench.harness.model import flags
from signalbench.harness.scenario.load import load_scenario

DRAWS = int(os.environ.get("SIGNALBENCH_DRAWS", 6))
# In this draw, cyclists who wait inside block a protected left under the program itself.
WITH_A_BLOCKED_TURN = 123
LONGEST_DRAWN_INTERGREEN_S = 6
REAL = ["actuated", "lookahead", "pdwspt", "dp", "max-pressure"]


def turns(leg):
    """The links that turn right, go through and turn left from a leg."""
    left, through = left_of(leg), left_of(left_of(leg))
    return leg + left_of(through), leg + through, leg + left


def road_greens(draw, legs, has_crossings, has_bicycles, protects):
    """The greens of one road's stages, each as letters by link."""
    sides = {}
    for leg in legs:
        right, through, left = turns(leg)
        sides[leg] = {right: "g", through: "G", left: "g"}
        if has_bicycles:
            # An indirect left goes straight on, and then with the road that it has joined.
            sides[leg] |= {f"b{through}": "G", f"b{left}": "g", f"b{turns(left_of(leg))[2]}2": "G"}
    main = sides[legs[0]] | sides[legs[1]]
    lefts = {turns(leg)[2]: "G" for leg in legs}
    walks = {f"x{left_of(leg)}": "G" for leg in legs} if has_crossings else {}
    patterns = [[main | walks], [main | walks, sides[legs[0]]], [main | walks, main]]
    if protects:
        unopposed = {link: letter for link, letter in main.items() if link not in lefts}
        patterns += [[lefts, main | walks], [main | walks, lefts], [lefts, unopposed | walks]]
    return draw.choice(patterns)


def phases(draw, greens, kind):
    """The program's text, with a yellow, and perhaps an all-red, wherever a green ends."""
    yellow_s, all_red_s, texts = draw.choice([3, 3.5, 4]), draw.choice([0, 1, 2]), []
    for green, following in zip(greens, [*greens[1:], greens[0]], strict=True):
        limits = f" minDur={draw.randint(1, 8)} maxDur=40" * (kind == "actuated")
        steps = [(draw.randint(10, 25), green, limits)]
        steps += [(draw.randint(2, 6), green, "")] * (draw.random() < 0.3)
        kept = {k: v for k, v in green.items() if v + following.get(k, "r") in ("GG", "gg", "gG")}
        if ending := {link: "y" for link in green if link not in kept and link[0] != "x"}:
            steps.append((yellow_s, kept | ending, ""))
            if kind == "actuated" and all_red_s and draw.random() < 0.5:
                # SUMO ignores the duration of an actuated phase.
                steps.append(
                    (draw.choice([1, 30]), kept, f" minDur={all_red_s} maxDur={all_red_s}")
                )
            else:
                steps.append((all_red_s, kept, ""))
        texts += [
            f"{seconds} {' '.join(map(':'.join, letters.items()))}{more}"
            for seconds, letters, more in steps
            if seconds
        ]
    return ", ".join(texts)


def drawn(folder, draw):
    has_crossings, has_bicycles, protects = (draw.random() < 0.5 for _ in range(3))
    short = draw.choice([*LEGS, None, None])
    lanes, traffic, people = [], ['<vType id="bike" vClass="bicycle"/>'], []
    for leg in LEGS:
        right, through, left = turns(leg)
        lanes += [f"b{through}+b{left}"] * has_bicycles + [f"x{leg}"] * has_crossings
        lanes.append(f"{right}+{through}{' ' if protects else draw.choice(' +')}{left}")
        speed = {"departSpeed": 11, "speedFactor": 1} if leg == short else {}
        traffic.append(flow(through, draw.randint(12, 30), 240, **speed))
        traffic += [flow(link, draw.randint(40, 120), 240) for link in (right, left)]
        if has_bicycles:
            traffic += [flow(f"b{link}", 100, 240, type="bike") for link in (through, left)]
        if has_crossings:
            people.append((draw.randint(1, 200), leg, draw.random() < 0.5))
    if short != "W" and draw.random() < 0.5:
        stop = (
            f'<stop edge="WC" endPos="{draw.randint(40, 120)}" duration="{draw.randint(5, 60)}"/>'
        )
        traffic.append('<vType id="bus" vClass="bus"/>')
        traffic.append(flow("busWE", 110, 240, type="bus").replace("/>", f">{stop}</flow>"))
    traffic += [walker(leg, leg, depart, back) for depart, leg, back in sorted(people)]
    main, side = (
        road_greens(draw, legs, has_crossings, has_bicycles, protects) for legs in ("WE", "NS")
    )
    greens = main + side
    if draw.random() < 0.3:
        greens += main[:1] + side[-1:]
    if has_crossings and draw.random() < 0.3:
        greens.append({f"x{leg}": "G" for leg in LEGS})
    kind = draw.choice(["static", "actuated"])
    return crossroads(
        folder,
        " ".join(lanes),
        phases(draw, greens, kind),
        "".join(traffic),
        kind=kind,
        metres={short: draw.randint(28, 45)},
        end=draw.choice([900, None]),
    )[0]


def conflicting(net_file, program_file):
    """The pairs of links that SUMO calls foes, and that the program never shows green together."""
    states = [phase.get("state") for phase in ElementTree.parse(program_file).iter("phase")]
    node = sumolib.net.readNet(str(net_file), withPedestrianConnections=True).getNode("C")
    links = [(c.getTLLinkIndex(), node.getLinkIndex(c)) for c in node.getConnections()]
    links = [(link, row) for link, row in links if link >= 0 and row >= 0]
    return {
        (link, other)
        for (link, row), (other, others_row) in product(links, repeat=2)
        if node.areFoes(row, others_row)
        and not any(state[link] in "Gg" and state[other] in "Gg" for state in states)
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", sorted({*range(DRAWS), WITH_A_BLOCKED_TURN}))
def test_a_drawn_junction_runs_clean(tmp_path, seed):
    draw = random.Random(seed)
    config = drawn(tmp_path, draw)
    assert warnings_of(load_scenario(str(config))) == []
    controllers = [own("Erratic"), *draw.sample(REAL, 2)]
    sequence = draw.choice(["cyclic", "cyclic", "free"])
    out, recorder = tmp_path / "out", f"-a '{light_recorder(tmp_path)}'"
    options = {"seeds": 1, "sequence": sequence, "out": out, "sumo_args": recorder}
    results = signalbench.compare(config, controllers=["fixed", *controllers], **options)
    runs = results.runs
    assert list(results.failures["reason"]) == []
    own_flags, *others = (set(text.split("; ")) - {""} for text in runs["flags"])
    # A controller that keeps the program's order can do no better than a program that starves a turn.
    excused = own_flags & {flags.STARVATION, flags.TELEPORTS}
    assert set().union(*others) <= excused, list(runs["flag_details"])
    assert list(runs["vehicles"]) == [len(plain_trips(config))] * 4
    assert runs["unfinished"][1:].sum() == 0

    lights = [recorded_lights(out / "runs" / run)["C"] for run in runs["run"]]
    programs = shortest_gaps_s(lights[0], is_direct=True)
    ours = [shortest_gaps_s(samples) for samples in lights[1:]]
    never_together = conflicting(tmp_path / "net.xml", tmp_path / "additional.xml")
    assert never_together & programs.keys()
    for gaps_s in ours:
        for pair in never_together & gaps_s.keys() & programs.keys():
            # A longer gap holds a stage that only ends greens, which we may skip too.
            is_direct = programs[pair] <= LONGEST_DRAWN_INTERGREEN_S
            assert not is_direct or gaps_s[pair] >= programs[pair], pair
