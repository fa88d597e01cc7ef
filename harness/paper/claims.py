"""Our reading of the paper's claims, each with its verdict in a sentence. `rules` decides the verdicts."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from signalbench.harness.paper import design
from signalbench.harness.paper.cells import as_change, from_to
from signalbench.harness.paper.effects import (
    AGAINST,
    FOR,
    OPEN,
    Contrast,
    Effect,
    growth_with_demand,
    mean_over_cases,
    mean_updates,
)
from signalbench.harness.paper.rules import (
    CONCEDED,
    DEPENDS,
    FAILS,
    HOLDS,
    NOT_TESTED,
    SIZE_TOLERANCE,
    Across,
    across_set_ups,
    verdict_in_the_loop,
    verdict_on_the_search,
)
from signalbench.harness.paper.sensitivity import by_set_up
from signalbench.harness.paper.timing import TOLERANCE_S
from signalbench.harness.wording import capitalised, listed

TITLES = {"marshall": "Marshall", "st_albert": "St. Albert"}
# Smaller ratios are written as factors. As percentages, a thousandth and a hundredth look alike.
SMALLEST_RATIO_AS_PERCENT = 0.5
SCOPE = (
    "The claims are our own reading of the paper. We test them in SUMO, on rebuilt corridors and with "
    "reconstructed baselines, so no verdict shows that the paper's own measurements are wrong."
)
AGAINST_ERIS = [("PDWSPT+D,M", "ERIS+D,M"), ("PDWSPT+D", "ERIS+D"), ("PDWSPT", "ERIS")]
AGAINST_DIJKSTRA = [("PDWSPT+D,M", "Dijkstra+D,M"), ("PDWSPT", "Dijkstra")]
MORE_CHECKS = [("PDWSPT+D", "PDWSPT"), ("PDWSPT+D,M", "PDWSPT+D"), ("Dijkstra+D,M", "Dijkstra")]
# The paper itself says that its controller loses here.
CONCESSION = "Actuated has less delay than PDWSPT at low demand"
IN_THE_LOOP = {
    **{
        f"PDWSPT has {gain} than {name}": mean_over_cases(("pdwspt", rival), measure)
        for rival, name in (("eris", "ERIS"), ("dijkstra", "Dijkstra"), ("dp", "the DP"))
        for measure, gain in (("delay_mean", "less delay"), ("stops_mean", "fewer stops"))
    },
    "The gain over the DP grows with demand": growth_with_demand(("pdwspt", "dp")),
    "The gain over ERIS grows with demand": growth_with_demand(("pdwspt", "eris")),
    "The gain over Dijkstra grows with demand": growth_with_demand(("pdwspt", "dijkstra")),
    "PDWSPT has less delay than actuated at high demand": mean_over_cases(
        ("pdwspt", "actuated"), "delay_mean", ("high",)
    ),
    "PDWSPT has fewer stops than actuated at low demand": mean_over_cases(
        ("pdwspt", "actuated"), "stops_mean", ("low",)
    ),
    CONCESSION: mean_over_cases(("actuated", "pdwspt"), "delay_mean", ("low",)),
}


class Claim(NamedTuple):
    """One of the paper's claims, with our verdict and the reasons for it."""

    claim: str
    verdict: str
    finding: str
    """What we found, in plain words."""
    evidence: str
    effects: Sequence[Effect] = ()
    """For each set-up, or for each pair of variants of the search."""
    across: Across | None = None
    """Set for a claim about the controller in a simulation."""


BEYOND_OUR_MEANS = [
    Claim(
        "PDWSPT needs less time than the DP",
        NOT_TESTED,
        "Our DP is a reconstruction, and the paper gives no times for its own.",
        "The paper's abstract makes this claim.",
    ),
    Claim(
        "PDWSPT has less delay than the DP in the field",
        NOT_TESTED,
        "We have no model of that road.",
        "Table 3 has the same measures on our two corridors.",
    ),
]


def judge_claims(searches: pd.DataFrame, sensitivity: pd.DataFrame | None) -> list[Claim]:
    """`searches` has the rows behind Table 1. Without `sensitivity`, only the search is judged."""
    claims = _of_the_search(searches)
    if sensitivity is None:
        return claims
    runs = by_set_up(sensitivity)
    in_the_loop = [_in_the_loop(claim, contrast, runs) for claim, contrast in IN_THE_LOOP.items()]
    return [*claims, _real_time(sensitivity), *in_the_loop, *BEYOND_OUR_MEANS]


