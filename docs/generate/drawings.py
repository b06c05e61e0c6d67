"""The manual's labelled drawings: each preset, the sign conventions and Assur groups.

Only the mechanisms are given here. Every joint, angle, force and group on a drawing comes from `analyze`.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.patches import Polygon
from PIL import Image

from docs.generate.sheet import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    Points,
    Sheet,
    along,
    towards,
    vectors,
    xy,
)
from explore import analyze
from explore.cli import app
from kernels import KINDS, Drive, Linkage, Load, Machine, Motion, Vec

DOCS = Path(__file__).resolve().parents[1]
NUMERALS = {2: "II", 3: "III", 4: "IV"}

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


def draw_all(folder: Path) -> None:
    """Write every generated picture into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    draw_analysis(DOCS.parent / "README.md", folder / "feeder.png")
    draw_analysis(DOCS / "tutorial.md", folder / "loader.png")
    for name, sheet in sheets():
        sheet.save(folder / f"{name}.svg")
