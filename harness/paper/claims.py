"""A verdict on each of the paper's claims, computed from our data. docs/paper.md has the rules."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from harness.analysis.results import Rows
from harness.analysis.tables import Table
from harness.paper.cells import MINUS, from_to
from harness.paper.effects import (
    ABSENT,
    HOLDS,
    NOT_CLAIMED,
    REVERSED,
    SMALLER,
    UNDECIDED,
    Effect,
    growth_with_demand,
    in_the_loop,
    mean_effort,
    tenth_of_the_time,
)
from harness.paper.timing import TOLERANCE_S
from harness.wording import listed

# The verdict on a claim is HOLDS, like the finding in one of its cases, or one of these.
IN_PART = "holds in part"
FAILS = "does not hold"
UNKNOWN = "cannot tell"
# How each finding reads in a sentence, in the order in which the sentence has them.
PHRASES = {
    HOLDS: "it holds",
    SMALLER: "the effect is clearly smaller than the paper's",
    ABSENT: "we find no effect of the paper's size",
    REVERSED: "the opposite is true",
    UNDECIDED: "there is too little data",
}
# Smaller ratios are written as factors. As percentages, a thousandth and a hundredth look alike.
SMALLEST_RATIO_AS_PERCENT = 0.2
SCOPE = (
    "The claims are our own reading of the paper, and several rest on one comparison. We test them in "
    "SUMO, on rebuilt corridors and with reconstructed baselines, so a verdict does not show that the "
    "paper's own measurements are wrong."
)
RULES = (
    "The paper is arXiv:2210.08445, and docs/paper.md lists where we depart from it. "
    "Each case is judged by the 95% interval of our effect. The case holds if the effect is clear and "
    "not clearly smaller than the paper's. It fails if the whole interval falls short of the paper's. "
    "A claim holds if all its cases do, holds in part if some do, and does not hold if none does and "
    "any fails. Cases in which the paper's own table shows no such effect are left out. A range of "
    "figures runs over several cases, and is not an interval."
)


class Claim(NamedTuple):
    """One of the paper's claims, with our verdict and the reasons for it."""

    claim: str
    verdict: str
    finding: str
    """What we found, in one plain sentence."""
    evidence: str
    effects: Sequence[Effect] = ()
    is_of_search: bool = False
    """Whether it is about the search alone, and not about the controller in a simulation."""


def judge_claims(searches: pd.DataFrame, results: Rows) -> list[Claim]:
    """`searches` has the rows behind Table 1, and `results` the runs behind Table 2."""
    return _of_the_search(searches) + _of_the_loop(results)


def _of_the_search(searches: pd.DataFrame) -> list[Claim]:
    against_eris = [("PDWSPT+D,M", "ERIS+D,M"), ("PDWSPT+D", "ERIS+D"), ("PDWSPT", "ERIS")]
    against_dijkstra = [("PDWSPT+D,M", "Dijkstra+D,M"), ("PDWSPT", "Dijkstra")]
    more_checks = [("PDWSPT+D", "PDWSPT"), ("PDWSPT+D,M", "PDWSPT+D"), ("Dijkstra+D,M", "Dijkstra")]
    measured = {
        "PDWSPT needs fewer updates than ERIS": mean_effort(searches, against_eris, "updates"),
        "PDWSPT needs less time than ERIS": mean_effort(searches, against_eris, "ms"),
        "A heuristic saves an order of magnitude of time": tenth_of_the_time(
            searches, against_dijkstra
        ),
        "The checks save updates": mean_effort(searches, more_checks, "updates"),
    }
    claims = [_judged(claim, effects, is_of_search=True) for claim, effects in measured.items()]
    return [*claims, _admissible(searches)]


