import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from pytest import approx
from support import EXAMPLES, STREET, cli

import signalbench
from harness.analysis.tables import to_csv, to_latex, to_markdown

AWKWARD = "=A1 <img src=x> & 50% $x_1$ | {b}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    for name in (STREET.name, "main_street.csv"):
        text = (
            (EXAMPLES / name)
            .read_text()
            .replace("Main Street", AWKWARD)
            .replace("First Avenue", AWKWARD)
        )
        (home / name).write_text(text)
    options = [
        "--controllers",
        "actuated,fixed",
        "--demand",
        "1000,9000",
        "--seeds",
        2,
        "--duration",
        300,
    ]
    cli("compare", home / STREET.name, *options, "--trace", "--co2", "--out", home / "out")
    return home / "out"


def test_the_report_opens_offline_in_a_browser(folder, tmp_path):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser:
        pytest.skip("needs Chromium")
    # The probe joins the real page, and writes down what the browser made of it.
    probe = """<script>addEventListener("load", () => { document.title = JSON.stringify({
        tables: document.querySelectorAll("table").length,
        images: [...document.images].map(image => image.naturalWidth),
        requests: performance.getEntriesByType("resource").length,
        overflow: document.documentElement.scrollWidth - innerWidth,
        opening: document.querySelector(".answer strong").textContent}) })</script>"""
    page = (folder / "report.html").read_text()
    (tmp_path / "page.html").write_text(page.replace("</body>", probe + "</body>"))
    quiet = [
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--enable-logging=stderr",
        "--window-size=500,800",
        *quiet,
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={tmp_path / 'profile'}"]
    done = subprocess.run(
        [browser, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=240,
    )
    title = re.search("<title>(.*)</title>", done.stdout)[1]
    seen = json.loads(title.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&"))
    assert seen["tables"] == 28 and len(seen["images"]) == 7 and min(seen["images"]) > 500
    assert seen["requests"] == 0 and seen["overflow"] <= 0 and "CONSOLE" not in done.stderr
    assert seen["opening"].startswith(AWKWARD)
    assert not re.search(r"""(src|href)="(?!data:|#)|url\(|@import""", page)


def test_gridlocked_runs_are_flagged_and_counted(folder):
    runs = pd.read_csv(folder / "runs.csv")
    assert list(runs["gridlocked"]) == list(runs["demand"] == 9000)
    jammed = runs[runs["gridlocked"]].iloc[0]
    trips = pd.read_csv(folder / "runs" / jammed["run"] / "trips.csv.gz")
    assert jammed["vehicles"] == len(trips) == 750 and jammed["never_entered"] > 50
    outside = trips[trips["depart_s"].isna()]
    assert (outside["depart_delay_s"] == 300 - outside["due_s"]).all() and (
        outside["due_s"] < 300
    ).all()
    assert jammed["delay_mean"] == approx((trips["time_loss_s"] + trips["depart_delay_s"]).mean())
    assert "Gridlocked runs: " in (folder / "report.html").read_text()
    assert (runs["co2_g_mean"] > 10).all()


def test_report_applies_a_warm_up_and_a_baseline_without_simulating(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    cli(
        "report",
        copy,
        "--warmup",
        100,
        "--baseline",
        "fixed",
        "--signal",
        "Second Avenue",
        "--window",
        "50:150",
    )
    row = pd.read_csv(copy / "runs.csv").iloc[0]
    trips = pd.read_csv(copy / "runs" / row["run"] / "trips.csv.gz").query("due_s >= 100")
    assert row["vehicles"] == len(trips) < 83
    assert row["delay_mean"] == approx((trips["time_loss_s"] + trips["depart_delay_s"]).mean())
    assert set(pd.read_csv(copy / "tables" / "differences.csv")["baseline"]) == {"fixed"}
    assert {path.suffix for path in copy.glob("figures/time-space.*")} == {".pdf", ".png"}


def test_names_stay_text_in_every_table(folder):
    table = pd.DataFrame({"Name": [AWKWARD], "Change": [-1.5]})
    assert to_csv(table) == f"Name,Change\n'{AWKWARD},-1.5\n"
    assert r"=A1 \<img src=x\> \& 50% \$x_1\$ \| {b} | -1.5" in to_markdown(table)
    assert (
        r"=A1 \textless{}img src=x\textgreater{} \& 50\% \$x\_1\$ \textbar{} \{b\} & -1.5 \\"
        in to_latex(table)
    )
    assert f"'{AWKWARD}" in set(pd.read_csv(folder / "tables" / "by_signal.csv")["signal"])


def test_a_run_without_vehicles_still_gets_a_report(tmp_path):
    results = signalbench.compare(
        STREET, controllers="actuated,fixed", demand=1, seeds=1, duration=5, out=tmp_path
    )
    assert list(results.runs["vehicles"]) == [0, 0] and (tmp_path / "report.html").exists()
