"""Seeded damage to each kind of file that users write gives a result or a one-line error."""

import json
import random
import re
import shutil

import openpyxl
import pytest
from crossroads import crossroads, flow
from support import EXAMPLES, STREET, cli
from synchro_model import model

import signalbench
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.experiment.workload import make_workload
from signalbench.harness.scenario.load import load_scenario
from signalbench.harness.scenario.synchro.convert import import_model
from signalbench.harness.scenario.write import write_scenario

ODD_VALUES = [
    *("", "0", "-1", "1e999", "nan", "inf", "9" * 5000, "1e-320", "true", "null", "[]", "{}"),
    *('""', '"\\u0000"', "[[1]]", "2020-01-01", "é", "..", "/", "${X}", "%", "0.5", "1:2:3"),
]


def mangled(data, draw):
    for _ in range(draw.choice([1, 1, 2, 4])):
        lines, at = data.split(b"\n"), draw.randrange(len(data) + 1)
        line = draw.randrange(len(lines))
        words = list(re.finditer(rb'"[^"\n]*"|[\w.]+', data))
        word = draw.choice(words).span() if words else (0, 0)
        value = draw.choice(ODD_VALUES).encode()
        other = draw.choice(words)[0] if words else b""
        data = draw.choice(
            [
                data[:at],
                data[:at] + draw.randbytes(draw.randint(1, 3)) + data[at + 1 :],
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join(lines[: line + 1] + lines[line:]),
                *[data[: word[0]] + new + data[word[1] :] for new in (value, other)] * 2,
                *[data[: word[0]] + b'"' + value + b'"' + data[word[1] :]] * 2,
            ]
        )
    return data


def refusals(path, read, count):
    """Reads that many damaged copies of a file in its place, and counts the refusals."""
    whole, refused = path.read_bytes(), 0
    read()
    for seed in range(count):
        path.write_bytes(mangled(whole, random.Random(seed)))
        try:
            read()
        except signalbench.InputError as error:
            assert len(str(error).splitlines()) == 1 and len(str(error)) < 1000
            refused += 1
    return refused


@pytest.mark.parametrize(
    "name", ["main_street.toml", "main_street.csv", "mill_road.toml", "mill_road.csv"]
)
def test_corridors_and_counts(tmp_path, name):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)

    def read():
        scenario = load_scenario(str((tmp_path / name).with_suffix(".toml")))
        write_scenario(scenario, tmp_path / "written", scenario.demand("1x"), 1, 60)

    assert refusals(tmp_path / name, read, 120) > 20


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for line in (EXAMPLES / "main_street.csv").read_text().splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "counts.xlsx")
    (tmp_path / STREET.name).write_text(
        STREET.read_text().replace("main_street.csv", "counts.xlsx")
    )
    assert (
        refusals(tmp_path / "counts.xlsx", lambda: load_scenario(str(tmp_path / STREET.name)), 30)
        > 10
    )


def test_synchro_models(tmp_path):
    (tmp_path / "model.csv").write_text(model(), "utf-8")
    assert (
        refusals(tmp_path / "model.csv", lambda: import_model(tmp_path / "model.csv", []), 300) > 30
    )


def test_studies(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        f'format = 1\nscenarios = ["{STREET.as_posix()}"]\ncontrollers = ["fixed", "dp(full=true)"]\n'
        'demand = "0.5x:1x:0.5x"\nseeds = "3-4"\nwarmup = 5\nsignals = []\nbaseline = "fixed"\n'
    )
    assert refusals(path, lambda: make_workload(make_study({"scenarios": [path]})), 120) > 20


def test_instances(tmp_path):
    path = tmp_path / "instance.json"
    path.write_text(json.dumps(json.loads(next(EXAMPLES.glob("*.json")).read_text()), indent=1))
    assert refusals(path, lambda: signalbench.solve(path, budget=1000), 400) > 50


@pytest.mark.parametrize("name", ["city.sumocfg", "additional.xml"])
def test_sumo_configurations(tmp_path, name):
    program = "25 WE minDur=5 maxDur=40, 3 WE:y next=2, 25 NS, 3 NS:y"
    options = {"begin": 0, "step_length": 0.5, "scale": 1, "summary_output": "s.xml"}
    config, _ = crossroads(tmp_path, "WE NS", program, flow("WE", 9), **options)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace("><", ">\n<"))
    study = {"scenarios": [config], "controllers": "fixed", "demand": "2x"}
    assert refusals(tmp_path / name, lambda: make_workload(make_study(study)), 80) > 20


@pytest.mark.parametrize(
    ("text", "message"),
    [("a" + ".a" * 20_000 + " = 1", "nest over"), ("seeds = " + "7" * 10_000, "digits")],
    ids=["dotted key", "long integer"],
)
def test_outsized_toml_is_refused(tmp_path, text, message):
    (tmp_path / "big.toml").write_text(text)
    assert message in cli("compare", tmp_path / "big.toml", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--demand 1:1e999999:1e-999999", "no sweep"),
        ("--seeds 10000 --demand 1:1000:1", "50,000,000 runs, and the limit is 100,000"),
    ],
)
def test_outsized_studies_are_refused(tmp_path, arguments, message):
    said = cli("compare", "marshall", *arguments.split(), "--out", tmp_path / "out", status=2)
    assert message in said.stderr and not (tmp_path / "out").exists()