def _of_the_search(searches: pd.DataFrame) -> list[Claim]:
    savings = [mean_updates(searches, pair) for pair in AGAINST_DIJKSTRA]
    savings = [effect._replace(most=SIZE_TOLERANCE * effect.paper) for effect in savings]
    checks = _on_updates(
        "The checks save updates", [mean_updates(searches, pair) for pair in MORE_CHECKS]
    )
    return [
        _on_updates(
            "PDWSPT needs fewer updates than ERIS",
            [mean_updates(searches, pair) for pair in AGAINST_ERIS],
        ),
        Claim(
            "PDWSPT needs less time than ERIS",
            NOT_TESTED,
            "Our ERIS is a reconstruction, so its speed says nothing of the real one's.",
            "Table 1 has the times of both, as we wrote them.",
        ),
        _on_updates("A heuristic saves most of the search's effort", savings),
        checks._replace(
            finding=f"{checks.finding} Our forms of the checks differ from the paper's."
        ),
        _admissible(searches),
    ]


def _on_updates(claim: str, effects: list[Effect]) -> Claim:
    verdict = verdict_on_the_search(effects)
    phrases = {FOR: "it is clear", OPEN: "it is not clear", AGAINST: "we do not find it"}
    clauses = []
    for finding, phrase in phrases.items():
        if alike := [effect for effect in effects if effect.finding == finding]:
            cases = (
                ""
                if len(alike) == len(effects)
                else f" for {listed([each.case for each in alike])}"
            )
            ours, papers = [each.ratio for each in alike], [each.paper for each in alike]
            smallest = min(ours + papers)
            clauses.append(
                f"{phrase}{cases} (ours {span(ours, smallest)}, the paper's {span(papers, smallest)})"
            )
    sentence = "; ".join(clauses)
    if verdict == DEPENDS:
        sentence = f"it depends on the variants compared: {sentence}"
    evidence = f"Ratios of mean updates. {'; '.join(map(_with_interval, effects))}."
    return Claim(claim, verdict, f"{capitalised(sentence)}.", evidence, effects)


def _admissible(searches: pd.DataFrame) -> Claim:
    """One overestimate refutes the claim, but no number of instances without one can prove it."""
    proven = searches[searches["variant"] == "PDWSPT+D,M"].dropna(subset="optimum")
    is_over_at_root = proven["pdwspt_error_at_root"] > TOLERANCE_S
    is_over_on_path = proven["pdwspt_error_largest"] > TOLERANCE_S
    finished = searches[searches["variant"].str.startswith("PDWSPT") & ~searches["hit_budget"]]
    losses_s = (finished["delay"] - finished["optimum"]).groupby(finished["instance"]).max()
    losses_s = losses_s[losses_s > TOLERANCE_S]
    finding = (
        f"It overestimates in at least {is_over_on_path.sum()} of {len(proven):,} instances. "
        f"With some set of checks, a finished search misses the optimum in {len(losses_s) or 'none'}."
    )
    evidence = (
        "These are the instances with a proven optimum, without the cycle's order. We check the "
        "estimate along one optimal schedule. "
        f"In {is_over_at_root.sum()} it overestimates at the root."
    )
    if len(losses_s):
        percents = 100 * losses_s / proven.set_index("instance")["optimum"][losses_s.index]
        evidence += (
            f" The cost is {losses_s.mean():.1f} s ({percents.mean():.1f}%) on average "
            f"and {losses_s.max():.1f} s at most."
        )
    verdict = FAILS if is_over_on_path.any() else NOT_TESTED
    return Claim("The heuristic never overestimates", verdict, finding, evidence)


def _real_time(sensitivity: pd.DataFrame) -> Claim:
    runs = sensitivity[sensitivity["controller"] == "pdwspt"]
    longest_ms = runs["decision_ms_max"].max()
    return Claim(
        claim="A schedule is ready every second",
        # A slow decision of ours would say nothing of the paper's code, or of its machine.
        verdict=HOLDS if longest_ms < 1000 else NOT_TESTED,
        finding=f"The longest decision in {len(runs)} runs took {longest_ms:.0f} ms. "
        "That is our search, which needs far fewer updates than the paper's.",
        evidence="This is the time of our own code, with a search in every second.",
    )


