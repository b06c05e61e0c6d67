"""The README's animation of the workbench: `python -m docs.generate.animation`. It needs Chromium."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from playwright.sync_api import Page

from benchmarks.workbench import opened, pixel_of, wait_for_check
from docs.generate.page import EXAMPLES

PATH = Path(__file__).parents[1] / "images" / "workbench.gif"
SIZE = 1024, 576
POINTER = np.array([(0, 0), (0, 19), (5, 14), (13, 14)])


class Film:
    """Frames of a page, with a pointer drawn in."""

    def __init__(self, page: Page) -> None:
        self.page, self.pointer = page, (640.0, 420.0)
        self.frames: list[Image.Image] = []
        self.milliseconds: list[int] = []

    def shoot(self, milliseconds: int) -> None:
        self.page.wait_for_timeout(120)
        frame = Image.open(io.BytesIO(self.page.screenshot())).convert("RGB")
        ImageDraw.Draw(frame).polygon((POINTER + self.pointer).ravel().tolist(), "black", "white")
        self.frames.append(frame.resize(SIZE, Image.Resampling.LANCZOS))
        self.milliseconds.append(milliseconds)

    def move(self, x: float, y: float) -> None:
        self.pointer = x, y
        self.page.mouse.move(x, y)

    def click(self, text: str) -> None:
        target = self.page.get_by_text(text, exact=True)
        target.wait_for()
        box = target.bounding_box()
        assert box
        self.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        target.click()

    def save(self) -> None:
        """Write the frames with one palette, so that what stays the same takes no room."""
        sheet = Image.fromarray(np.vstack([np.asarray(frame) for frame in self.frames[::4]]))
        palette = sheet.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
        first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in self.frames)
        first.save(PATH, save_all=True, append_images=rest, duration=self.milliseconds, loop=0)


def record(page: Page) -> Film:
    film = Film(page)
    wait_for_check(page)
    x, y = pixel_of(page, "Q")
    film.move(x, y)
    film.shoot(900)
    page.mouse.down()
    page.locator("#map-key .ramp").wait_for()
    film.shoot(1200)
    for share in np.linspace(0, 1, 15)[1:]:
        film.move(x + 40 * np.sin(2 * np.pi * share), y + 30 * (1 - np.cos(2 * np.pi * share)))
        film.shoot(130)
    page.keyboard.press("Escape")
    page.mouse.up()
    page.keyboard.press("Escape")
    film.click("Search…")
    page.get_by_label("Remove the objective peak_drive").click()
    page.get_by_label("add objective").fill("cylinder_stroke")
    film.click("Start the search")
    page.locator("#front circle").first.wait_for()
    for _ in range(4):
        film.shoot(450)
        page.wait_for_timeout(700)
    film.click("Take the best")
    page.locator("#grade").filter(has_text="all limits met").wait_for()
    wait_for_check(page)
    film.shoot(2500)
    return film


if __name__ == "__main__":
    with opened(EXAMPLES / "scissor-lift.job.toml") as page:
        record(page).save()
