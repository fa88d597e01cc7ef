"""A verdict on each of the paper's claims, computed from our data. docs/paper.md has the rules."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from harness.analysis.findings import Table
from harness.analysis.results import Rows
from harness.paper import effects as sizes
from harness.paper.effects import Effect
from harness.paper.timing import TOLERANCE_S
from harness.wording import listed

HOLDS, IN_PART, FAILS, UNKNOWN = "holds", "holds in part", "does not hold", "cannot tell"
VERDICTS = (HOLDS, IN_PART, FAILS, UNKNOWN)
PHRASES = {
    sizes.HOLDS: "it holds",
    sizes.SMALLER: "the effect is clearly smaller than the paper's",
    sizes.ABSENT: "we find no effect of the paper's size",
    sizes.REVERSED: "the opposite is true",
    sizes.UNDECIDED: "there is too little data",
}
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
    claim: str
    verdict: str
    finding: str
    """One plain sentence."""
    evidence: str
    effects: Sequence[Effect] = ()
    is_of_search: bool = False


def verdict(effects: Sequence[Effect]) -> str:
    findings = {effect.finding for effect in effects} - {sizes.NOT_CLAIMED}
    if sizes.HOLDS in findings:
        return HOLDS if len(findings) == 1 else IN_PART
    return FAILS if findings - {sizes.UNDECIDED} else UNKNOWN


def _change(ratio: float) -> str:
    return f"{ratio - 1:+.{1 if abs(ratio - 1) < 0.1 else 0}%}".replace("-", "\u2212")


def _span(ratios: list[float], as_times: bool) -> str:
    ends = (f"{end:#.2g}" if as_times else _change(end) for end in (min(ratios), max(ratios)))
    return " to ".join(dict.fromkeys(ends)) + " times" * as_times


def _sizes(effects: list[Effect]) -> str:
    # As percentages, a thousandth and a hundredth would look alike.
    as_times = any(min(e.ratio, e.paper) < 0.2 for e in effects)
    ours = _span([e.ratio for e in effects], as_times)
    return f"ours {ours}, claimed {_span([e.paper for e in effects], as_times)}"


def _finding(effects: list[Effect], is_of_search: bool) -> str:
    claimed = [effect for effect in effects if effect.finding != sizes.NOT_CLAIMED]
    parts = []
    for finding, phrase in PHRASES.items():
        if own := [effect for effect in claimed if effect.finding == finding]:
            where = f" {'for' if is_of_search else 'at'} {listed([e.case for e in own])}"
            parts.append(f"{phrase}{where * (len(own) < len(effects))} ({_sizes(own)})")
    sentence = f"{'; '.join(parts)}."
    if opposite := [e.case for e in effects if e not in claimed and e.low > 1]:
        sentence += f" At {listed(opposite)}, where the paper shows no gain, ours is a clear loss."
    return sentence[0].upper() + sentence[1:]


def _judged(claim: str, effects: list[Effect], is_of_search: bool = False) -> Claim:
    def interval(effect: Effect) -> str:
        return f" ({effect.low:.3g} to {effect.high:.3g})" * pd.notna(effect.low)

    parts = [
        f"{e.case} {e.ratio:.3g}{interval(e)} against the claimed {e.paper:.3g}: {e.finding}"
        + f", without {e.left_out} instances on which both were cut off" * bool(e.left_out)
        for e in effects
    ]
    evidence = f"Ratios with 95% intervals. {'; '.join(parts)}."
    return Claim(
        claim, verdict(effects), _finding(effects, is_of_search), evidence, effects, is_of_search
    )


def _admissible(searches: pd.DataFrame) -> Claim:
    own = searches[searches["variant"] == "PDWSPT+D,M"].dropna(subset="optimum")
    at_root = own["pdwspt_error_at_root"] > TOLERANCE_S
    on_path = own["pdwspt_error_largest"] > TOLERANCE_S
    loss = (own["delay"] - own["optimum"])[~own["hit_budget"]]
    loss = loss[loss > TOLERANCE_S]
    finding = (
        f"It overestimates in {on_path.sum()} of {len(own):,} instances, "
        f"and the search then misses the optimum in {len(loss) or 'none'} of them."
    )
    evidence = f"These are the instances with a proven optimum. In {at_root.sum()} it overestimates at the root."
    if len(loss):
        share = 100 * loss / own["optimum"][loss.index]
        evidence += f" The cost is {loss.mean():.1f} s ({share.mean():.1f}%) on average and {loss.max():.1f} s at most."
    outcome = FAILS if on_path.any() else UNKNOWN
    return Claim("The heuristic is admissible", outcome, finding, evidence, (), True)


def _real_time(results: Rows) -> Claim:
    own = results.runs[results.runs["controller"] == "pdwspt"]
    longest_ms = own["decision_ms_max"].max()
    return Claim(
        "A schedule is ready every second",
        HOLDS if longest_ms < 1000 else FAILS,
        f"The longest decision in {len(own)} runs took {longest_ms:.0f} ms.",
        f"The worst run's 99th percentile was {own['decision_ms_p99'].max():.2f} ms, and "
        f"at most {own['budget_share'].max():.2%} of a run's searches hit the budget.",
    )


def _of_the_search(searches: pd.DataFrame) -> list[Claim]:
    heuristics = [(f"PDWSPT{checks}", f"ERIS{checks}") for checks in ("+D,M", "+D", "")]
    against_none = [(f"PDWSPT{checks}", f"Dijkstra{checks}") for checks in ("+D,M", "")]
    checks = [("PDWSPT+D", "PDWSPT"), ("PDWSPT+D,M", "PDWSPT+D"), ("Dijkstra+D,M", "Dijkstra")]
    measured = {
        "PDWSPT needs fewer updates than ERIS": sizes.mean_effort(searches, heuristics, "updates"),
        "PDWSPT needs less time than ERIS": sizes.mean_effort(searches, heuristics, "ms"),
        "A heuristic saves an order of magnitude of time": sizes.tenth_of_the_time(
            searches, against_none
        ),
        "The checks save updates": sizes.mean_effort(searches, checks, "updates"),
    }
    return [
        *(_judged(*claim, is_of_search=True) for claim in measured.items()),
        _admissible(searches),
    ]


def _of_the_loop(results: Rows) -> list[Claim]:
    measured = {
        f"In the loop PDWSPT has {less} than {rival}": sizes.in_the_loop(
            results, ("pdwspt", rival), measure
        )
        for rival in ("eris", "dijkstra", "dp")
        for measure, less in (("delay_mean", "less delay"), ("stops_mean", "fewer stops"))
    }
    for rival in ("dp", "eris"):
        effects = sizes.growth_with_demand(results, ("pdwspt", rival))
        measured[f"The gain over {rival} grows with demand"] = effects
    pair = ("pdwspt", "actuated")
    measured |= {
        "PDWSPT has less delay than actuated at high demand": sizes.in_the_loop(
            results, pair, "delay_mean", ("high",)
        ),
        "Actuated has less delay at low demand": sizes.in_the_loop(
            results, pair[::-1], "delay_mean", ("low",)
        ),
        "PDWSPT has fewer stops than actuated at low demand": sizes.in_the_loop(
            results, pair, "stops_mean", ("low",)
        ),
    }
    return [_real_time(results), *(_judged(*claim) for claim in measured.items())]


def judge_claims(searches: pd.DataFrame, results: Rows) -> list[Claim]:
    return _of_the_search(searches) + _of_the_loop(results)


def tally(claims: list[Claim]) -> str:
    count = {name: sum(claim.verdict == name for claim in claims) for name in VERDICTS}
    undecided = f" For {count[UNKNOWN]} there is too little data to tell." * bool(count[UNKNOWN])
    return (
        f"Of the paper's {len(claims)} claims, {count[HOLDS]} hold, {count[IN_PART]} hold in part and "
        f"{count[FAILS]} do not hold.{undecided}"
    )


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
        shown[column] = [
            "" if pd.isna(ratio) else format(ratio, ".3f" if ratio >= 0.1 else "#.3g")
            for ratio in shown[column]
        ]
    caption = (
        "Ratios, which each claim expects below 1. Low and high are the ends of our 95% interval."
    )
    return Table("effects", "Every case of every claim", caption, shown, data)
