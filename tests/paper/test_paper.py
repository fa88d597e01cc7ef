import json

import pandas as pd
import pytest
from pytest import approx
from reference import checked_delay
from support import cli

import signalbench
from harness.analysis.results import Comparison
from harness.api import carry_out
from harness.experiment.compare import Listener, Plan
from harness.experiment.study import make_study
from harness.paper.claims import verdict
from harness.paper.published import TABLE_1
from harness.paper.reproduce import paper_sections
from scheduler.instance import Instance


def test_a_claim_needs_every_case_and_falls_to_one():
    assert verdict(["lower", "lower"]) == "holds"
    assert verdict(["lower", "no clear difference"]) == "cannot tell"
    assert verdict(["lower", "lower", "higher"]) == "does not hold"
    assert verdict([]) == "cannot tell"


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
    plan = Plan(make_study({"seeds": 1, "duration": 200}))
    plan.is_reproduction = True
    carry_out(plan, folder, Listener(), with_report=True)
    tables = {table.name: table for table in paper_sections(Comparison(folder))[0]}
    claims = tables["claims"].shown.set_index("Claim")["Verdict"]
    assert set(claims.filter(like="In the loop")) == {"cannot tell"}
    assert len(tables["table2"].data) == 20 and "Simulated" in tables["table3"].caption
    assert "The paper&#39;s claims" in (folder / "report.html").read_text()

    signalbench.run("marshall", duration=200, out=folder)
    assert not (folder / "report.html").exists() and not (folder / "tables" / "claims.md").exists()
