"""Films a replay page for the README. It needs Chromium, and Playwright from the extra `dev`."""

import io
import shutil
from pathlib import Path

from PIL import Image

from signalbench.harness.errors import InputError

WINDOW = {"width": 880, "height": 400}
# The film has a frame for each of these simulated seconds.
FILMED_S = range(480, 580)
FRAME_MS = 100
ZOOM_CLICKS = 2
COLOURS = 128


def write_animation(replay: Path, path: Path) -> None:
    """Films the replay page, and writes the film to `path` as a GIF."""
    frames = _film(replay)
    # All frames share one palette, or what stands still would flicker.
    palette = frames[len(frames) // 2].quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MS, loop=0)


def _film(replay: Path) -> list[Image.Image]:
    from playwright.sync_api import sync_playwright

    program = _find_chromium()
    frames = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport=WINDOW)  # type: ignore[arg-type]
        page.goto(replay.resolve().as_uri())
        page.wait_for_function("window.replay")
        page.add_style_tag(content="body { min-height: 0 } h1 a, p { display: none }")
        page.locator("#place").select_option(index=0)
        page.locator("#zoom-in").click(click_count=ZOOM_CLICKS)
        for time_s in FILMED_S:
            page.locator("#time").fill(str(time_s))
            frames.append(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    return frames


def _find_chromium() -> str:
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if program := shutil.which(name):
            return program
    raise InputError("The README's animation needs Chromium. Install it.")
