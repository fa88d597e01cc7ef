"""The rules, on runs whose effects the tests choose."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import TESTS

from signalbench.harness.paper import design, sensitivity
from signalbench.harness.paper.claims import CONCESSION, judge_claims, tally
from signalbench.harness.paper.effects import Effect, mean_updates
from signalbench.harness.paper.published import TABLE_2
from signalbench.harness.paper.rules import verdict_on_the_search
from signalbench.harness.scenario.load import load_scenario

LESS_DELAY = "PDWSPT has less delay than the DP"


def runs_of(change=lambda *_: 1, noise=0.002, seeds=range(21, 29)):
    """The paper's own figures in every set-up. `change(controller, set_up, figures)` multiplies a delay."""
    draw = np.random.default_rng(1)
    return pd.DataFrame(
        {"scenario": scenario, "demand": demand, "controller": controller, "seed": seed}
        | set_up._asdict()
        | {
            "delay_mean": row.delay_mean
            * change(controller, set_up, rows)
            * draw.lognormal(0, noise),
            "stops_mean": row.stops_mean * draw.lognormal(0, noise),
            "decision_ms_max": 20,
        }
        for (scenario, demand), rows in TABLE_2.items()
        for controller, row in rows.items()
        for set_up in sorted(
            {design.as_it_matters(each, scenario, controller) for each in design.SET_UPS}
        )
        for seed in seeds
    )


@pytest.fixture(scope="module")
def searches():
    rows = pd.read_csv(TESTS.parent / "results" / "search" / "searches.csv")
    return rows[rows["instance"] % 20 == 0]


def judged(searches, runs):
    return {claim.claim: claim for claim in judge_claims(searches, runs)}


def dp_at(ratio):
    """Makes PDWSPT's delay `ratio(set_up)` times the DP's."""

    def change(controller, set_up, rows):
        if controller != "dp":
            return 1
        return rows["pdwspt"].delay_mean / rows["dp"].delay_mean / ratio(set_up)

    return change


def test_the_papers_own_figures_bear_out_its_claims(searches):
    claims = judged(searches, runs_of())
    in_the_loop = [claim for claim in claims.values() if claim.across]
    assert {claim.verdict for claim in in_the_loop if claim.claim != CONCESSION} == {"holds"}
    for claim in in_the_loop:
        assert claim.across.overall.ratio == approx(claim.across.overall.paper, rel=2e-3)
    # Only Marshall's high demand shows fewer stops than the DP in the paper.
    assert claims["PDWSPT has fewer stops than the DP"].effects[0].paper == approx(2.09 / 2.44)
    assert claims["PDWSPT needs less time than ERIS"].verdict == "not tested"
    assert claims[CONCESSION].verdict == "conceded"
    assert tally(list(claims.values())).startswith(f"Of {len(claims) - 1} claims")


def test_a_claim_that_turns_on_one_factor_depends_on_it_and_names_it(searches):
    runs = runs_of(dp_at(lambda set_up: 0.9 if set_up.has_plain_rivals else 1.05))
    claim = judged(searches, runs)[LESS_DELAY]
    assert claim.verdict == "depends" and claim.across.factors == ["has_plain_rivals"]
    assert "the rivals' strength (ours: +5.0%; plain ones: \u221210%)" in claim.finding


@pytest.mark.parametrize(
    ("ratio", "noise", "verdict"),
    [(1.05, 0.002, "does not hold"), (0.99, 0.002, "holds"), (0.99, 0.3, "not tested")],
)
def test_a_claim_with_the_same_effect_in_every_set_up(searches, ratio, noise, verdict):
    claim = judged(searches, runs_of(dp_at(lambda _: ratio), noise))[LESS_DELAY]
    assert claim.verdict == verdict
    assert ("clearly smaller" in claim.finding) == (verdict == "holds")


def test_one_set_up_against_a_claim_keeps_it_from_holding(searches):
    worst = design.SetUp(is_late=True, never_rests=True, has_plain_rivals=True)
    runs = runs_of(dp_at(lambda set_up: 1.02 if set_up == worst else 0.8))
    assert judged(searches, runs)[LESS_DELAY].verdict == "depends"


