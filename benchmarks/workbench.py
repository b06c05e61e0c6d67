"""How soon the workbench follows the hand, as a browser sees it, from a cold cache."""

import os
import re
import shutil
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.page import table
from explore import analyze
from explore.search.devices import Devices

LOADER = Path(__file__).parents[1] / "examples" / "wheel-loader.job.toml"
MOVES = 200
CHANGE_TIMER = """([event, selector]) => {
  window.taken = new Promise((resolve) => {
    addEventListener(event, ({ timeStamp }) => {
      const before = document.querySelector(selector);
      const watcher = new MutationObserver(() => {
        if ([null, before].includes(document.querySelector(selector))) return;
        watcher.disconnect();
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - timeStamp)));
      });
      watcher.observe(document.body, { childList: true, subtree: true });
    }, { once: true, capture: true });
  });
}"""
"""Times from the next such event until a new element fits the selector, and the frame after it is painted."""


@contextmanager
def opened(source: Path) -> Iterator[Page]:
    """Yield the page of `assur4 open` for a copy of a file, in a window of 1280 × 720."""
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("ASSUR4_BROWSER") or shutil.which("chromium")
        )
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(120_000)
        command = [sys.executable, "-c", "from explore.cli import app; app()", "open", "--no-browser"]
        cold = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(folder, "cache"))}
        with subprocess.Popen(
            [*command, shutil.copy(source, folder)], stdout=subprocess.PIPE, text=True, env=cold
        ) as server:
            assert server.stdout
            try:
                page.goto(next(found[0] for line in server.stdout if (found := re.search(r"http\S+", line))))
                yield page
            finally:
                server.terminate()


def pixel_of(page: Page, joint: str) -> tuple[float, float]:
    selector = f'[data-joint="{joint}"]'
    page.locator(selector).wait_for()
    box = page.evaluate("it => document.querySelector(it).getBoundingClientRect()", selector)
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def wait_for_check(page: Page) -> None:
    page.locator("#grade").filter(has_text=re.compile(r"^checked(?!.*compiling)")).wait_for()


def _timed(page: Page, event: str, selector: str, act: Callable[[], None]) -> float:
    page.evaluate(CHANGE_TIMER, [event, selector])
    act()
    return page.evaluate("window.taken") / 1e3


def workbench(devices: Devices) -> str:
    with opened(LOADER) as page:
        began = time.perf_counter()
        page.locator("#reaction .curve").first.wait_for(state="attached")
        first_curves = time.perf_counter() - began
        page.get_by_role("button", name="Q", exact=True).click()
        edits = []
        while (
            "compiling" in page.locator("#grade").inner_text() or not page.locator("#map-key .ramp").count()
        ):
            key = "ArrowLeft" if len(edits) % 2 else "ArrowRight"
            edits.append(_timed(page, "keydown", "#part-tab input", partial(page.keyboard.press, key)))
            time.sleep(1)
        wait_for_check(page)
        compiled = time.perf_counter() - began

        x, y = pixel_of(page, "Q")
        page.mouse.move(x, y)
        page.mouse.down()
        drags = []
        for angle in np.arange(MOVES) * 0.7:
            move = partial(page.mouse.move, x + 8 * np.cos(angle), y + 8 * np.sin(angle))
            before = page.locator("#reaction").inner_html()
            drags.append(_timed(page, "pointerrawupdate", "#reaction .curve", move))
            if page.locator("#reaction").inner_html() == before:
                raise SystemExit("The curves have not followed a move, so its time means nothing.")
        page.keyboard.press("Escape")
        page.mouse.up()
        wait_for_check(page)

        maps = []
        for joint in "PRMUVWQ" * 3:
            choose = page.get_by_role("button", name=joint, exact=True).click
            maps.append(_timed(page, "click", "#map-key .ramp", choose))

    analysis = min(timeit.repeat(partial(analyze, LOADER), number=1, repeat=3))
    rows = [
        [
            what,
            f"{1e3 * np.median(times):.0f} ms",
            f"{1e3 * np.quantile(times, 0.9):.0f} ms",
            f"{np.median(times) / analysis:.2f}",
        ]
        for what, times in {
            "curves after a move": drags,
            "a 200 × 200 map": maps,
            "an edit while compiling": edits,
        }.items()
    ]
    return (
        table(["wheel loader", "median", "90 %", "over one `analyze`"], rows)
        + f"\n\nThe first curves took {first_curves:.1f} s, and compiling {compiled:.0f} s."
    )
