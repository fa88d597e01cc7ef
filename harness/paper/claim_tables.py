"""The tables of the verdicts, and of the ratios behind them."""

import pandas as pd

from signalbench.harness.analysis.results import Rows
from signalbench.harness.analysis.tables import Table
from signalbench.harness.paper import design
from signalbench.harness.paper.cells import as_change
from signalbench.harness.paper.claims import (
    AGAINST_DIJKSTRA,
    AGAINST_ERIS,
    IN_THE_LOOP,
    MORE_CHECKS,
    Claim,
)
from signalbench.harness.paper.effects import (
    Contrast,
    from_seeds,
    instances_that_differ,
    mean_updates,
)
from signalbench.harness.paper.published import TABLE_1
from signalbench.harness.wording import capitalised

RULES = (
    "A claim about delay or stops holds, or does not hold, only if it does so across the set-ups. "
    "Otherwise it depends on what its sentence names. docs/paper.md has the rules."
)


def claims_table(claims: list[Claim]) -> Table:
    rows = [(claim.claim, claim.verdict, claim.evidence, claim.finding) for claim in claims]
    shown = pd.DataFrame(rows, columns=["Claim", "Verdict", "Evidence", "Finding"])
    return Table("claims", "The paper's claims", RULES, shown)


def effects_table(claims: list[Claim]) -> Table:
    """Every effect behind the verdicts."""
    data = pd.DataFrame(
        {"claim": claim.claim, **effect._asdict(), "finding": effect.finding}
        | ({"case": _set_up_name(int(effect.case))} if claim.across else {})
        for claim in claims
        for effect in claim.effects
    ).drop(columns="most")
    shown = data.drop(columns="paper_spread").rename(columns=str.capitalize)
    shown = shown.rename(columns={"Ratio": "Ours"})
    for column in ("Ours", "Low", "High", "Paper"):
        shown[column] = [_with_three_digits(ratio) for ratio in shown[column]]
    caption = (
        "Ratios, which each claim expects below 1. Low and high are the ends of our 95% interval."
    )
    return Table("effects", "Every case of every claim", caption, shown, data)


def _set_up_name(number: int) -> str:
    chosen = [name for name, is_second in design.SET_UPS[number]._asdict().items() if is_second]
    return ", ".join(design.FACTORS[name].short for name in chosen) or "as in Table 2"


def levels_table(claims: list[Claim]) -> Table:
    """Each claim's effect at both levels of each factor."""
    rows = []
    for claim in claims:
        if not claim.across:
            continue
        row = {"Claim": claim.claim, "Paper": as_change(claim.across.overall.paper)}
        for name, levels in claim.across.levels.items():
            both = " / ".join(as_change(effect.ratio) for effect in levels)
            heading = capitalised(design.FACTORS[name].short)
            row[heading] = both if name in claim.across.factors else ""
        rows.append(row)
    caption = (
        "Our effect without / with each factor, as a mean over the other factors. "
        "A cell is empty where the factor makes no clear difference."
    )
    return Table("factors", "What each effect depends on", caption, pd.DataFrame(rows))


def ratios_table(searches: pd.DataFrame) -> Table:
    """Table 1's variants against each other, beside the paper's ratios."""
    rows = []
    for pair in AGAINST_ERIS + AGAINST_DIJKSTRA + MORE_CHECKS:
        favoured, rival = pair
        effect = mean_updates(searches, pair)
        mean_ms = instances_that_differ(searches, pair).groupby("variant")["ms"].mean()
        rows.append(
            {
                "Variants": effect.case,
                "Updates": _with_three_digits(effect.ratio),
                "95% interval": " to ".join(map(_with_three_digits, (effect.low, effect.high))),
                "Paper's updates": _with_three_digits(effect.paper),
                "Time": _with_three_digits(mean_ms[favoured] / mean_ms[rival]),
                "Paper's time": _with_three_digits(
                    TABLE_1[favoured].ms_mean / TABLE_1[rival].ms_mean
                ),
            }
        )
    caption = (
        "Ratios of means, without the instances on which both variants were cut off. The paper's limit of "
        "5 s caps its slower variants more than our limit does ours. Times depend on how each heuristic is "
        "written, so the claims are judged by updates."
    )
    return Table("ratios", "Table 1 as ratios", caption, pd.DataFrame(rows))


def loop_effects_table(results: Rows, ideal: Rows | None) -> Table:
    """The effects that the claims about Table 2 speak of, in Table 2's own runs."""
    rows = []
    for claim, contrast in IN_THE_LOOP.items():
        row = {"Claim": claim, "Paper": as_change(contrast.paper)}
        row["Ours"] = _change_with_interval(contrast, results)
        if ideal:
            row["Ours, ideal"] = _change_with_interval(contrast, ideal)
        rows.append(row)
    caption = (
        "Each claim expects a negative figure. It is a geometric mean over the cases in which the paper "
        "shows that effect, with its 95% interval across seeds. One set-up gives no verdict."
    )
    return Table("table2_effects", "Table 2 as ratios", caption, pd.DataFrame(rows))


def _change_with_interval(contrast: Contrast, results: Rows) -> str:
    by_seed = contrast.log_ratios(results.runs.assign(set_up=0))[0]
    effect = from_seeds("", by_seed, contrast.paper, 0)
    if pd.isna(effect.low):
        return as_change(effect.ratio)
    return f"{as_change(effect.ratio)} ({as_change(effect.low)} to {as_change(effect.high)})"


def _with_three_digits(ratio: float) -> str:
    if pd.isna(ratio):
        return ""
    return f"{ratio:.3f}" if ratio >= 0.1 else f"{ratio:#.3g}"
