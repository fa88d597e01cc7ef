"""Options as lists and sweeps, named conditions, and a controller's own detection."""

import pandas as pd
import pytest
from support import cli

import signalbench
from signalbench.harness.experiment.study_file import make_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT = ("--demand", "high", "--duration", 300, "--seeds", 2)


@pytest.mark.draws
def test_each_condition_is_the_run_that_its_options_give_alone(tmp_path):
    options = ("--detection", "perfect,loops(advance_m=90,miss=0.1)", "--latency", "0:2:2")
    controllers = ("--controllers", "fixed,actuated")
    said = cli("compare", "crossroads", *controllers, *options, *SHORT, "--out", tmp_path).stdout
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert len(runs) == 16 and set(runs["latency"]) == {0, 2} and runs["condition"].nunique() == 4

    # A timing plan has no use for these options, so it runs once for each seed.
    delays = runs.groupby("controller")["delay_mean"].nunique()
    assert delays.to_dict() == {"fixed": 2, "actuated": 8}
    row = runs.query("controller == 'actuated' and seed == 2 and latency == 2").iloc[-1]
    same = {"controller": "actuated", "demand": "high", "seed": 2, "duration": 300, "latency": 2}
    alone = signalbench.run("crossroads", detection=row["detection"], **same)
    assert "miss=0.1" in row["detection"]
    assert alone["delay_mean"] == pytest.approx(row["delay_mean"])

    page = (tmp_path / "report.html").read_text()
    assert "least delay at" in said and "least delay at" in page and "2 s late" in page
    assert (tmp_path / "figures" / "by-latency.png").stat().st_size > 10_000
    assert len(signalbench.load(tmp_path).runs) == 16


def test_a_study_file_names_whole_conditions(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        format = 1
        scenarios = ["crossroads"]
        controllers = ["actuated", "max-pressure"]
        demand = ["high"]
        seeds = 2
        duration = 200
        [conditions]
        ideal = {}
        street = { detection = "stop-bar", latency = 1 }
        """
    )
    cli("compare", tmp_path / "study.toml", "--out", tmp_path / "out")
    runs = pd.read_csv(tmp_path / "out" / "runs.csv")
    found = set(runs[["condition", "detection", "latency"]].itertuples(index=False, name=None))
    assert found == {("ideal", "perfect", 0), ("street", "stop-bar", 1)}
    # The study that a folder keeps makes the same runs again.
    again = cli("compare", tmp_path / "out" / "study.toml", "--out", tmp_path / "out")
    assert "8 of 8 runs are already stored" in again.stdout + again.stderr


def test_controllers_with_their_own_detection_stand_in_one_ranking(tmp_path):
    controllers = "coordinated,lookahead@stop-bar,lookahead@loops"
    cli("compare", "crossroads", "--controllers", controllers, *SHORT, "--out", tmp_path)
    results = signalbench.load(tmp_path)
    own = results.runs.set_index("controller")["detection"]
    assert set(own["lookahead@loops"]) == {"loops"} and set(own["lookahead@stop-bar"]) == {
        "stop-bar"
    }
    same = {"controller": "coordinated", "demand": "high", "duration": 300}
    plan = signalbench.run("crossroads", detection="camera", **same)
    assert plan["delay_mean"] == pytest.approx(results.runs["delay_mean"].iloc[0])


@pytest.mark.quick
@pytest.mark.parametrize(
    ("words", "named"),
    [
        (("--latency", "0,-1"), "latency"),
        (("--latency", "0,0.5"), "latency"),
        (("--detection", "perfect,lops"), "loops"),
        (("--detection", "loops(advance=3)"), "advance_m"),
        (("--detection", "loops(miss=2)"), "miss"),
        (("--detected-share", "0.5:2:0.5"), "detected"),
        (("--controllers", "actuated@radar"), "radar"),
    ],
)
def test_one_bad_value_is_refused_before_any_run(tmp_path, words, named):
    refused = cli("compare", "crossroads", *words, "--out", tmp_path / "out", status=2)
    assert named in refused.stderr and "Traceback" not in refused.stderr
    assert not (tmp_path / "out" / "runs").exists()


@pytest.mark.quick
def test_a_conditions_label_has_its_options_in_the_released_order():
    lists = {"latency": "0,1", "skipping": "any,marked", "detection": "perfect,camera"}
    lists |= {"detected_share": "0.5,1", "duration": "60,90", "period": "AM,PM"}
    assert make_study(lists).conditions[0].label == (
        "period=AM, duration=60, detected_share=0.5, detection=perfect, skipping=any, latency=0"
    )
