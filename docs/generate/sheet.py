"""A drawing with dimension lines, angles and labels, each placed clear of what is drawn already."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Polygon

from explore import analyze, plot_scheme
from kernels import Machine, Vec

INK, FAINT, BLUE, ORANGE, GREEN, PURPLE = "#222222", "#888888", "#0072B2", "#C04F00", "#00805E", "#8E3B8E"
FONT = 10
"""In points."""

Points = Mapping[str, complex]
"""Points of the plane are complex numbers, in m."""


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
