"""Draw the manual's figures: `python docs/figures.py [FOLDER]`, by default into docs/images.

Only the mechanisms are given here. Every joint, angle, force and group on a drawing comes from `analyze`,
and each label takes the place that is farthest from what is drawn already.
"""

import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Polygon
from PIL import Image

from explore import analyze, plot_scheme
from explore.cli import app
from kernels import KINDS, Drive, Linkage, Load, Machine, Motion, Vec

DOCS = Path(__file__).resolve().parent
INK, FAINT, BLUE, ORANGE, GREEN, PURPLE = "#222222", "#888888", "#0072B2", "#C04F00", "#00805E", "#8E3B8E"
NUMERALS = {2: "II", 3: "III", 4: "IV"}
FONT = 10
"""In points."""

Points = Mapping[str, complex]
"""Points of the plane are complex numbers, in m."""

PRESETS: dict[str, tuple[Points, float]] = {
    "four-bar": ({"K": 9 + 2.4j, "A": 1.5 + 3.8j, "D": 8.2 + 7.4j}, 0),
    "slider-crank": ({"A": 1.6 + 3.8j, "D": 9.5 + 4.6j}, 14),
    "screw-slider-crank": ({"A": 1.2 + 3.4j, "D": 7.6 + 4.2j}, 12),
    "link-drive": (
        {"K": 8.5 + 2j, "A": 3 + 4.8j, "B": 7.8 + 7j, "C": 3 + 9.8j, "D": -6.4 + 11.2j},
        106,
    ),
    "six-bar": (
        {"K": 11 + 2.4j, "A": 1.2 + 3.8j, "B": 3.2 + 8.6j, "C": 5.4 + 5.4j, "D": 13 + 9j, "E": 9 + 6.4j},
        0,
    ),
    "seven-bar": (
        {"G": 9 + 1.8j, "K": 11.6 + 4.4j, "A": 1.2 + 4.4j, "B": 3.2 + 9.8j, "C": 5.4 + 6.4j}
        | {"D": 13.4 + 10.6j, "E": 9.4 + 8.2j},
        0,
    ),
    "slider-six-bar": (
        {"A": 0.9 + 3.8j, "B": 2.9 + 8.8j, "C": 5.1 + 5.6j, "D": 10.4 + 8.4j, "E": 13.4 + 6.8j},
        12,
    ),
}
"""A pose of each preset in which no dimension is zero: its joints but O, and its guide's direction (deg)."""

LINKS = {
    "four-bar": {2: "AD", 3: "KD", 5: "OA"},
    "slider-crank": {2: "AD", 3: "D", 5: "OA"},
    "screw-slider-crank": {2: "AD", 3: "D", 5: "OA"},
    "link-drive": {1: "KB", 2: "ABC", 3: "D", 4: "CD", 5: "OA"},
    "six-bar": {1: "ABC", 2: "BD", 3: "KDE", 4: "CE", 5: "OA"},
    "seven-bar": {1: "ABC", 2: "BD", 3: "KDE", 4: "CE", 5: "OA", 6: "GK"},
    "slider-six-bar": {1: "ABC", 2: "BD", 3: "DE", 4: "CE", 5: "OA"},
}
"""Each link's joints. A mistake here stops the script, which checks each drawn size against its value."""

