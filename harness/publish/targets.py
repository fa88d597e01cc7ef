"""Judges `lookahead` against its targets.

Doubt counts against it. To be clearly better it must pass the test of a ranking, which is corrected
for every pair in the case, and must not be practically the same. To be clearly worse, an uncorrected
interval is enough.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.audit import summarise_flags
from signalbench.harness.analysis.statistics import CASE
from signalbench.harness.analysis.tables import Table
from signalbench.harness.model.flags import STARVATION
from signalbench.harness.paper.cells import MINUS
from signalbench.harness.publish.published import Published, as_rows, seed_range, short_case_name
from signalbench.harness.wording import listed

# Labels that the study files give to controllers and to a demand.
OURS = "lookahead"
PER_PERSON = "lookahead per person"
TUNED_PLANS = ("tuned fixed", "tuned coordinated", "short coordinated")
OVERLOADED = "1.5x"


class Target(NamedTuple):
    """A row of the table of targets."""

    where: str
    target: str
    measured: str
    is_met: bool


def targets_table(published: Published) -> Table:
    """The targets for perfect detection."""
    return _table(targets(published), published.rows("controllers").runs)


def street_targets_table(published: Published) -> Table:
    """The targets for a street's detectors, with 1 s of latency."""
    return _table(street_targets(published), published.rows("detection").runs)


def _table(judged: Iterator[Target], runs: pd.DataFrame) -> Table:
    rows = [
        {
            "Where": target.where,
            "Target": target.target,
            "Measured": target.measured,
            "Met": "yes" if target.is_met else "NO",
        }
        for target in judged
    ]
    caption = (
        f"Seeds {seed_range(runs)}. Percentages are lookahead's change against the strongest "
        "rival that the target covers. Clearly better means not practically the same, and is corrected "
        "by Holm's method for every pair of controllers in the case; clearly worse is not corrected."
    )
    return Table("targets", "", caption, pd.DataFrame(rows))


def targets(published: Published) -> Iterator[Target]:
    """Judges the targets for perfect detection on the published runs."""
    papers_cases = published.rows("controllers").runs
    overload = published.rows("overload").runs
    sensing = published.rows("sensing").runs
    real = published.networks().runs
    is_overloaded = real["demand"] == OVERLOADED
    for judge, runs in (
        (_in_overload, pd.concat([overload, real[is_overloaded]])),
        (_in_the_papers_cases, papers_cases),
        (_on_real_networks, real[~is_overloaded]),
        (_at_lemgo, real[real["scenario"] == "lemgo"]),
        (_with_poor_sensing, sensing),
    ):
        for target in judge(runs):
            yield _with_flags(target, runs)
    yield _decision_time(pd.concat([papers_cases, overload, real, sensing]))


def street_targets(published: Published) -> Iterator[Target]:
    """Judges the targets for each kind of detection on the published runs."""
    kinds = published.rows("detection").runs.drop(columns=statistics.CONDITION)
    for where, judge, runs in (
        ("Loops", _on_loops, kinds[kinds["detection"] == "loops"]),
        ("Cameras", _on_cameras, kinds[kinds["detection"] == "camera"]),
        ("Stop-bar zones", _on_poor_detectors, kinds[kinds["detection"] == "stop-bar"]),
        ("Loops that miscount", _on_poor_detectors, published.rows("detection/miscounts").runs),
    ):
        for target in judge(where, runs):
            yield _with_flags(target, runs)


def _on_loops(where: str, runs: pd.DataFrame) -> Iterator[Target]:
    tests = _against_actuated(runs)
    yield _clearly_ahead(where, "Clearly ahead of actuated in each case", tests)
    yield _on_average(where, "actuated", tests, percent=10)


def _on_cameras(where: str, runs: pd.DataFrame) -> Iterator[Target]:
    yield _on_average(where, "actuated", _against_actuated(runs), percent=12)


def _on_poor_detectors(where: str, runs: pd.DataFrame) -> Iterator[Target]:
    tests = _against_actuated(runs)
    target = _in_every_case(
        where,
        "Never clearly worse than actuated, and nobody starved",
        shown=tests,
        misses=_clearly_worse(tests),
    )
    has_starved = _our_runs(runs)["flags"].str.contains(STARVATION).any()
    yield target._replace(is_met=target.is_met and not has_starved)


def _in_overload(runs: pd.DataFrame) -> Iterator[Target]:
    where = "Overload"
    delay = _against_rivals(runs)
    worse = _clearly_worse(delay)
    measured = "Never." if worse.empty else f"{_changes(worse)}."
    yield Target(where, "Never clearly worse than another", measured, worse.empty)
    yield _on_average(where, "the best other", _strongest_rivals(delay), percent=10)

    throughput = _against_rivals(runs, "throughput_vph")
    yield _in_every_case(
        where,
        "The highest throughput",
        shown=_strongest_rivals(throughput, more_is_better=True),
        misses=throughput[throughput["difference"] < 0],
    )


def _in_the_papers_cases(runs: pd.DataFrame) -> Iterator[Target]:
    where = "The paper's cases"
    yield _clearly_ahead(where, "Clearly the least delay in each", _against_rivals(runs))
    yield _on_average(where, "actuated", _against_actuated(runs), percent=20)


