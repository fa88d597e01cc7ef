import json
import multiprocessing
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from reference import checked_delay
from support import cli
from typer.testing import CliRunner

import signalbench
from harness.analysis.results import Rows
from harness.api import carry_out
from harness.cli.main import app
from harness.experiment.listener import Listener
from harness.experiment.workload import Workload
from harness.paper import budget, reproduce
from harness.paper.claims import _judged, verdict
from harness.paper.effects import Effect, growth_with_demand, in_the_loop, mean_effort
from harness.paper.effort import run_effort
from harness.paper.published import TABLE_1, TABLE_2
from harness.paper.timing import processes
from scheduler.instance import Instance

# The command itself, on the instances that the folder already has and on shorter runs.
SMALL_REPRODUCTION = """
from harness.cli.main import main
from harness.paper import reproduce
reproduce.QUICK_INSTANCES, reproduce.QUICK_DURATION_S = 6, 200
main()
"""


@pytest.mark.parametrize(
    ("low", "high", "paper", "finding"),
    [
        (0.85, 0.95, 0.9, "holds"),
        (0.5, 0.6, 0.9, "holds"),
        (0.95, 0.99, 0.9, "clearly smaller"),
        (0.98, 1.02, 0.9, "absent"),
        (1.01, 1.1, 0.9, "reversed"),
        (0.85, 1.05, 0.9, "too little data"),
        (np.nan, np.nan, 0.9, "too little data"),
        (0.5, 0.6, 1.0, "not claimed"),
    ],
)
def test_a_case_is_judged_against_the_size_of_the_papers_effect(low, high, paper, finding):
    assert Effect("", (low + high) / 2, low, high, paper).finding == finding


def test_a_claim_is_judged_case_by_case():
    holds, fails, open_, unclaimed = (
        Effect("", *figures)
        for figures in ((0.9, 0.8, 0.95, 0.9), (1, 1, 1, 0.9), (1, 0.5, 2, 0.9), (2, 2, 2, 1.1))
    )
    assert verdict([holds, holds, unclaimed]) == "holds"
    assert verdict([holds, fails]) == verdict([holds, open_]) == "holds in part"
    assert verdict([fails, fails]) == verdict([fails, open_]) == "does not hold"
    assert verdict([open_, unclaimed]) == "cannot tell"


def test_each_figure_of_a_finding_stands_beside_its_own_case():
    effects = [Effect("A", 0.86, 0.85, 0.87, 0.97), Effect("B", 0.87, 0.84, 0.9, 0.71)]
    assert _judged("", effects).finding.replace("\u2212", "-") == (
        "It holds at A (ours -14%, claimed -3.0%); "
        "the effect is clearly smaller than the paper's at B (ours -13%, claimed -29%)."
    )


def test_an_interrupt_does_not_wait_for_the_workers():
    with pytest.raises(KeyboardInterrupt), processes(1) as pool:
        pool.submit(abs, 1).result()
        workers, sleeper = multiprocessing.active_children(), pool.submit(time.sleep, 60)
        while not sleeper.running():
            time.sleep(0.01)
        raise KeyboardInterrupt
    assert sleeper.exception() and any(worker.exitcode for worker in workers)


def test_searches_that_were_both_cut_off_do_not_dilute_an_effect():
    efforts = {"PDWSPT": [90, 180, 270, 10**6], "ERIS": [100, 200, 300, 10**6]}
    searches = pd.DataFrame(
        {"instance": at, "variant": name, "updates": count, "hit_budget": count == 10**6}
        for name, counts in efforts.items()
        for at, count in enumerate(counts)
    )
    (effect,) = mean_effort(searches, [("PDWSPT", "ERIS")], "updates")
    assert (effect.ratio, effect.left_out, effect.finding) == (approx(0.9), 1, "holds")


def test_the_papers_own_figures_bear_out_its_claims():
    draw = np.random.default_rng(1)
    runs = pd.DataFrame(
        [
            (*case, name, seed, row[0] * draw.normal(1, 1e-4), row[2] * draw.normal(1, 1e-4))
            for case, rows in TABLE_2.items()
            for name, row in rows.items()
            for seed in range(20)
        ],
        columns=["scenario", "demand", "controller", "seed", "delay_mean", "stops_mean"],
    )
    results = Rows(runs, {name: {"title": name} for name in ("marshall", "st_albert")})
    effects = in_the_loop(results, ("pdwspt", "dp"), "stops_mean") + growth_with_demand(
        results, ("pdwspt", "dp")
    )
    assert [e.ratio for e in effects] == approx([e.paper for e in effects], rel=1e-3)
    assert effects[0].paper == 2.09 / 2.44 and effects[4].paper == approx(
        55.15 / 65.22 * 40.89 / 39.41
    )
    assert [e.finding for e in effects[1:4]] == ["not claimed"] * 3