def test_a_miss_of_the_optimum_counts_under_any_set_of_checks(searches):
    exact = searches.assign(delay=searches["optimum"], hit_budget=False)
    is_missed = (exact["instance"] == 20) & exact["variant"].isin(["PDWSPT", "PDWSPT+D"])
    exact.loc[is_missed, "delay"] += 3
    claim = judged(exact, None)["The heuristic never overestimates"]
    assert claim.finding.endswith("misses the optimum in 1.") and "3.0 s at most" in claim.evidence


def test_a_verdict_names_its_cases_if_it_leaves_some_out(searches):
    claims = judged(searches, runs_of())
    assert claims[LESS_DELAY].finding.startswith("Ours is")
    assert claims["PDWSPT has fewer stops than the DP"].finding.startswith("At Marshall high,")


def test_one_seed_decides_nothing(searches):
    claims = judged(searches, runs_of(seeds=[21])).values()
    assert {claim.verdict for claim in claims if claim.across} == {"not tested", "conceded"}


def test_a_set_ups_interval_is_students(searches):
    runs = runs_of(noise=0.05)
    effect = judged(searches, runs)["PDWSPT has fewer stops than the DP"].effects[0]
    first = runs[~runs[list(design.FACTORS)].any(axis="columns")]
    stops = first.query("scenario == 'marshall' and demand == 'high'").groupby("controller")
    ours, dps = (np.log(stops.get_group(name)["stops_mean"]) for name in ("pdwspt", "dp"))
    interval = stats.ttest_rel(ours, dps).confidence_interval()
    assert (effect.low, effect.high) == approx(np.exp(interval))


@pytest.mark.parametrize(
    ("low", "high", "papers_spread", "finding"),
    [
        (0.95, 0.99, 0, "for"),
        (1.01, 1.1, 1, "against"),
        (0.85, 1.05, 0, "open"),
        # The paper has 0.9, which is 0.105 below 1 in logarithms.
        (0.98, 1.02, 0.09, "against"),
        (0.98, 1.02, 0.11, "open"),
        (np.nan, np.nan, 0, "open"),
    ],
)
def test_a_finding_allows_for_the_papers_own_error(low, high, papers_spread, finding):
    assert Effect("", math.sqrt(low * high), low, high, 0.9, papers_spread).finding == finding


def test_a_claim_on_the_search_is_judged_over_its_pairs():
    for_, against, open_ = (
        Effect("", *figures, 0.9) for figures in ((0.9, 0.8, 0.95), (1, 1, 1), (1, 0.5, 2))
    )
    assert verdict_on_the_search([for_, for_]) == "holds"
    assert verdict_on_the_search([for_, against]) == "depends"
    assert verdict_on_the_search([against, against]) == "does not hold"
    assert verdict_on_the_search([against, open_]) == "not tested"


def test_searches_that_were_both_cut_off_do_not_dilute_an_effect():
    efforts = {"PDWSPT": [90, 180, 270, 10**6], "ERIS": [100, 200, 300, 10**6]}
    searches = pd.DataFrame(
        {"instance": at, "variant": name, "updates": count, "hit_budget": count == 10**6}
        for name, counts in efforts.items()
        for at, count in enumerate(counts)
    )
    assert mean_updates(searches, ("PDWSPT", "ERIS")).ratio == approx(0.9)


def test_the_design_makes_each_run_once_and_its_factors_reach_the_runs(tmp_path):
    groups = {name: (own, labels) for name, own, labels in sensitivity.workloads(tmp_path, [21], 1)}
    keys = [job.key for workload, _ in groups.values() for job in workload.jobs]
    # At each demand of Marshall: three searches in 8 set-ups, the DP in 8 and actuated in 2.
    # St. Albert has twice as many.
    assert len(keys) == len(set(keys)) == 2 * 3 * (3 * 8 + 8 + 2)
    for name, (workload, labels) in groups.items():
        for job in workload.jobs:
            controller, set_up = labels[job.controller.label]
            assert job.settings.latency == (2 if set_up.is_late else 0)
            assert job.settings.skipping == "marked"
            assert not (controller == "actuated" and "late" in name)
    assert (
        load_scenario(str(tmp_path / "st_albert.toml")).fingerprint
        != load_scenario("st_albert").fingerprint
    )