CHAINS: dict[str, tuple[Points, dict[str, str]]] = {
    "Two dyads": (
        {"O": 0, "K": 5, "G": 9.5, "A": 0.4 + 2j, "B": 3.6 + 4j, "C": 6 + 4.4j, "D": 9.9 + 3.4j},
        {"ground": "OKG", "1": "OA", "2": "AB", "3": "KBC", "4": "CD", "5": "GD"},
    ),
    "A triad": (
        {"O": 0, "K": 5, "G": 9.5, "A": 0.4 + 2j, "B": 3.4 + 4j, "C": 5.8 + 2.4j, "D": 7.4 + 4.6j},
        {"ground": "OKG", "1": "OA", "2": "AB", "3": "BCD", "4": "KC", "5": "GD"},
    ),
    "A closed contour of four links": (
        {"O": 0, "K": 8.8, "A": 0.4 + 2j, "B": 2.4 + 4.6j, "C": 3.4 + 1.8j, "D": 9.6 + 4.2j, "E": 6.6 + 2.4j},
        {"ground": "OK", "1": "OA", "2": "ABC", "3": "BD", "4": "CE", "5": "KDE"},
    ),
}
"""Three six-bars, each driven by its link 1: their joints, and their links."""


def towards(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


def xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def vectors(points: Points) -> dict[str, Vec]:
    return {name: Vec(*xy(complex(point))) for name, point in points.items()}


def along(corners: Sequence[complex]) -> np.ndarray:
    """Points close together on the line through these."""
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / 0.04) + 2) for a, b in pairwise(corners)])


