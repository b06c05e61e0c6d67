"""The workbench as a user sees it in a browser, and a small machine to open in it."""

import re
import time
import tomllib

from playwright.sync_api import expect

LIFT = """\
# A lever that a ram lifts.
kind = "linkage"
objectives = ["peak_reaction", "cylinder_stroke"]

[units]
length = "mm"

[joints]    # as measured
hinge = [0, 400]
foot = [100, 0]
lug = [500, "35 cm"]
tip = [1000, 400]

[links]
ground = ["hinge", "foot"]
lever = ["hinge", "lug", "tip"]

[drive.ram]
between = ["foot", "lug"]
travel = 150

# The pallet.
[[load]]
link = "lever"
force = [0, "-10 kN"]
at = "tip"

[free]
lug = 150
drive.ram.travel = [100, 250]

[limits]
range_joint_tip_y = { min = 370 }
joint_distance = { min = 300 }
"""
PATIENCE = 60
"""In s. A program may have to compile on a busy machine."""


def once_compiled(ask):
    """Return the answer to a request of a `Bench`, asking again as the page does."""
    from explore.workbench.programs import StillCompilingError

    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            if not (answer := ask()).get("compiling"):
                return answer
        except StillCompilingError:
            pass
        time.sleep(0.05)
    raise TimeoutError


class Workbench:
    """A page of the workbench, driven by its pointer and its keys."""

    def __init__(self, page):
        self.page = page
        page.set_default_timeout(1000 * PATIENCE)

    def expect(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text, timeout=1000 * PATIENCE)

    def settle(self):
        """Wait until every edit has been answered and drawn."""
        self.page.evaluate("async () => { await queue; await new Promise(requestAnimationFrame); }")

    def wait_for_check(self):
        self.settle()
        self.expect("#grade", re.compile(r"^checked(?!.*compiling)"))

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()
        self.settle()

    def use(self, tool):
        self.press(tool, "#tools")

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def type(self, field, text):
        box = self.page.get_by_label(field, exact=True).locator("visible=true")
        box.fill(text)
        box.press("Enter")
        self.settle()

    def key(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()

    def pixel(self, place):
        """Return the window's pixel of a joint, by its name, or of a point (m)."""
        if isinstance(place, str):
            # In one step, since the scene may be drawn again at any time.
            find = "it => document.querySelector(it).getBoundingClientRect()"
            box = self.page.evaluate(find, f'[data-joint="{place}"]')
            return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        stage = self.page.locator("#scene").bounding_box()
        x, y = self.page.evaluate("point => view.onScreen(point)", list(place))
        return stage["x"] + x, stage["y"] + y

    def click(self, *places):
        for place in places:
            self.page.mouse.click(*self.pixel(place))
            self.settle()

    def take(self, place, to):
        """Press at a place and move to another, without letting go."""
        self.page.mouse.move(*self.pixel(place))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(to), steps=4)

    def drag(self, place, to):
        self.take(place, to)
        self.page.mouse.up()
        self.settle()

    @property
    def text(self):
        return self.page.locator("#source").input_value()

    @property
    def data(self):
        return tomllib.loads(self.text)

    def row(self, measure):
        """Return the cells of a measure: now, then any saved value, then the limit."""
        return self.page.locator(f'[data-measure="{measure}"] td').all_inner_texts()