def _in_the_loop(claim: str, contrast: Contrast, runs: pd.DataFrame) -> Claim:
    across = across_set_ups(contrast, runs)
    verdict = CONCEDED if claim == CONCESSION else verdict_in_the_loop(across)
    ratios = [effect.ratio for effect in across.set_ups]
    sentences = [
        f"{_where(contrast)} is {span(ratios)} across the set-ups, {span([across.overall.ratio])} "
        f"on average, and the paper's {span([contrast.paper])}."
    ]
    if verdict in (DEPENDS, CONCEDED) and across.factors:
        dependences = [_dependence(name, across) for name in across.factors]
        sentences.append(f"It depends on {listed(dependences)}.")
    if verdict == FAILS and "eris" in contrast.pair:
        sentences.append("This is against our reconstruction of ERIS, and not the real one.")
    if verdict == NOT_TESTED:
        sentences.append("Our seeds are too few to decide it, or to say what it depends on.")
    if verdict == HOLDS and across.overall.falls_short:
        sentences.append("On average ours is clearly smaller.")
    counts = Counter(effect.finding for effect in across.set_ups)
    cases = listed([" ".join(case) for case in contrast.weights])
    evidence = (
        f"Of {len(ratios)} set-ups, {counts[FOR]} are clearly for it and {counts[AGAINST]} against. "
        f"The ratio over {_with_interval(across.overall)}. The cases are {cases}."
    )
    return Claim(claim, verdict, " ".join(sentences), evidence, across.set_ups, across)


def _where(contrast: Contrast) -> str:
    """Begins a sentence, and names the cases unless they are of both corridors."""
    scenarios, demands = (set(names) for names in zip(*contrast.weights, strict=True))
    is_whole = len(contrast.weights) == len(design.SCENARIOS) * len(demands)
    if is_whole:
        return "Ours"
    if len(scenarios) == 1 and len(demands) > 1:
        places = [TITLES[scenarios.pop()]]
    else:
        places = [f"{TITLES[scenario]} {demand}" for scenario, demand in contrast.weights]
    return f"At {listed(places)}, where the paper shows it, ours"


def _dependence(name: str, across: Across) -> str:
    levels = [f"{effect.case}: {span([effect.ratio])}" for effect in across.levels[name]]
    return f"{design.FACTORS[name].name} ({'; '.join(levels)})"


def _with_interval(effect: Effect) -> str:
    interval = f" ({effect.low:.3g} to {effect.high:.3g})" if pd.notna(effect.low) else ""
    return f"{effect.case} is {effect.ratio:.3g}{interval}, and the paper's {effect.paper:.3g}"


def span(ratios: list[float], smallest: float = 1) -> str:
    """Such as `+1.0% to +12%`. If the `smallest` ratio of the sentence is small, `0.20 times`."""
    if smallest < SMALLEST_RATIO_AS_PERCENT:
        return f"{from_to(f'{min(ratios):#.2g}', f'{max(ratios):#.2g}')} times"
    return from_to(as_change(min(ratios)), as_change(max(ratios)))


def tally(claims: list[Claim]) -> str:
    """Says how many of the claims got each verdict. The point that the paper concedes is none of them."""
    count = Counter(claim.verdict for claim in claims if claim.verdict != CONCEDED)
    verbs = {
        HOLDS: ("holds", "hold"),
        DEPENDS: ("depends on the set-up", "depend on the set-up"),
        FAILS: ("does not hold", "do not hold"),
        NOT_TESTED: ("is not tested", "are not tested"),
    }
    parts = [
        f"{count[verdict]} {forms[count[verdict] > 1]}"
        for verdict, forms in verbs.items()
        if count[verdict]
    ]
    text = f"Of {count.total()} claims, {listed(parts)}."
    against_eris = [each for each in claims if each.verdict == FAILS and "ERIS" in each.claim]
    if against_eris:
        text += (
            f" Of those that do not hold, {len(against_eris)} rest on our reconstruction of ERIS."
        )
    return text