class Sheet:
    """Axes on which each new mark keeps clear of the earlier ones. `scale` is in inches per m."""

    def __init__(self, scale: float) -> None:
        self.scale, self.taken = scale, np.zeros(0, complex)
        self.axes: Axes = Figure().add_axes((0, 0, 1, 1))
        self.em = FONT / 72 / scale

    def scheme(self, machine: Machine) -> tuple[Points, dict[str, float]]:
        """Draw a machine at its start without labels, and give its joints and its table's row there."""
        result, earlier = analyze(machine), len(self.axes.texts)
        plot_scheme(replace(result.machine, loads=()), self.axes)
        for text in list(self.axes.texts)[earlier:]:
            text.remove()
        for patch in self.axes.patches:
            if isinstance(patch, Polygon):
                self.occupy(along([complex(*corner) for corner in patch.get_xy()]))
        row = result.table.iloc[0].to_dict()
        names = [found[1] for column in row if (found := re.fullmatch(r"joint_(\w+)_x_m", column))]
        return {name: complex(row[f"joint_{name}_x_m"], row[f"joint_{name}_y_m"]) for name in names}, row

    def occupy(self, points: np.ndarray) -> None:
        self.taken = np.concatenate([self.taken, points])

    def room(self, points: np.ndarray) -> np.ndarray:
        """From each point to the nearest mark."""
        return abs(points[:, None] - self.taken).min(axis=1, initial=np.inf)

    def box(self, text: str) -> complex:
        """Half the width and half the height of a text."""
        lines = text.split("\n")
        return complex(0.3 * max(map(len, lines)) + 0.1, 0.6 * len(lines)) * self.em

    def label(self, text: str, places: Sequence[complex], colour: str = INK, **style: object) -> None:
        """Write at the first of the places that is clear, or else at the clearest."""
        half = self.box(text)

        def gap(place: complex) -> float:
            to = self.taken - place
            gaps = np.maximum(abs(to.real) - half.real, abs(to.imag) - half.imag)
            return float(gaps.min(initial=0.3 * self.em))

        place = max(places, key=gap)
        font = {"family": "DejaVu Sans Mono", "size": FONT, "color": colour}  # Its l is no I and no 1.
        self.axes.text(*xy(place), text, ha="center", va="center", zorder=5, **font, **style)
        for height in (-1, 0, 1):
            self.occupy(along([place + complex(side * half.real, height * half.imag) for side in (-1, 1)]))

    def beside(self, text: str, point: complex, side: complex, gap: float = 0.35) -> complex:
        """The middle of a text that stands `gap` ems from a point, in the direction `side`."""
        half = self.box(text)
        return point + side * (gap * self.em + abs(side.real) * half.real + abs(side.imag) * half.imag)

    def label_point(self, text: str, point: complex, colour: str = INK, **style: object) -> None:
        sides = [towards(math.pi / 2 + turn * math.tau / 16) for turn in range(16)]
        places = [self.beside(text, point, side, gap) for gap in (0.6, 1, 1.5, 2) for side in sides]
        self.label(text, places, colour, **style)

    def line(
        self, corners: Sequence[complex], colour: str = FAINT, style: str = "-", width: float = 0.6
    ) -> None:
        self.axes.plot(np.real(corners), np.imag(corners), color=colour, ls=style, lw=width, zorder=3)
        self.occupy(along(corners))

    def arrow(self, tail: complex, tip: complex, colour: str, heads: str = "-|>", width: float = 0.9) -> None:
        look = {"color": colour, "lw": width, "mutation_scale": 7 + 3 * width, "shrinkA": 0, "shrinkB": 0}
        self.axes.add_patch(FancyArrowPatch(xy(tail), xy(tip), arrowstyle=heads, zorder=4, **look))
        self.occupy(along([tail, tip]))

    def length(self, text: str, start: complex, end: complex, value: float, side: int = 0) -> None:
        """A dimension line, to the left for a `side` over 0, and by default wherever there is more room."""
        if not math.isclose(abs(end - start), value):
            raise ValueError(f"{text} is {value}, but is drawn as {abs(end - start)}.")
        left = 1j * (end - start) / value
        middle = start + (end - start) * np.linspace(0.15, 0.85, 15)
        side = side or max((1, -1), key=lambda it: self.room(middle + left * it * 2 * self.em).mean())
        shift = left * side * 1.5 * self.em
        for point in (start, end):
            self.line([point + 0.2 * shift, point + 1.2 * shift])
        self.arrow(start + shift, end + shift, INK, "<|-|>", 0.6)
        self.label_line(text, start + shift, end + shift, [shift / abs(shift)], INK)

    def label_line(
        self, text: str, start: complex, end: complex, sides: Sequence[complex], colour: str
    ) -> None:
        shares = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8)
        places = [self.beside(text, start + (end - start) * at, side) for at in shares for side in sides]
        self.label(text, places, colour)

    def signed(self, text: str, start: complex, step: complex, colour: str = INK) -> None:
        """A size that has a sign, as an arrow in its positive sense."""
        self.arrow(start, start + step, colour)
        self.label_line(text, start, start + step, [sense * step / abs(step) for sense in (-1j, 1j)], colour)

    def arc(self, centre: complex, radius: float, start: float, turn: float, colour: str) -> None:
        points = centre + radius * np.exp(1j * (start + turn * np.linspace(0, 1, 30)))
        self.line(list(points), colour, width=0.9)
        self.arrow(
            centre + radius * towards(start + turn - math.copysign(0.5 * self.em / radius, turn)),
            points[-1],
            colour,
        )

    def angle(
        self, text: str, centre: complex, radius: float, start: float, turn: float, colour: str
    ) -> None:
        """An arc in the angle's positive sense. One that starts from +x gets a line in that direction."""
        if start == 0:
            self.line([centre, centre + radius + 0.8 * self.em], style="--")
        self.arc(centre, radius, start, turn, colour)
        shares = (0.5, 0.6, 0.7, 0.8, 0.4, 0.3, 0.2, 0.9, 0.1)
        sides = [towards(start + turn * share) for share in shares]
        places = [
            self.beside(text, centre + radius * side, side, gap) for gap in (0.3, 0.7) for side in sides
        ]
        self.label(text, places, colour)

    def letters(self, joints: Points) -> None:
        for name, joint in joints.items():
            self.label_point(name, joint, style="italic", weight="bold")

    def number(self, link: object, corners: Sequence[complex], colour: str = BLUE) -> None:
        """A link's number in a ring: on a bar, within a plate, or beside a block."""
        ring = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": colour, "linewidth": 0.8}
        middle = sum(corners) / len(corners)
        if len(corners) == 1:
            self.label_point(str(link), middle, colour, bbox=ring)
        else:
            places = [
                middle + (corner - middle) * at for at in (0, 0.15, 0.3, 0.45, 0.6) for corner in corners
            ]
            self.label(str(link), places, colour, bbox=ring)

    def save(self, path: Path) -> None:
        margin = self.em * (1 + 1j)
        low = complex(self.taken.real.min(), self.taken.imag.min()) - margin
        high = complex(self.taken.real.max(), self.taken.imag.max()) + margin
        self.axes.set(aspect="auto", xlim=(low.real, high.real), ylim=(low.imag, high.imag))
        self.axes.set_axis_off()
        self.axes.figure.set_size_inches(*xy((high - low) * self.scale))
        with matplotlib.rc_context({"svg.hashsalt": "assur4"}):
            self.axes.figure.savefig(path, metadata={"Date": None, "Creator": None})
        # A hundredth of a point is fine enough, and makes the file a fifth smaller.
        text = re.sub(r"(?<=\d\.\d\d)\d+(?=[ \"])", "", path.read_text(encoding="utf-8"))
        path.write_text(re.sub(r" *\n *", "\n", text), encoding="utf-8")


