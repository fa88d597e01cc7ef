import csv
import io
import re
import tomllib

import pandas as pd
import pytest
from support import cli, light_recorder, recorded_lights, spells
from synchro_model import CYCLE_S, PHASES, model, start_s

import signalbench
from harness.scenario.load import load_scenario
from harness.scenario.synchro.convert import import_model


def imported(folder, text, nodes=(), encoding="utf-8"):
    (folder / "model.csv").write_bytes(text.encode(encoding))
    result = import_model(folder / "model.csv", list(nodes))
    (folder / "road.toml").write_text(result.text, "utf-8")
    return result, tomllib.loads(result.text)["signals"]


def test_a_model_runs_with_its_own_plan_and_volumes(tmp_path):
    (tmp_path / "model.csv").write_text(model(), "utf-8")
    assert "3 signals" in cli("import", "model.csv", cwd=tmp_path).stdout
    options = ["--seeds", 1, "--duration", 1800, "--sumo-args", f"-a {light_recorder(tmp_path)}"]
    said = cli(
        "compare", "model.toml", "--controllers", "fixed", *options, "--out", "out", cwd=tmp_path
    ).stdout
    assert "flagged no run" in said
    counts = pd.read_csv(tmp_path / "out" / "tables" / "counts.csv")
    assert (
        set(counts["counted_vph"].round()) == {40, 88, 550}
        and len(counts) == 36
        and (counts["geh"] < 5).mean() > 0.9
    )
    site, lights = (
        load_scenario(str(tmp_path / "model.toml")).site,
        recorded_lights(next(tmp_path.glob("out/runs/*"))),
    )
    for name, signal in site.corridor.signals.items():
        for direction, phases in PHASES.items():
            for turn, phase in zip("LT", phases, strict=True):
                link = site.links[name].index((direction, turn))
                shown = spells(
                    [(time, state[link] == "G") for time, state in lights[site.layout.ids[name]]]
                )
                late_s = [
                    (start - start_s(int(signal.node), phase) + 1) % CYCLE_S - 1
                    for green, start, _ in shown[1:]
                    if green
                ]
                assert len(late_s) > 20 and max(map(abs, late_s)) <= 0.51
    assert (
        "overwritten" in cli("import", "model.csv", "--nodes", "1,2", cwd=tmp_path, status=2).stderr
    )


def test_the_file_says_what_the_model_says(tmp_path):
    _, signals = imported(tmp_path, model())
    second = signals["Côte Rd, East & Street 2"]
    assert second["EB"] == {
        "lanes": "L|T|TR",
        "left": 40,
        "through": 550,
        "right": 40,
        "bays_ft": [150, 0, 0],
        "comes_from": "Côte Rd, East & Street 1",
        "via_ft": [[600, 200]],
        "speed_mph": 40,
    }
    assert second["rings"] == ["2 1 | 3 4", "5 6 | 7 8"] and second["offset_s"] == 34.6


@pytest.mark.parametrize(
    ("separator", "encoding"), [("\t", "utf-16"), (";", "cp1252"), (",", "utf-8-sig")]
)
def test_as_other_programs_save_it(tmp_path, separator, encoding):
    text = io.StringIO()
    for row in csv.reader(io.StringIO(model())):
        cells = [f"{cell}.0" if cell.isdecimal() else cell for cell in row]
        cells = [re.sub(r"(?<=\d)\.", ",", cell) if separator == ";" else cell for cell in cells]
        csv.writer(text, delimiter=separator).writerow(cells + [""] * (20 - len(row)))
    assert (
        imported(tmp_path, text.getvalue(), encoding=encoding)[0] == imported(tmp_path, model())[0]
    )


def test_nodes_cut_a_corridor_out_of_a_city(tmp_path):
    result, signals = imported(tmp_path, model(250), ["7", "8", "10"])
    assert [signal["node"] for signal in signals.values()] == ["7", "8", "10"]
    assert "8 WB (from 9)" in " ".join(result.notes)
    assert len(load_scenario(str(tmp_path / "road.toml")).site.layout.leads_to) == 2
    assert imported(tmp_path, model(250))[0].signals == 250


@pytest.mark.parametrize(
    ("pattern", "new", "note"),
    [
        (r"(?m)^(Yellow|Start),2,.*\n", "", r"\[Phases\] has no whole timings.*: 2"),
        (r"(?m)^Volume,2,.*\n", "", "without volumes.*2 EB"),
        (r"(?m)^Lanes,2,.*\n", "", "left out: 2"),
        (r"(?m)^Phase1,2,3,8", "Phase1,2,3,2", r"\[Phases\] cannot be used.*crossing roads"),
        (r"(?m)^Control Type,2,3", "Control Type,2,1", "runs them free: 2"),
        (r"(?m)^Volume,2,40,80", "Volume,2,40,8000", "probably not hourly"),
        (r"(?m)^3,0,3600", "3,0,2500", "too short to join"),
        (
            r"(?m)^(Growth,2,.*)",
            r"\1\nPeds,2,0,0,20,0,0,0,0,0,20,0,0,0",
            "Pedestrians are left out.*: 2 WB",
        ),
    ],
)
def test_what_cannot_be_taken_over_is_said_and_the_rest_runs(tmp_path, pattern, new, note):
    result, _ = imported(tmp_path, re.sub(pattern, new, model()))
    assert re.search(note, " ".join(result.notes + result.warnings))
    assert load_scenario(str(tmp_path / "road.toml")).network.signals


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            model()[model().index("[Lanes]") :],
            r"lacks \[Network\], \[Nodes\], \[Links\], so it has no geometry.*export",
        ),
        (model()[: model().index("[Timeplans]")], r"lacks \[Timeplans\], \[Phases\]"),
        (model().replace("Volume,2,40", "Volume,2,4O"), r"\[Lanes\], line \d+: Volume is '4O'"),
        (model().replace("9000,2,", "9001,2,"), r"\[Nodes\] has no position for node 9000"),
        ("signal,approach\n", "no UTDF file"),
    ],
    ids=range(5),
)
def test_a_damaged_model_names_the_section(tmp_path, text, message):
    with pytest.raises(signalbench.InputError, match=message):
        imported(tmp_path, text)
