"""A verdict on each of the paper's claims, computed from our data."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.analysis import statistics
from harness.analysis.findings import Table
from harness.analysis.results import Comparison
from harness.analysis.tables import plus_minus
from harness.paper.timing import TOLERANCE_S

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "cannot tell"
MEASURE_NAMES = {"delay_mean": "delay", "stops_mean": "stops"}


class Claim(NamedTuple):
    claim: str
    verdict: str
    evidence: str


def verdict(outcomes: list[str]) -> str:
    """Of a claim that each of several things is lower. One clear counterexample refutes it."""
    if statistics.HIGHER in outcomes:
        return FAILS
    return HOLDS if set(outcomes) == {statistics.LOWER} else UNKNOWN


def _less_effort(
    searches: pd.DataFrame, claim: str, pairs: list[tuple[str, str]], measure: str
) -> Claim:
    """Effort spans orders of magnitude, so the test is on log ratios, paired by instance."""
    frame = searches.assign(
        scenario="", demand="", controller=searches["variant"], seed=searches["instance"]
    )
    frame["log"] = np.log(frame[measure].clip(lower=1e-3))
    tests = statistics.paired(frame, [("", "", *pair) for pair in pairs], "log")
    means = searches.groupby("variant")[measure].mean()
    evidence = [
        f"{t.controller} takes {np.exp(t.difference):.3g} times the {'time' if measure == 'ms' else measure} "
        f"of {t.baseline} ({np.exp(t.difference - t.ci):.3g} to {np.exp(t.difference + t.ci):.3g}; "
        f"ratio of means {means[t.controller] / means[t.baseline]:.3g})"
        for t in tests.itertuples()
    ]
    return Claim(claim, verdict(tests["verdict"].tolist()), "; ".join(evidence) + ".")


def _order_of_magnitude(searches: pd.DataFrame) -> Claim:
    times, ratios, evidence = searches.groupby("variant")["ms"].agg(["mean", "median"]), [], []
    for checks in ("+D,M", ""):
        mean, median = times.loc[f"Dijkstra{checks}"] / times.loc[f"PDWSPT{checks}"]
        ratios += [mean, median]
        evidence.append(
            f"Dijkstra{checks} takes {mean:.1f} times PDWSPT{checks}'s mean time and {median:.1f} times its median"
        )
    outcome = HOLDS if min(ratios) >= 10 else FAILS if max(ratios) < 10 else UNKNOWN
    return Claim(
        "A heuristic saves an order of magnitude of time", outcome, "; ".join(evidence) + "."
    )


def _admissible(searches: pd.DataFrame) -> Claim:
    own = searches[searches["variant"] == "PDWSPT+D,M"].dropna(subset="optimum")
    at_root = own["pdwspt_error_at_root"] > TOLERANCE_S
    on_path = own["pdwspt_error_largest"] > TOLERANCE_S
    loss = (own["delay"] - own["optimum"])[~own["hit_budget"]]
    loss = loss[loss > TOLERANCE_S]
    evidence = (
        f"Of {len(own)} instances with a proven optimum, PDWSPT overestimates at the root in "
        f"{at_root.sum()} and somewhere on the optimal path in {on_path.sum()}. "
        f"That costs the optimum in {len(loss)}"
    )
    if len(loss):
        share = 100 * loss / own["optimum"][loss.index]
        evidence += f", by {loss.mean():.1f} s ({share.mean():.1f}%) on average and {loss.max():.1f} s at most"
    return Claim("The heuristic is admissible", FAILS if on_path.any() else UNKNOWN, evidence + ".")


def _real_time(results: Comparison) -> Claim:
    own = results.runs[results.runs["controller"] == "pdwspt"]
    evidence = (
        f"In {len(own)} runs the worst 99th percentile of a pdwspt decision was "
        f"{own['decision_ms_p99'].max():.2f} ms and the longest decision {own['decision_ms_max'].max():.0f} ms; "
        f"at most {own['budget_share'].max():.2%} of a run's searches hit the budget."
    )
    return Claim(
        "A schedule is ready every second",
        HOLDS if own["decision_ms_max"].max() < 1000 else FAILS,
        evidence,
    )


def _in_the_loop(
    results: Comparison, claim: str, pair: tuple[str, str], demands: list[str], measure: str
) -> Claim:
    cells = [(scenario, demand, *pair) for scenario in results.networks for demand in demands]
    tests = statistics.paired(results.runs, cells, measure)
    digits = 1 if measure == "delay_mean" else 2
    parts = [
        f"{results.title(t.scenario)} {t.demand} {plus_minus(t.difference, t.ci, digits, signed=True)} ({t.verdict})"
        for t in tests.itertuples()
    ]
    evidence = f"{pair[0]} minus {pair[1]}, {MEASURE_NAMES[measure]}: {'; '.join(parts)}."
    return Claim(claim, verdict(tests["verdict"].tolist()), evidence)


def _gain_grows(results: Comparison, rival: str) -> Claim:
    delays = results.runs.pivot(
        index=["scenario", "demand", "seed"], columns="controller", values="delay_mean"
    )
    gaps = (delays["pdwspt"] - delays[rival]).rename("gap").reset_index()
    gaps = gaps.rename(columns={"demand": "controller"}).assign(demand="")
    tests = statistics.paired(gaps, [(s, "", "high", "low") for s in results.networks], "gap")
    parts = [
        f"{results.title(t.scenario)} {plus_minus(-t.difference + 0.0, t.ci, signed=True)} s"
        for t in tests.itertuples()
    ]
    evidence = f"Delay saved at high demand, less that saved at low: {'; '.join(parts)}."
    return Claim(
        f"The gain over {rival} grows with demand", verdict(tests["verdict"].tolist()), evidence
    )


def claims_table(searches: pd.DataFrame, results: Comparison) -> Table:
    heuristics = [(f"PDWSPT{checks}", f"ERIS{checks}") for checks in ("+D,M", "+D", "")]
    checks = [("PDWSPT+D", "PDWSPT"), ("PDWSPT+D,M", "PDWSPT+D"), ("Dijkstra+D,M", "Dijkstra")]
    claims = [
        _less_effort(searches, "PDWSPT needs fewer updates than ERIS", heuristics, "updates"),
        _less_effort(searches, "PDWSPT needs less time than ERIS", heuristics, "ms"),
        _order_of_magnitude(searches),
        _less_effort(searches, "The checks save updates", checks, "updates"),
        _admissible(searches),
        _real_time(results),
    ]
    for rival in ("eris", "dijkstra", "dp"):
        for measure, less in (("delay_mean", "less delay"), ("stops_mean", "fewer stops")):
            text = f"In the loop PDWSPT has {less} than {rival}"
            claims.append(_in_the_loop(results, text, ("pdwspt", rival), ["high", "low"], measure))
    claims += [_gain_grows(results, rival) for rival in ("dp", "eris")]
    for text, pair, demand, measure in (
        (
            "PDWSPT has less delay than actuated at high demand",
            ("pdwspt", "actuated"),
            "high",
            "delay_mean",
        ),
        ("Actuated has less delay at low demand", ("actuated", "pdwspt"), "low", "delay_mean"),
        ("Actuated has more stops at low demand", ("pdwspt", "actuated"), "low", "stops_mean"),
    ):
        claims.append(_in_the_loop(results, text, pair, [demand], measure))
    caption = (
        "A claim holds if it is clear in every case that it covers, and does not hold if its opposite "
        "is clear in any. Clear means a paired t-test at 5%, by seed or by instance, with Holm's "
        "correction within the claim. Ratios of effort are geometric means with 95% intervals."
    )
    return Table(
        "claims", "The paper's claims", caption, pd.DataFrame(claims).rename(columns=str.capitalize)
    )