def preset_machine(kind: str, loads: tuple[Load, ...] = ()) -> Machine:
    joints, guide = PRESETS[kind]
    mechanism, pose = KINDS[kind].from_joints(vectors({"O": 0, **joints}), math.radians(guide))
    pose = {name: float(value) for name, value in pose.items()}
    crank, second = pose.pop("phi5"), pose.pop("phi6", 0.0)
    return Machine(mechanism, Motion(crank, crank, start6=second, stop6=second), pose, loads)


def draw_preset(kind: str) -> Sheet:
    sheet, machine = Sheet(0.42), preset_machine(kind)
    joints, row = sheet.scheme(machine)
    sizes = {name: float(value) for name, value in machine.mechanism.dimensions().items()}
    links = {0: "OG" if "G" in joints else "OK"} if "l0" in sizes else {}
    links |= {link: names for link, names in LINKS[kind].items() if f"l{link}" in sizes}
    if "guide" in sizes:
        draw_guide(sheet, joints, sizes, row["slide_m"])
    if "pitch1" in sizes:
        draw_nut(sheet, towards(sizes["guide"]))
    if "l0" in sizes:
        sheet.line([joints[name] for name in links[0]], style="-.")
    for link, (first, *others) in links.items():
        for name, other in zip((f"l{link}", f"l{link}s"), others, strict=False):
            # Outside a plate, and behind a link whose angle is marked.
            third = sum(joints[it] - joints[first] for it in others if it != other)
            side = -int(np.sign((third / (joints[other] - joints[first])).imag))
            side = side or int(f"phi{link}" in (*sizes, *machine.assembly, "phi5", "phi6"))
            sheet.length(name, joints[first], joints[other], sizes[name], side)
    for link, (first, second, *third) in links.items():
        name, reach = f"phi{link}", abs(joints[second] - joints[first])
        heading = sizes[name] if name in sizes else math.radians(row[f"{name}_deg"])
        if third:
            turn = sizes[f"alpha{link}"] * (-1 if link == 1 else 1)
            if abs(joints[first] + sizes[f"l{link}s"] * towards(heading + turn) - joints[third[0]]) > 1e-9:
                raise ValueError(f"alpha{link} of {kind} does not lead to {third[0]}.")
            sheet.angle(f"alpha{link}", joints[first], 0.42 * reach, heading, turn, ORANGE)
        if name in sizes:
            sheet.angle(name, joints[first], 0.5 * reach, 0, heading, ORANGE)
        elif name in (*machine.assembly, "phi5", "phi6"):
            sheet.angle(name, joints[first], 3.4 * sheet.em, 0, heading, PURPLE)
    sheet.letters(joints)
    for link, names in LINKS[kind].items():
        sheet.number(link, [joints[name] for name in names])
    return sheet