def _on_real_networks(runs: pd.DataFrame) -> Iterator[Target]:
    where = "Real networks"
    tests = _against_rivals(runs)
    yield _in_every_case(
        where,
        "The least mean delay on each",
        shown=_strongest_rivals(tests),
        misses=tests[tests["difference"] > 0],
    )
    against_plans = tests[tests["baseline"].isin(TUNED_PLANS)]
    yield _clearly_ahead(where, "Clearly less than the tuned plans", against_plans)


def _at_lemgo(runs: pd.DataFrame) -> Iterator[Target]:
    means = statistics.summarise(runs).set_index("controller")
    ours_s = means.loc[OURS, "pedestrian_wait_max"]
    plan_s = means.loc["fixed", "pedestrian_wait_max"]
    yield Target(
        where="lemgo",
        target="A longest pedestrian wait no worse than its own plan's",
        measured=f"{ours_s:.0f} s against {plan_s:.0f} s, as the mean of each run's longest.",
        is_met=ours_s <= plan_s,
    )
    bus_change = means.loc[PER_PERSON, "bus_delay_mean"] / means.loc[OURS, "bus_delay_mean"] - 1
    car_change = means.loc[PER_PERSON, "car_delay_mean"] / means.loc[OURS, "car_delay_mean"] - 1
    yield Target(
        where="lemgo",
        target="With per_person, 30% less bus delay for at most 5% more car delay",
        measured=f"Buses {bus_change:+.1%}, cars {car_change:+.1%}.".replace("-", MINUS),
        is_met=bus_change <= -0.3 and car_change <= 0.05,
    )


def _with_poor_sensing(runs: pd.DataFrame) -> Iterator[Target]:
    yield _clearly_ahead(
        "80% detected, turns unknown",
        "Clearly ahead of actuated in each case",
        _against_actuated(runs),
    )


def _decision_time(runs: pd.DataFrame) -> Target:
    worst_ms = _our_runs(runs)["decision_ms_p99"].max()
    return Target(
        where="All of these",
        target="A decision's 99th percentile under 1 ms",
        measured=f"{worst_ms:.2f} ms in the worst run.",
        is_met=worst_ms < 1,
    )


def _our_runs(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["controller"].isin((OURS, PER_PERSON))]


def _with_flags(target: Target, runs: pd.DataFrame) -> Target:
    """Adds the flags of our runs, so that a target that was met with gridlocked runs says so."""
    flags = summarise_flags(_our_runs(runs)["flags"])
    if not flags:
        return target
    return target._replace(measured=f"{target.measured} Its runs were flagged: {flags}.")


def _against_rivals(runs: pd.DataFrame, measure: str = "delay_mean") -> pd.DataFrame:
    """A paired test for each `case` and rival, the `baseline`. `difference` is ours less the rival's."""
    rows = as_rows(runs)
    tests = []
    for (scenario, demand), in_case in runs.groupby(CASE, sort=False):
        others = [name for name in in_case["controller"].unique() if name != OURS]
        # The rivals are tested against each other too, as the correction is for all pairs in a case.
        pairs = [(scenario, demand, *pair) for pair in combinations([OURS, *others], 2)]
        case = short_case_name(rows, scenario, demand).replace(",", "")
        tests.append(statistics.paired(in_case, pairs, measure).assign(case=case))
    table = pd.concat(tests, ignore_index=True)
    return table[(table["controller"] == OURS) & (table["baseline"] != PER_PERSON)]


def _against_actuated(runs: pd.DataFrame) -> pd.DataFrame:
    tests = _against_rivals(runs)
    return tests[tests["baseline"] == "actuated"]


def _clearly_worse(tests: pd.DataFrame) -> pd.DataFrame:
    return tests[tests["difference"] > tests["ci"].fillna(0)]


def _strongest_rivals(tests: pd.DataFrame, more_is_better: bool = False) -> pd.DataFrame:
    """In each case, the test in which ours does worst."""
    differences = tests.groupby("case", sort=False)["difference"]
    return tests.loc[differences.idxmin() if more_is_better else differences.idxmax()]


def _changes(tests: pd.DataFrame) -> str:
    """Such as `lemgo +2.0% against fixed; cologne1 +1.5% against dp`."""
    parts = [
        f"{test.case} {test.percent:+.1f}% against {test.baseline}" for test in tests.itertuples()
    ]
    # Only a hyphen after a space is a minus sign. The others are parts of names.
    return "; ".join(parts).replace(" -", f" {MINUS}")


def _in_every_case(where: str, target: str, shown: pd.DataFrame, misses: pd.DataFrame) -> Target:
    """A target that is met if there are no `misses`. Both they and `shown` are rows of tests."""
    measured = f"{_changes(shown)}."
    if not misses.empty:
        places = [
            f"{case} ({listed(list(rivals))})"
            for case, rivals in misses.groupby("case", sort=False)["baseline"]
        ]
        measured += f" Missed at {'; '.join(places)}."
    return Target(where, target, measured, misses.empty)


def _clearly_ahead(where: str, target: str, tests: pd.DataFrame) -> Target:
    misses = tests[tests["conclusion"] != statistics.LOWER]
    return _in_every_case(where, target, _strongest_rivals(tests), misses)


def _on_average(where: str, rival: str, tests: pd.DataFrame, percent: float) -> Target:
    """The target of saving that percentage of delay, as a mean over the tests."""
    saved = -tests["percent"].mean()
    direction = "less" if saved >= 0 else "more"
    return Target(
        where=where,
        target=f"On average {percent}% less delay than {rival}",
        measured=f"{abs(saved):.1f}% {direction}: {_changes(tests)}.",
        is_met=saved >= percent,
    )
