import shutil
import subprocess
import sys

import pandas as pd
import pytest
from support import STREET, TESTS

import signalbench
from signalbench.harness.experiment.loading.registry import resolve
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.options.controller_choice import read_controller
from signalbench.harness.paper.reproduce import ideal_study, papers_study
from signalbench.harness.parameters import defaults
from signalbench.harness.publish.ablation import ablation_table
from signalbench.harness.publish.blocks import BLOCKS
from signalbench.harness.publish.headline import CASES, each_run_once, headline_rows, headline_table
from signalbench.harness.publish.headline_plot import changes
from signalbench.harness.publish.measuring import study_names
from signalbench.harness.publish.pages import filled, pages
from signalbench.harness.publish.published import NETWORKS, Published
from signalbench.harness.publish.targets import street_targets, targets

RESULTS = TESTS.parent / "results"
SAME_IN_EACH_ROW = {"scenario": "road", "title": "Road", "is_corridor": True}
SAME_IN_EACH_ROW |= {"flags": "", "flag_details": "", "gridlocked": False, "inside_sumo": False}
SAME_IN_EACH_ROW |= {"teleports": 0, "collisions": 0, "duration_s": 3600, "stops_mean": 1}


def publish(clone, *arguments, status=0):
    command = [sys.executable, "-m", "signalbench.harness.publish", *arguments]
    done = subprocess.run(command, cwd=clone, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def write_study(clone, name, scenario, seeds):
    (clone / "results" / name).mkdir(parents=True, exist_ok=True)
    options = f"controllers = 'fixed'\nduration = 100\nseeds = {seeds}"
    (clone / "results" / name / "study.toml").write_text(f"scenarios = ['{scenario}']\n{options}")


def test_a_study_is_made_once_and_its_figure_reaches_the_page(tmp_path):
    write_study(tmp_path, "sensing", STREET, 2)
    write_study(tmp_path, "networks/far", "../../../external/far.sumocfg", 2)
    page = tmp_path / "README.md"
    page.write_text("Before\n<!-- make results: sensing -->\n99.9\n<!-- end -->\nAfter")
    assert "networks/far not made" in publish(tmp_path, status=2)
    direct = signalbench.compare(STREET, controllers="fixed", duration=100, seeds=2)
    text = page.read_text()
    assert f"| {direct.runs['delay_mean'].mean():.1f} ± " in text and "99.9" not in text
    assert text.startswith("Before\n") and text.endswith("\nAfter")

    # As in a fresh clone: the published rows are all that is left.
    shutil.rmtree(tmp_path / "out")
    assert "those of today's code" in publish(tmp_path, "sensing")
    assert page.read_text() == text and not (tmp_path / "out").exists()
    write_study(tmp_path, "sensing", STREET, 1)
    publish(tmp_path, "sensing")
    assert "seeds 1 to 1" in page.read_text()


def test_the_pages_say_what_the_published_rows_say():
    stale = [
        page
        for page in pages(RESULTS)
        if filled(page, RESULTS, draws=False) != page.read_text("utf-8")
    ]
    assert not stale, "Run python -m harness.publish --pages-only"


@pytest.mark.parametrize("detection", ["perfect", "loops"])
@pytest.mark.parametrize("name", ["actuated", "max-pressure", "dp", "pdwspt", "lookahead"])
def test_the_defaults_are_what_the_tuning_chose(name, detection):
    folder = RESULTS / "tuning" / (name if detection == "perfect" else f"{name}-{detection}")
    chosen = make_study({"scenarios": [folder / "study.toml"]}).controllers[0]
    if "changes delay by -" in (folder / "verdict.txt").read_text():
        chosen = read_controller((folder / "best.txt").read_text())
    winners = chosen.parameters
    controller, given = resolve(read_controller(name), detection=detection).live
    assert winners.items() <= (defaults(controller) | given).items()


def test_published_studies_use_seeds_from_one_and_the_conditions_of_reproduce():
    studies = {
        name: make_study({"scenarios": [RESULTS / name / "study.toml"]})
        for name in study_names(RESULTS)
        if name not in ("search", "sensitivity")
    }
    assert all(own.seeds == tuple(range(1, len(own.seeds) + 1)) for own in studies.values())
    assert studies["paper"] == papers_study(seeds=5)
    assert studies["paper/ideal"] == ideal_study(seeds=5)


@pytest.mark.parametrize(("ours_s", "met"), [(70, 11), (85, 10), (95, 9), (99, 6), (110, 3)])
def test_the_targets_on_figures_worked_by_hand(tmp_path, ours_s, met):
    """Rivals have 100 s. At 85 s it misses the 20%, at 95 s the 10% too, at 99 s all that must be
    clear, and at 110 s all on delay."""
    delays = {"actuated": 100, "fixed": 100, "tuned fixed": 100, "lookahead": ours_s}
    for name in ("controllers", "overload", "sensing", *(f"networks/{n}" for n in NETWORKS)):
        own = delays | ({"lookahead per person": ours_s * 1.04} if "lemgo" in name else {})
        runs = pd.DataFrame(
            {
                "scenario": name,
                "demand": "1x",
                "controller": controller,
                "seed": seed,
                "delay_mean": delay_s * (1 + seed / 100),
                "car_delay_mean": delay_s,
                "bus_delay_mean": 13 if "person" in controller else 20,
                "throughput_vph": 5000 - delay_s,
            }
            for controller, delay_s in own.items()
            for seed in range(1, 6)
        )
        same = {"title": name, "is_corridor": True, "flags": "", "flag_details": ""}
        same |= {"pedestrian_wait_max": 50, "decision_ms_p99": 0.5, "demand_amount": 1}
        same |= {"gridlocked": False, "teleports": 0, "collisions": 0}
        same["flags"] = "gridlock" * (name == "overload")
        (tmp_path / name).mkdir(parents=True)
        runs.assign(**same).to_csv(tmp_path / name / "runs.csv", index=False)
    judged = list(targets(Published(tmp_path)))
    assert len(judged) == 11 and sum(target.is_met for target in judged) == met
    assert [t.where for t in judged if "gridlock" in t.measured] == ["Overload"] * 3


@pytest.mark.parametrize(
    ("ours_s", "flags", "met"),
    [
        (85, "", [True, True, True, True, True]),
        (85, "starvation", [True, True, True, False, False]),
        (89, "", [True, True, False, True, True]),
        (95, "", [True, False, False, True, True]),
        (110, "", [False, False, False, False, False]),
    ],
)
def test_the_street_targets_on_figures_worked_by_hand(tmp_path, ours_s, flags, met):
    """`actuated` has 100 s. The runs with perfect detection would meet no target."""

    def write(study, delays):
        runs = pd.DataFrame(
            {"detection": kind, "controller": name, "seed": seed, "delay_mean": s + s * seed / 100}
            for kind, lookahead_s in delays.items()
            for name, s in (("actuated", 100), ("lookahead", lookahead_s))
            for seed in range(1, 6)
        )
        if len(delays) > 1:
            runs["condition"] = runs["detection"]
        (tmp_path / study).mkdir()
        runs = runs.assign(**SAME_IN_EACH_ROW).assign(demand="1x", flags=flags)
        runs.to_csv(tmp_path / study / "runs.csv", index=False)

    write("detection", {"perfect": 500, "camera": ours_s, "loops": ours_s, "stop-bar": ours_s})
    write("detection/miscounts", {"loops(miss=0.05,extra=0.05)": ours_s})
    assert [target.is_met for target in street_targets(Published(tmp_path))] == met


def test_an_ideas_worth_on_figures_worked_by_hand():
    """Seed 1 loses 10% and 30% in the two cases, and seed 2 loses 0% and 20%. So the seeds' values
    are 20 and 10, and Student's interval is 12.706 times 5."""
    delays = {"lookahead": [10, 100, 20, 50], "lookahead(depth=1)": [11, 130, 20, 60]}
    delays["pdwspt"] = [1, 2, 3, 4]
    cases = [("low", 1), ("high", 1), ("low", 2), ("high", 2)]
    runs = pd.DataFrame(
        {"controller": name, "demand": demand, "seed": seed, "delay_mean": delay_s}
        for name, own in delays.items()
        for (demand, seed), delay_s in zip(cases, own, strict=True)
    ).assign(scenario="road", stops_mean=2.0, duration_s=600)
    assert ablation_table(runs).shown.to_numpy().tolist() == [
        ["Searching past the first green", "+15.0 ± 63.5", "+0.0 ± 0.0"]
    ]


def test_a_study_with_events_publishes_their_cost_and_is_made_once(tmp_path):
    write_study(tmp_path, "disturbances", "crossroads", 2)
    with (tmp_path / "results" / "disturbances" / "study.toml").open("a") as file:
        file.write("\n[conditions]\nquiet = { event = 'messages(time=10:20)' }")
    page = tmp_path / "README.md"
    page.write_text("<!-- make results: disturbances -->\n<!-- end -->")
    publish(tmp_path)
    # A fixed plan reads no messages.
    assert "| 0.0 ± 0.0 |" in page.read_text()
    assert "those of today's code" in publish(tmp_path)


def test_the_headline_on_figures_worked_by_hand(tmp_path):
    def write(study, rows, columns):
        (tmp_path / study).mkdir(parents=True, exist_ok=True)
        runs = pd.DataFrame(rows, columns=[*columns, "controller", "seed", "delay_mean"])
        runs["run"] = [f"{study}-{number}" for number in runs.index]
        runs.assign(**SAME_IN_EACH_ROW).to_csv(tmp_path / study / "runs.csv", index=False)

    delays = [("perfect", 1, 40), ("perfect", 2, 42), ("loops", 1, 50), ("loops", 2, 53)]
    tuned = [(case, name, "dp", seed, delay_s) for case in CASES for name, seed, delay_s in delays]
    tuned += [(case, name, "actuated", seed, 50) for case in CASES for name, seed, _ in delays]
    write("headline", tuned, ["demand", "condition"])
    for case in CASES:
        write(f"headline/{case}", [(case, "plan", 1, 60), (case, "plan", 2, 62)], ["demand"])
    rows = headline_rows(Published(tmp_path))
    assert headline_table(rows).shown.to_numpy().tolist() == [
        ["plan", *["61.0 / 61.0"] * 4],
        ["dp", *["41.0 / 51.5"] * 4],
        ["actuated", *["50.0 / 50.0"] * 4],
    ]
    in_full = BLOCKS["headline-in-full"](Published(tmp_path))[0].shown.iloc[:, -1]
    means = [str(cell).partition(" ")[0] for cell in in_full]
    assert means == ["61.0", "41.0", "50.0", "61.0", "51.5", "50.0"]
    assert len(each_run_once(rows).runs) == len(tuned) + 2 * len(CASES)
    # With two seeds, Student's interval is 12.706 times half the gap between their differences.
    drawn = changes(rows).set_index(["demand", "controller", "condition"]).sort_index()
    dp = drawn.loc[(CASES[0], "dp"), ["percent", "percent_ci"]]
    assert list(dp.loc["perfect"]) == pytest.approx([-18, 25.41], abs=0.01)
    assert list(dp.loc["loops"]) == pytest.approx([3, 38.12], abs=0.01)