def draw_guide(sheet: Sheet, joints: Points, sizes: Mapping[str, float], slide: float) -> None:
    """The slider's dimensions, in axes that are turned by `guide`."""
    axis, origin = towards(sizes["guide"]), joints["O"]
    foot = origin + slide * axis
    if abs(foot + 1j * axis * sizes["offset_d"] - joints["D"]) > 1e-9:
        raise ValueError("slide and offset_d do not lead to D.")
    sheet.signed("offset_d", foot, joints["D"] - foot)
    if "spacing" in sizes:
        sheet.signed("spacing", foot, axis * sizes["spacing"])
        sheet.signed("offset_e", foot + axis * sizes["spacing"], 1j * axis * sizes["offset_e"])
    sheet.arrow(origin, foot, PURPLE)
    sheet.label_line("slide", origin + 0.6 * slide * axis, foot, [-1j * axis, 1j * axis], PURPLE)
    sheet.angle("guide", origin, (0.27 if "l0" in sizes else 0.45) * slide, 0, sizes["guide"], ORANGE)


def draw_nut(sheet: Sheet, axis: complex) -> None:
    """The nut is the scheme's closed outline that lies farthest along the guide."""
    closed = [it.get_xy()[:-1] for it in sheet.axes.patches if isinstance(it, Polygon) and it.get_closed()]
    corners = max((it @ [1, 1j] for it in closed), key=lambda it: (it.mean() / axis).real)
    nut, half = corners.mean(), abs(corners[1] - corners[0]) / 2
    threads = {
        "pitch1": (nut + 4 * sheet.em * axis, -1j * axis),
        "pitch2": (nut + 1j * axis * half, 1j * axis),
    }
    for text, (point, side) in threads.items():
        sheet.arrow(point + 3 * sheet.em * side, point, INK, width=0.6)
        sheet.label(text, [sheet.beside(text, point + 3 * sheet.em * side, side)])
    sheet.number(4, [nut - 1j * axis * half])


def draw_axes(sheet: Sheet, origin: complex, x: complex, names: Sequence[str], colour: str) -> None:
    for name, step in zip(names, (x, 1j * x), strict=True):
        sheet.arrow(origin, origin + step, colour, width=1.2)
        sheet.label_point(name, origin + step, colour)


def draw_force(sheet: Sheet, text: str, point: complex, step: complex, colour: str) -> None:
    sheet.arrow(point, point + step, colour, width=1.8)
    sheet.label_point(text, point + step, colour)


def force_text(name: str, force: complex) -> str:
    return f"{name}\n({round(force.real)}, {round(force.imag)}) N".replace("-", "−")


def draw_preset_signs() -> Sheet:
    """The positive senses, on a slider-crank."""
    sheet, machine = Sheet(0.45), preset_machine("slider-crank")
    joints, row = sheet.scheme(machine)
    origin, rod = joints["O"], towards(math.radians(row["phi2_deg"]))
    guide = towards(float(machine.mechanism.guide))
    draw_axes(sheet, origin, 20 * sheet.em, "xy", INK)
    draw_axes(sheet, joints["A"], 6 * sheet.em * rod, ("x of link 2", "y of link 2"), ORANGE)
    draw_axes(sheet, joints["D"], 7 * sheet.em * guide, ("x of link 3,\nand +slide", "y of link 3"), ORANGE)
    sheet.angle("+phi5", origin, 7 * sheet.em, 0, math.radians(row["phi5_deg"]), PURPLE)
    sheet.angle("+drive torque", origin, 3 * sheet.em, 0.6 * math.pi, 0.7 * math.pi, GREEN)
    middle = joints["A"] + 0.62 * (joints["D"] - joints["A"])
    sheet.angle("+moment", middle, 1.8 * sheet.em, -0.25 * math.pi, 1.5 * math.pi, GREEN)
    sheet.letters(joints)
    return sheet