def test_the_budget_is_marked_where_the_papers_share_is_cut_off():
    # 2 s lies between the median, 1,734 ms, and the 75th percentile, 5,001 ms.
    share = 0.5 - 0.25 * np.log(2000 / 1734) / np.log(5001 / 1734)
    curve = {
        "corridor": "c",
        "variant": "dijkstra",
        "budget": [100, 400, 1600],
        "delay_mean": [90, 70, 50],
    }
    mark = budget.marks(
        pd.DataFrame(curve | {"budget_share": [0.9, share + 0.1, share - 0.1]})
    ).iloc[0]
    assert (mark.budget_share, mark.budget, mark.delay_mean) == approx((share, 800, 60))
    assert budget.marks(pd.DataFrame(curve | {"budget_share": 0.9}))["budget"].isna().all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    cli("timing", "--instances", 6, "--out", out)
    return out


def test_the_whole_paper_from_one_folder(folder):
    table = pd.read_csv(folder / "table1.csv")
    statistics = [
        f"{what}_{s}" for what in ("ms", "updates") for s in ("mean", "p25", "p50", "p75", "p95")
    ]
    assert list(table.columns) == ["variant", *statistics, "budget_share", "optimal_share"]
    assert list(table["variant"]) == list(TABLE_1)
    searches = pd.read_csv(folder / "searches.csv").query("variant == 'ERIS+D,M'")
    for path, row in zip(
        sorted(folder.glob("instances/*.json")), searches.itertuples(), strict=True
    ):
        instance = Instance.model_validate(json.loads(path.read_text()))
        assert 3 <= len(instance.lanes) <= 6 and 4 <= row.vehicles <= 46 and not instance.cyclic
        schedule = signalbench.solve(path, heuristic="eris")
        assert (
            checked_delay(instance, schedule) == approx(row.optimum)
            and schedule.updates == row.updates
        )

    assert "would be lost" in cli("timing", "--instances", 5, "--out", folder, status=2).stderr
    run_effort(folder, 6, None, Listener())
    effort = pd.read_csv(folder / "effort.csv")
    assert effort["updates_mean"][0] == approx(table["updates_mean"][0])
    assert effort["clusters_mean"].max() == approx(searches["vehicles"].mean())
    assert effort["updates_mean"][5] > effort["updates_mean"][2] > effort["updates_mean"][0]

    starved = budget.budget_study([1], None)
    starved = starved.model_copy(update={"duration": 60, "controllers": starved.controllers[:6]})
    carry_out(Workload(starved), folder / "budget", Listener(), with_report=False)
    command = [sys.executable, "-c", SMALL_REPRODUCTION, "reproduce", "--quick", "--seeds", "1"]
    lines = subprocess.check_output([*command, "--out", folder], text=True).splitlines()
    assert len(lines) <= 24 and not any("±" in line for line in lines)
    assert sum(line.startswith("Least delay at") for line in lines) == 4
    assert f"Report: {folder / 'report.html'}" in lines
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}
    claims = tables["claims"].set_index("Claim")["Verdict"]
    assert len(claims) == 17 and set(claims.filter(like="In the loop")) == {"cannot tell"}
    assert len(tables["table2"]) == 20 and len(tables["budget"]) == 12 and len(tables["table3"])
    page = (folder / "report.html").read_text()
    assert page.count('<details class="claim">') == 17 and "against the search budget" in page
    assert "One seed shows the shape only" in page and "One seed gives no interval" in page

    signalbench.run("marshall", duration=200, out=folder)
    assert not (folder / "report.html").exists() and not (folder / "tables" / "claims.md").exists()


@pytest.mark.parametrize(
    ("options", "runs"), [((), [100, 36]), (("--seeds", "2"), [40, 72]), (("--quick",), [40])]
)
def test_the_budget_study_has_one_seed_unless_seeds_are_given(tmp_path, monkeypatch, options, runs):
    planned = []
    for slow in ("run_timing", "run_effort"):
        monkeypatch.setattr(reproduce, slow, lambda *_: None)
    monkeypatch.setattr(reproduce, "make_runs", lambda plan, *_: planned.append(len(plan.jobs)))
    # No run is made, so there is nothing to read or report.
    monkeypatch.setattr(reproduce, "Comparison", lambda _: None)
    monkeypatch.setattr(reproduce, "write_rows", lambda _: None)
    monkeypatch.setattr("harness.api.report", lambda _: sys.exit())
    done = CliRunner().invoke(app, ["reproduce", *options, "--out", str(tmp_path)])
    assert (done.exit_code, planned) == (0, runs)
