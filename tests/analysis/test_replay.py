import base64
import io
import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browser import PHONE, opened
from PIL import Image
from pytest import approx
from support import STREET, cli

from signalbench.harness.analysis.replay import page as replay
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.store.folder import ResultsFolder

MOVING, STANDING = (0xF4, 0xF7, 0xFA), (0x4F, 0xB4, 0xFF)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out = tmp_path_factory.mktemp("replay")
    options = ["--controllers", "fixed,actuated", "--demand", 2500, "--seeds", 1, "--duration", 200]
    cli("compare", STREET, *options, "--trace", "--sumo-args=--fcd-output fcd.xml", "--out", out)
    return Comparison(ResultsFolder(out))


def test_the_trace_has_the_vehicles_where_sumo_has_them(results):
    run = results.stored[0]
    traced = run.arrays("trace")
    ours = pd.DataFrame(traced["positions"])
    ours = ours.set_index(["time_s", traced["vehicles"][ours["vehicle"]]])
    steps = ElementTree.parse(next(run.folder.glob("outputs/*fcd.xml"))).getroot()[:-1]
    # SUMO's output gives a step the time at which it began.
    theirs = {
        (float(step.get("time")) + 1, v.get("id")): [
            float(v.get(key)) for key in ("x", "y", "angle")
        ]
        for step in steps
        for v in step
    }
    assert len(theirs) == len(ours) > 3000
    ours, theirs = ours.loc[list(theirs)], np.array(list(theirs.values()))
    assert np.abs(ours[["x_m", "y_m"]].to_numpy() - theirs[:, :2]).max() < 0.05
    turned = (90 - ours["heading_deg"] - theirs[:, 2] + 180) % 360 - 180
    assert np.percentile(np.abs(turned), 95) < 5


def slide_to(page, time_s):
    page.locator("#time").fill(str(time_s))
    assert page.locator("#clock").text_content() == f"{time_s} s"


def picture(page, side):
    url = page.locator("canvas").nth(side).evaluate("canvas => canvas.toDataURL()")
    return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGB"))


def test_the_slider_shows_the_vehicles_where_the_trace_has_them(results):
    with opened(results.folder.path / "replay.html") as page:
        page.wait_for_function("window.replay")
        page.locator("#place").select_option(index=1)
        page.locator("#zoom-in").click()
        view, found = page.evaluate("replay.view"), 0
        for time_s in (150, 60, 110):
            slide_to(page, time_s)
            for side, run in enumerate(results.stored):
                pixels, positions = picture(page, side), run.arrays("trace")["positions"]
                height, width, _ = pixels.shape
                rows = positions[positions["time_s"] == time_s]
                heading = np.radians(rows["heading_deg"])
                # The trace has the front bumper; this is the middle of a car.
                x = (rows["x_m"] - 2.4 * np.cos(heading) - view["x"]) * view["scale"] + width / 2
                y = (view["y"] - rows["y_m"] + 2.4 * np.sin(heading)) * view["scale"] + height / 2
                for column, line, speed in zip(x, y, rows["speed_mps"], strict=True):
                    if 0 <= column < width and 0 <= line < height:
                        colour = STANDING if round(speed) < 2 else MOVING
                        assert tuple(pixels[int(line), int(column)]) == colour
                        found += 1
                # And nowhere else.
                lines, columns = np.nonzero((pixels == MOVING).all(2) | (pixels == STANDING).all(2))
                gaps = np.hypot(lines[:, None] - y, columns[:, None] - x).min(axis=1)
                assert gaps.max() < 3.5 * view["scale"]
        assert found > 30


def test_it_plays_to_the_delay_of_the_report_and_shows_the_stored_lights(results):
    with opened(results.folder.path / "replay.html") as page:
        page.wait_for_function("window.replay")
        changes = results.stored[0].table("signals").query("time_s <= 77")
        states = changes.groupby("signal")["state"].last().tolist()
        assert page.evaluate("replay.films[0].statesAt(77)") == states
        slide_to(page, 190)
        page.locator("#speed").select_option("60")
        page.locator("#play").click()
        page.wait_for_function("clock.value == '199 s' && play.textContent == 'Play'")
        shown = [
            float(text.split()[3]) for text in page.locator(".side output").all_text_contents()
        ]
        assert shown == approx(results.runs["delay_mean"].tolist(), rel=0.02)
        page.set_viewport_size(PHONE)
        assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0


def test_it_opens_on_the_best_and_the_baseline_and_moves_by_keys_and_fingers(results):
    with opened(results.folder.path / "replay.html") as page:
        page.wait_for_function("window.replay")
        chosen = page.locator(".side option:checked").all_text_contents()
        assert chosen == ["fixed", results.baseline]
        page.locator("#place").select_option(index=1)
        there = page.evaluate("replay.view")
        canvas = page.locator("canvas").first
        canvas.press("ArrowRight")
        assert page.evaluate("replay.view.x") == approx(there["x"] + 60 / there["scale"])
        for kind, finger, x in [("down", 1, 200), ("down", 2, 300), ("move", 2, 400)]:
            canvas.dispatch_event(
                f"pointer{kind}", {"pointerId": finger, "clientX": x, "clientY": 300}
            )
        assert page.evaluate("replay.view.scale") == approx(2 * there["scale"])
        # A list tells of a choice only if it shows another.
        assert page.locator("#place").evaluate("list => list.selectedIndex") != 1
        page.locator("#place").select_option(index=1)
        assert page.evaluate("replay.view") == there


def times_in(page):
    data = page.partition('type="application/json">')[2].partition("</script>")[0]
    return json.loads(data)["films"][0]["times"]


def test_a_window_or_the_size_limit_shortens_it(results, monkeypatch):
    assert times_in(replay.replay_page(results, results.stored[0], (50, 60))) == list(range(50, 61))
    monkeypatch.setattr(replay, "MOST_ROWS", 2000)
    page = replay.replay_page(results, results.stored[0], None)
    assert f"ends at {times_in(page)[-1]:.0f} s" in page and times_in(page)[-1] < 150


def test_a_trace_of_an_earlier_release_gets_diagrams_and_no_replay(results, tmp_path):
    copy = shutil.copytree(results.folder.path, tmp_path / "copy")
    for path in copy.glob("runs/*/trace.npz"):
        stored = dict(np.load(path))
        np.savez(path, trace=stored["trace"], vehicles=stored["vehicles"])
    assert "Replay" not in cli("report", copy).stdout
    assert (copy / "figures" / "time-space.png").exists() and not (copy / "replay.html").exists()
