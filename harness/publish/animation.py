"""Films a replay page for the README. It needs Chromium, and Playwright from the extra `dev`."""

import io
import shutil
from pathlib import Path

from PIL import Image

from harness.errors import InputError

WINDOW = {"width": 880, "height": 400}
FIRST_S, SECONDS, FRAME_MS, ZOOM_CLICKS = 480, 100, 100, 2


def write_animation(replay: Path, path: Path) -> None:
    from playwright.sync_api import sync_playwright

    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (program := next(filter(None, found), None)):
        raise InputError("The README's animation needs Chromium. Install it.")
    frames = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(viewport=WINDOW)  # type: ignore[arg-type]
        page.goto(replay.resolve().as_uri())
        page.wait_for_function("window.replay")
        page.add_style_tag(content="body { min-height: 0 } h1 a, p { display: none }")
        page.locator("#place").select_option(index=0)
        page.locator("#zoom-in").click(click_count=ZOOM_CLICKS)
        for time_s in range(FIRST_S, FIRST_S + SECONDS):
            page.locator("#time").fill(str(time_s))
            frames.append(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    # One palette for all frames, or what stands still would flicker.
    palette = frames[SECONDS // 2].quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MS, loop=0)
