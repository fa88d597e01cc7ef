from types import SimpleNamespace

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from harness.analysis import statistics
from harness.analysis.findings import answers

A, B = [41.2, 39.8, 44.1, 40.5, 42.9], [43.0, 42.2, 44.9, 43.8, 44.1]


def frame(samples):
    rows = [
        ("s", demand, name, seed, value)
        for (demand, name), values in samples.items()
        for seed, value in enumerate(values)
    ]
    return pd.DataFrame(rows, columns=[*statistics.GROUP, "seed", "x"])


def test_intervals_and_tests_agree_with_scipy():
    runs = frame({("d", "a"): A, ("d", "b"): B}).sample(frac=1, random_state=1)
    mean = statistics.means(runs, statistics.GROUP, ["x"]).set_index("controller").loc["a"]
    assert (mean.x - mean.x_ci, mean.x + mean.x_ci) == approx(
        stats.ttest_1samp(A, 0).confidence_interval()
    )
    row, test = statistics.paired(runs, [("s", "d", "a", "b")], "x").iloc[0], stats.ttest_rel(A, B)
    assert (row.difference - row.ci, row.difference + row.ci) == approx(test.confidence_interval())
    assert (row.p, row.verdict) == (approx(test.pvalue), "lower")


def test_intervals_cover_the_truth_95_times_in_100():
    draw, trials = np.random.default_rng(1), 4000
    traffic = draw.normal(50, 8, (trials, 5))
    samples = {}
    for trial in range(trials):
        samples[str(trial), "a"] = traffic[trial] + draw.normal(-2, 1, 5)
        samples[str(trial), "b"] = traffic[trial] + draw.normal(0, 1, 5)
    runs = frame(samples)
    means = statistics.means(runs, statistics.GROUP, ["x"]).query("controller == 'b'")
    assert ((means.x - 50).abs() <= means.x_ci).mean() == approx(0.95, abs=0.012)
    pairs = statistics.paired(runs, [("s", str(t), "a", "b") for t in range(trials)], "x")
    assert ((pairs.difference + 2).abs() <= pairs.ci).mean() == approx(0.95, abs=0.012)


def test_holm_worked_by_hand():
    adjusted = statistics.holm(np.array([0.04, np.nan, 0.01, 0.03, 0.005]))
    assert adjusted == approx([0.06, np.nan, 0.03, 0.06, 0.02], nan_ok=True)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_holm_lies_between_no_correction_and_bonferroni(values):
    p = np.array(values)
    assert (p <= statistics.holm(p)).all() and (statistics.holm(p) <= p * len(p) + 1e-12).all()


def test_verdicts_admit_what_is_not_known():
    runs = frame(
        {
            ("same", "a"): A,
            ("same", "b"): A,
            ("one", "a"): [1],
            ("one", "b"): [9],
            ("noise", "a"): A,
            ("noise", "b"): A[::-1],
        }
    )
    table = statistics.paired(
        runs, [("s", demand, "a", "b") for demand in ("same", "one", "noise")], "x"
    )
    assert list(table.verdict) == [
        "no clear difference",
        "one seed cannot tell",
        "no clear difference",
    ]


def test_failing_on_hard_seeds_wins_nothing():
    runs = frame({("d", "fragile"): [35, 36.1, 35.5], ("d", "sturdy"): [30, 31, 30.6, 80, 90]})
    runs = runs.rename(columns={"x": "delay_mean"}).assign(
        gridlocked=False, teleports=0, collisions=0
    )
    ((_, sentence),) = answers(SimpleNamespace(runs=runs, title=str))
    assert sentence.startswith("sturdy has the least mean delay, 30.5") and "failed" in sentence