def draw_reactions() -> Sheet:
    """The slider-crank's links taken apart, with each reported reaction on the link that it acts on."""
    guide = towards(math.radians(PRESETS["slider-crank"][1]))
    load = -1000 * guide
    machine = preset_machine("slider-crank", (Load(3, Vec(*xy(load))),))
    sheet, row = Sheet(0.36), analyze(machine).table.iloc[0]
    joints = {name: complex(row[f"joint_{name}_x_m"], row[f"joint_{name}_y_m"]) for name in "OAD"}
    forces = {
        name: complex(row[f"reaction_{name}_x_N"], row[f"reaction_{name}_y_N"]) for name in [*"OAD", "guide"]
    }
    crank, slider, metres = -1 - 2.5j, 1 - 3.5j, 2.4 / abs(load)
    draw_link(sheet, [joints[name] + crank for name in "OA"], GREEN)
    draw_link(sheet, [joints[name] for name in "AD"], BLUE)
    block = [
        joints["D"] + slider + guide * complex(x, y) * sheet.em
        for x, y in ((-2, -1), (2, -1), (2, 1), (-2, 1))
    ]
    draw_link(sheet, block, BLUE, pins=[joints["D"] + slider])
    for name, shift in (("A", crank), ("D", slider)):
        sheet.line([joints[name], joints[name] + shift], style=":")
    for name, point in {"O": joints["O"] + crank, "A": joints["A"], "D": joints["D"]}.items():
        tail = point - forces[name] * metres
        sheet.arrow(tail, point, PURPLE, width=1.8)
        sheet.label_point(force_text(f"reaction_{name}", forces[name]), tail, PURPLE)
    at = joints["D"] + slider
    normal = forces["guide"] / abs(forces["guide"])
    tail = at - normal * sheet.em - forces["guide"] * metres * 3
    sheet.arrow(tail, at - normal * sheet.em, PURPLE, width=1.8)
    sheet.label_point(force_text("reaction_guide", forces["guide"]), tail, PURPLE)
    draw_force(sheet, force_text("load", load), at, load * metres, ORANGE)
    torque = row["drive_torque_Nm"]
    text = f"drive_torque\n{torque:.0f} N·m".replace("-", "−")
    sheet.angle(text, joints["O"] + crank, 2 * sheet.em, 0.1, math.copysign(0.5 * math.pi, torque), GREEN)
    sheet.letters({"O": joints["O"] + crank, "A": joints["A"], "D": joints["D"]})
    sheet.number(5, [joints[name] + crank for name in "OA"])
    sheet.number(2, [joints[name] for name in "AD"])
    sheet.number(3, [at + 2 * sheet.em * guide])
    return sheet


def draw_linkage_signs() -> Sheet:
    """A lid on a cylinder, with the columns of a linkage file."""
    points, weight = {"H": 0, "P": 1.5 - 4j, "Q": 5.5 + 0.8j, "T": 9.5 + 1.4j}, -400j
    links = {"ground": ["H", "P"], "lid": ["H", "Q", "T"]}
    linkage = Linkage.drawn(vectors(points), links, {"ram": Drive(between=["P", "Q"])})
    load = Load("lid", Vec(*xy(weight)), at=Vec(*xy(points["T"])))
    sheet = Sheet(0.42)
    joints, row = sheet.scheme(Machine(linkage, Motion.of({"ram": 0.1}), {}, (load,)))
    metres = 3.2 / row["drive_ram_force_N"]
    for pin in "HQ":
        force = complex(row[f"reaction_{pin}_on_lid_x_N"], row[f"reaction_{pin}_on_lid_y_N"])
        draw_force(sheet, force_text(f"reaction_{pin}_on_lid", force), joints[pin], force * metres, PURPLE)
    draw_force(sheet, force_text("load", weight), joints["T"], weight * metres, ORANGE)
    lid, ram = joints["T"] - joints["H"], joints["Q"] - joints["P"]
    sheet.angle("+turn of lid", joints["H"], 0.35 * abs(lid), float(np.angle(lid)), 0.6, GREEN)
    start = joints["P"] + 0.3 * ram - 2j * sheet.em * ram / abs(ram)
    sheet.signed(
        f"+travel and +force of ram\n(here {row['drive_ram_force_N']:+.0f} N)", start, 0.4 * ram, GREEN
    )
    sheet.letters(joints)
    return sheet