def _of_the_loop(results: Rows) -> list[Claim]:
    claims = [_real_time(results)]
    for rival in ("eris", "dijkstra", "dp"):
        for measure, gain in (("delay_mean", "less delay"), ("stops_mean", "fewer stops")):
            effects = in_the_loop(results, ("pdwspt", rival), measure)
            claims.append(_judged(f"In the loop PDWSPT has {gain} than {rival}", effects))
    for rival in ("dp", "eris"):
        effects = growth_with_demand(results, ("pdwspt", rival))
        claims.append(_judged(f"The gain over {rival} grows with demand", effects))
    return claims + _against_actuated(results)


def _against_actuated(results: Rows) -> list[Claim]:
    return [
        _judged(
            "PDWSPT has less delay than actuated at high demand",
            in_the_loop(results, ("pdwspt", "actuated"), "delay_mean", demands=("high",)),
        ),
        _judged(
            "Actuated has less delay at low demand",
            in_the_loop(results, ("actuated", "pdwspt"), "delay_mean", demands=("low",)),
        ),
        _judged(
            "PDWSPT has fewer stops than actuated at low demand",
            in_the_loop(results, ("pdwspt", "actuated"), "stops_mean", demands=("low",)),
        ),
    ]


def _admissible(searches: pd.DataFrame) -> Claim:
    """One overestimate refutes the claim, but no number of instances without one can prove it."""
    proven = searches[searches["variant"] == "PDWSPT+D,M"].dropna(subset="optimum")
    is_over_at_root = proven["pdwspt_error_at_root"] > TOLERANCE_S
    is_over_on_path = proven["pdwspt_error_largest"] > TOLERANCE_S
    finished = proven[~proven["hit_budget"]]
    losses_s = finished["delay"] - finished["optimum"]
    losses_s = losses_s[losses_s > TOLERANCE_S]
    finding = (
        f"It overestimates in {is_over_on_path.sum()} of {len(proven):,} instances, "
        f"and the search then misses the optimum in {len(losses_s) or 'none'} of them."
    )
    evidence = (
        "These are the instances with a proven optimum. "
        f"In {is_over_at_root.sum()} it overestimates at the root."
    )
    if len(losses_s):
        percents = 100 * losses_s / proven["optimum"][losses_s.index]
        evidence += (
            f" The cost is {losses_s.mean():.1f} s ({percents.mean():.1f}%) on average "
            f"and {losses_s.max():.1f} s at most."
        )
    outcome = FAILS if is_over_on_path.any() else UNKNOWN
    return Claim("The heuristic is admissible", outcome, finding, evidence, is_of_search=True)


def _real_time(results: Rows) -> Claim:
    runs = results.runs[results.runs["controller"] == "pdwspt"]
    longest_ms = runs["decision_ms_max"].max()
    return Claim(
        claim="A schedule is ready every second",
        verdict=HOLDS if longest_ms < 1000 else FAILS,
        finding=f"The longest decision in {len(runs)} runs took {longest_ms:.0f} ms.",
        evidence=(
            f"The worst run's 99th percentile was {runs['decision_ms_p99'].max():.2f} ms, and "
            f"at most {runs['budget_share'].max():.2%} of a run's searches hit the budget."
        ),
    )


def _judged(claim: str, effects: list[Effect], is_of_search: bool = False) -> Claim:
    """Judges a claim by its effect in each case."""
    cases = "; ".join(_evidence_of(effect) for effect in effects)
    return Claim(
        claim=claim,
        verdict=verdict(effects),
        finding=_finding(effects, is_of_search),
        evidence=f"Ratios with 95% intervals. {cases}.",
        effects=effects,
        is_of_search=is_of_search,
    )


def verdict(effects: Sequence[Effect]) -> str:
    """The verdict on a claim with these cases, as `RULES` states it."""
    findings = {effect.finding for effect in effects} - {NOT_CLAIMED}
    if findings == {HOLDS}:
        return HOLDS
    if HOLDS in findings:
        return IN_PART
    if findings & {SMALLER, ABSENT, REVERSED}:
        return FAILS
    return UNKNOWN


