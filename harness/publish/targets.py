"""`lookahead` against its targets.

Doubt counts against it: "clearly better" is corrected for the number of rivals, "clearly worse" is not.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from harness.analysis import statistics
from harness.analysis.findings import Table, cell_name
from harness.analysis.ranking import listed
from harness.analysis.results import CELL, Rows
from harness.publish.published import Published, as_rows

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
        rivals = [name for name in own["controller"].unique() if name not in (OURS, PER_PERSON)]
        pairs = [(scenario, demand, OURS, rival) for rival in rivals]
        case = (
            cell_name(rows, scenario, demand)
            .replace(",", "")
            .removesuffix(" 1x demand")
            .removesuffix(" demand")
        )
        tests.append(statistics.paired(own, pairs, measure).assign(case=case))
    return pd.concat(tests, ignore_index=True)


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
    worse = tests[tests["difference"] > tests["ci"]]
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
    return _everywhere(where, target, _closest(tests), tests[tests["verdict"] != statistics.LOWER])


def _at_lemgo(rows: Rows) -> Iterator[Target]:
    means = rows.summary.set_index("controller")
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


def targets(published: Published) -> Iterator[Target]:
    four, overload = (published.rows(name).runs for name in ("controllers", "overload"))
    real = published.networks().runs
    is_overloaded = real["demand"] == OVERLOADED
    yield from _in_overload(pd.concat([overload, real[is_overloaded]]))
    tests = _against(four)
    yield _clearly_ahead("The paper's cases", "Clearly the least delay in each", tests)
    yield _on_average("The paper's cases", "actuated", tests[tests["baseline"] == "actuated"], 20)
    tests = _against(real[~is_overloaded])
    yield _everywhere(
        "Real networks",
        "The least mean delay on each",
        _closest(tests),
        tests[tests["difference"] > 0],
    )
    yield _clearly_ahead(
        "Real networks",
        "Clearly less than the tuned plans",
        tests[tests["baseline"].isin(TUNED_PLANS)],
    )
    yield from _at_lemgo(published.rows("networks/lemgo"))
    tests = _against(published.rows("sensing").runs)
    yield _clearly_ahead(
        "80% detected, turns unknown",
        "Clearly ahead of actuated in each case",
        tests[tests["baseline"] == "actuated"],
    )
    runs = pd.concat([four, overload, real])
    worst_ms = runs["decision_ms_p99"][runs["controller"] == OURS].max()
    yield Target(
        "All of these",
        "A decision's 99th percentile under 1 ms",
        f"{worst_ms:.2f} ms in the worst run.",
        worst_ms < 1,
    )


def targets_table(published: Published) -> Table:
    rows = [(*own[:3], "yes" if own.is_met else "NO") for own in targets(published)]
    caption = (
        "Percentages are lookahead's change against the strongest rival that the target covers. Clearly "
        "better is corrected for the number of rivals by Holm's method; clearly worse is not."
    )
    return Table(
        "targets", "", caption, pd.DataFrame(rows, columns=["Where", "Target", "Measured", "Met"])
    )