def draw_link(sheet: Sheet, corners: Sequence[complex], colour: str, pins: Sequence[complex] = ()) -> None:
    look = {"edgecolor": colour, "facecolor": f"{colour}38", "linewidth": 2, "joinstyle": "round"}
    sheet.axes.add_patch(Polygon([xy(corner) for corner in corners], **look))
    sheet.occupy(along([*corners, corners[0]]))
    pins = pins or corners
    sheet.axes.plot(
        np.real(pins), np.imag(pins), "o", color=INK, markerfacecolor="white", markersize=5, zorder=4
    )


def draw_groups() -> Sheet:
    """Each six-bar whole, and beside it the crank and the groups into which the product splits it."""
    sheet = Sheet(0.25)
    for place, (title, (points, links)) in enumerate(CHAINS.items()):
        points = {name: point - 9j * place for name, point in points.items()}
        members = {link: list(names) for link, names in links.items()}
        linkage = Linkage.drawn(vectors(points), members, {"motor": Drive(link="1")})
        joints, _ = sheet.scheme(Machine(linkage, Motion.of({"motor": 0.01}), {}))
        sheet.letters(joints)
        parts = [("driven link", ("1",))]
        parts += [(f"class {NUMERALS[it.assur_class]}", it.links) for it in linkage.structure.groups]
        for order, ((name, group), colour) in enumerate(zip(parts, (GREEN, BLUE, ORANGE), strict=False)):
            apart = {joint: joints[joint] + 14.5 + 2.6 * order for link in group for joint in links[link]}
            for link in group:
                draw_link(sheet, [apart[joint] for joint in links[link]], colour)
            sheet.letters(apart)
            for link in group:
                sheet.number(link, [joints[joint] for joint in links[link]])
                sheet.number(link, [apart[joint] for joint in links[link]], colour)
            middle = np.mean(list(apart.values())).real
            sheet.label(name, [complex(middle, joints["O"].imag - 2.6 * sheet.em)], colour, weight="bold")
        middle = np.mean(list(joints.values())).real
        sheet.label(title, [complex(middle, joints["O"].imag - 3 * sheet.em)], weight="bold")
    return sheet


def draw_analysis(page: Path, path: Path) -> None:
    """What `assur4 analyze` draws for the first file on a page, in fewer colours to keep it small."""
    found = re.search(r"(?ms)^```toml\n(# (\S+)\n.*?)^```", page.read_text(encoding="utf-8"))
    if not found:
        raise ValueError(f"{page} shows no file.")
    with TemporaryDirectory() as folder, chdir(folder):
        Path(found[2]).write_text(found[1], encoding="utf-8")
        app(["analyze", found[2], "--plot", "plot.png"], standalone_mode=False)
        with Image.open("plot.png") as picture:
            picture.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def sheets() -> Iterator[tuple[str, Sheet]]:
    for kind in PRESETS:
        yield kind, draw_preset(kind)
    yield "signs-preset", draw_preset_signs()
    yield "signs-reactions", draw_reactions()
    yield "signs-linkage", draw_linkage_signs()
    yield "assur-groups", draw_groups()


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    draw_analysis(DOCS.parent / "README.md", folder / "feeder.png")
    draw_analysis(DOCS / "tutorial.md", folder / "loader.png")
    for name, sheet in sheets():
        sheet.save(folder / f"{name}.svg")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else DOCS / "images")