def _evidence_of(effect: Effect) -> str:
    text = f"{effect.case} {effect.ratio:.3g}"
    if pd.notna(effect.low):
        text += f" ({effect.low:.3g} to {effect.high:.3g})"
    text += f" against the claimed {effect.paper:.3g}: {effect.finding}"
    if effect.left_out:
        text += f", without {effect.left_out} instances on which both were cut off"
    return text


def _finding(effects: list[Effect], is_of_search: bool) -> str:
    """A sentence with a clause for each finding, which names its cases unless it covers them all."""
    preposition = "for" if is_of_search else "at"
    clauses = []
    for finding, phrase in PHRASES.items():
        alike = [effect for effect in effects if effect.finding == finding]
        if not alike:
            continue
        clause = phrase
        if len(alike) < len(effects):
            clause += f" {preposition} {listed([effect.case for effect in alike])}"
        clauses.append(f"{clause} ({_sizes(alike)})")
    sentence = f"{'; '.join(clauses)}."
    losses = [effect.case for effect in effects if effect.finding == NOT_CLAIMED and effect.low > 1]
    if losses:
        sentence += f" At {listed(losses)}, where the paper shows no gain, ours is a clear loss."
    return sentence[0].upper() + sentence[1:]


def _sizes(effects: list[Effect]) -> str:
    """Such as `ours +1.0% to +12%, claimed +3.0%`."""
    ours = [effect.ratio for effect in effects]
    claimed = [effect.paper for effect in effects]
    if any(min(effect.ratio, effect.paper) < SMALLEST_RATIO_AS_PERCENT for effect in effects):
        return f"ours {_span(ours, _as_factor)} times, claimed {_span(claimed, _as_factor)} times"
    return f"ours {_span(ours, _as_change)}, claimed {_span(claimed, _as_change)}"


def _span(ratios: list[float], written: Callable[[float], str]) -> str:
    return from_to(written(min(ratios)), written(max(ratios)))


def _as_factor(ratio: float) -> str:
    return f"{ratio:#.2g}"


def _as_change(ratio: float) -> str:
    change = ratio - 1
    decimals = 1 if abs(change) < 0.1 else 0
    return f"{change:+.{decimals}%}".replace("-", MINUS)


def tally(claims: list[Claim]) -> str:
    """Says how many of the claims got each verdict."""
    count = Counter(claim.verdict for claim in claims)
    text = (
        f"Of the paper's {len(claims)} claims, {count[HOLDS]} hold, {count[IN_PART]} hold in part and "
        f"{count[FAILS]} do not hold."
    )
    if count[UNKNOWN]:
        text += f" For {count[UNKNOWN]} there is too little data to tell."
    return text


def claims_table(claims: list[Claim]) -> Table:
    rows = [(claim.claim, claim.verdict, claim.evidence, claim.finding) for claim in claims]
    shown = pd.DataFrame(rows, columns=["Claim", "Verdict", "Evidence", "Finding"])
    return Table("claims", "The paper's claims", RULES, shown)


def effects_table(claims: list[Claim]) -> Table:
    data = pd.DataFrame(
        {"claim": claim.claim, **effect._asdict(), "finding": effect.finding}
        for claim in claims
        for effect in claim.effects
    )
    shown = (
        data.drop(columns="left_out")
        .rename(columns=str.capitalize)
        .rename(columns={"Ratio": "Ours"})
    )
    for column in ("Ours", "Low", "High", "Paper"):
        shown[column] = [_with_three_digits(ratio) for ratio in shown[column]]
    caption = (
        "Ratios, which each claim expects below 1. Low and high are the ends of our 95% interval."
    )
    return Table("effects", "Every case of every claim", caption, shown, data)


def _with_three_digits(ratio: float) -> str:
    if pd.isna(ratio):
        return ""
    return f"{ratio:.3f}" if ratio >= 0.1 else f"{ratio:#.3g}"
