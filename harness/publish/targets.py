"""`lookahead` against its targets.

Doubt counts against it. "Clearly better" is as strict as a ranking: corrected for every pair in the case,
and not practically the same. "Clearly worse" is not corrected.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from harness.analysis import statistics
from harness.analysis.audit import summarise_flags
from harness.analysis.findings import Table, cell_name
from harness.analysis.results import CELL
from harness.publish.published import Published, as_rows, seed_range
from harness.wording import listed

OURS, PER_PERSON = "lookahead", "lookahead per person"
TUNED_PLANS = ("tuned fixed", "tuned coordinated")
OVERLOADED = "1.5x"


class Target(NamedTuple):
    where: str
    target: str
    measured: str
    is_met: bool


def _against(runs: pd.DataFrame, measure: str = "delay_mean") -> pd.DataFrame:
    """Ours less each rival, with a `case` column. Each case is a family of tests."""
    rows, tests = as_rows(runs), []
    for (scenario, demand), own in runs.groupby(CELL, sort=False):
        others = [name for name in own["controller"].unique() if name != OURS]
        pairs = [(scenario, demand, *pair) for pair in combinations([OURS, *others], 2)]
        case = (
            cell_name(rows, scenario, demand)
            .replace(",", "")
            .removesuffix(" 1x demand")
            .removesuffix(" demand")
        )
        tests.append(statistics.paired(own, pairs, measure).assign(case=case))
    table = pd.concat(tests, ignore_index=True)
    return table[(table["controller"] == OURS) & (table["baseline"] != PER_PERSON)]


def _flagged(runs: pd.DataFrame, judged: Iterable[Target]) -> Iterator[Target]:
    """A target met with gridlocked runs must say so."""
    flags = summarise_flags(runs["flags"][runs["controller"].isin((OURS, PER_PERSON))])
    said = f" Its runs were flagged: {flags}." * bool(flags)
    return (target._replace(measured=target.measured + said) for target in judged)


def _closest(tests: pd.DataFrame, most: bool = True) -> pd.DataFrame:
    """In each case, the strongest rival."""
    by_case = tests.groupby("case", sort=False)["difference"]
    return tests.loc[by_case.idxmax() if most else by_case.idxmin()]


def _each(tests: pd.DataFrame) -> str:
    parts = (f"{t.case} {t.percent:+.1f}% against {t.baseline}" for t in tests.itertuples())
    return "; ".join(parts).replace(" -", " \u2212")


def _everywhere(where: str, target: str, shown: pd.DataFrame, misses: pd.DataFrame) -> Target:
    rivals = misses.groupby("case", sort=False)["baseline"].agg(lambda names: listed(list(names)))
    missed = "; ".join(f"{case} ({names})" for case, names in rivals.items())
    return Target(
        where, target, f"{_each(shown)}." + f" Missed at {missed}." * bool(missed), misses.empty
    )


def _on_average(where: str, target: str, tests: pd.DataFrame, percent: float) -> Target:
    saved = -tests["percent"].mean()
    measured = f"{abs(saved):.1f}% {'less' if saved >= 0 else 'more'}: {_each(tests)}."
    return Target(
        where, f"On average {percent}% less delay than {target}", measured, saved >= percent
    )


def _in_overload(runs: pd.DataFrame) -> Iterator[Target]:
    tests, trips = _against(runs), _against(runs, "throughput_vph")
    worse = tests[tests["difference"] > tests["ci"].fillna(0)]
    yield Target(
        "Overload", "Never clearly worse than another", f"{_each(worse) or 'Never'}.", worse.empty
    )
    yield _on_average("Overload", "the best other", _closest(tests), 10)
    yield _everywhere(
        "Overload",
        "The highest throughput",
        _closest(trips, most=False),
        trips[trips["difference"] < 0],
    )


def _clearly_ahead(where: str, target: str, tests: pd.DataFrame) -> Target:
    return _everywhere(
        where, target, _closest(tests), tests[tests["conclusion"] != statistics.LOWER]
    )


def _at_lemgo(runs: pd.DataFrame) -> Iterator[Target]:
    means = statistics.summarise(runs).set_index("controller")
    ours_s, plan_s = means["pedestrian_wait_max"][[OURS, "fixed"]]
    measured = f"{ours_s:.0f} s against {plan_s:.0f} s, as the mean of each run's longest."
    yield Target(
        "lemgo",
        "A longest pedestrian wait no worse than its own plan's",
        measured,
        ours_s <= plan_s,
    )
    bus, car = (
        means[f"{name}_delay_mean"][PER_PERSON] / means[f"{name}_delay_mean"][OURS] - 1
        for name in ("bus", "car")
    )
    target = "With per_person, 30% less bus delay for at most 5% more car delay"
    measured = f"Buses {bus:+.1%}, cars {car:+.1%}.".replace("-", "\u2212")
    yield Target("lemgo", target, measured, bus <= -0.3 and car <= 0.05)


def _in_the_papers_cases(runs: pd.DataFrame) -> Iterator[Target]:
    tests = _against(runs)
    yield _clearly_ahead("The paper's cases", "Clearly the least delay in each", tests)
    yield _on_average("The paper's cases", "actuated", tests[tests["baseline"] == "actuated"], 20)


def _on_real_networks(runs: pd.DataFrame) -> Iterator[Target]:
    tests, where = _against(runs), "Real networks"
    behind, plans = tests[tests["difference"] > 0], tests[tests["baseline"].isin(TUNED_PLANS)]
    yield _everywhere(where, "The least mean delay on each", _closest(tests), behind)
    yield _clearly_ahead(where, "Clearly less than the tuned plans", plans)


def _with_poor_sensing(runs: pd.DataFrame) -> Iterator[Target]:
    tests = _against(runs)
    yield _clearly_ahead(
        "80% detected, turns unknown",
        "Clearly ahead of actuated in each case",
        tests[tests["baseline"] == "actuated"],
    )


def targets(published: Published) -> Iterator[Target]:
    four, overload, sensing = (
        published.rows(name).runs for name in ("controllers", "overload", "sensing")
    )
    real = published.networks().runs
    is_overloaded = real["demand"] == OVERLOADED
    for runs, judge in (
        (pd.concat([overload, real[is_overloaded]]), _in_overload),
        (four, _in_the_papers_cases),
        (real[~is_overloaded], _on_real_networks),
        (real[real["scenario"] == "lemgo"], _at_lemgo),
        (sensing, _with_poor_sensing),
    ):
        yield from _flagged(runs, judge(runs))
    runs = pd.concat([four, overload, real, sensing])
    worst_ms = runs["decision_ms_p99"][runs["controller"].isin((OURS, PER_PERSON))].max()
    yield Target(
        "All of these",
        "A decision's 99th percentile under 1 ms",
        f"{worst_ms:.2f} ms in the worst run.",
        worst_ms < 1,
    )


def targets_table(published: Published) -> Table:
    rows = [(*own[:3], "yes" if own.is_met else "NO") for own in targets(published)]
    seeds = seed_range(published.rows("controllers").runs)
    caption = (
        f"Seeds {seeds}. Percentages are lookahead's change against the strongest "
        "rival that the target covers. Clearly better means not practically the same, and is corrected "
        "by Holm's method for every pair of controllers in the case; clearly worse is not corrected."
    )
    return Table(
        "targets", "", caption, pd.DataFrame(rows, columns=["Where", "Target", "Measured", "Met"])
    )
