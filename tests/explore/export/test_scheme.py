import math
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from explore.export.scheme import plot_scheme
from explore.export.scheme_shapes import scheme_shapes
from explore.export.shapes import Circle, Label, Line, Polygon
from explore.formats.mechanism import read_mechanism
from kernels import Load, LoadFunction, Vec

CASES = Path(__file__).parents[2] / "cases"
ROWS = pd.read_csv(CASES / "six-bar-inertia.analyze.csv")


def pose(row):
    return {name: math.radians(ROWS[f"{name}_deg"][row]) for name in ("phi1", "phi3", "phi5")}


MACHINE = read_mechanism(CASES / "six-bar-inertia.toml").machine
MACHINE = replace(MACHINE, assembly={name: pose(0)[name] for name in ("phi1", "phi3")})


def only(shapes, form, role):
    return [shape for shape in shapes if isinstance(shape, form) and shape.role == role]


@pytest.mark.parametrize("coordinates", [None, pose(20)])
def test_links_are_to_scale_at_any_pose(coordinates):
    shapes = scheme_shapes(MACHINE, coordinates)
    assert [math.dist(*bar.points) for bar in only(shapes, Line, "link")] == pytest.approx(
        [0.08268, 0.059133]
    )
    (crank,) = only(shapes, Line, "crank")
    phi5 = (coordinates or pose(0))["phi5"]
    assert max(crank.points, key=lambda point: math.hypot(*point)) == pytest.approx(
        (0.04 * math.cos(phi5), 0.04 * math.sin(phi5))
    )
    assert len(only(shapes, Polygon, "link")) == len(only(shapes, Polygon, "ground")) == 2
    assert sorted(label.text for label in only(shapes, Label, "joint")) == list("ABCDEKO")


@pytest.mark.parametrize("as_function", [False, True])
def test_an_arrow_starts_at_the_load_point_and_follows_the_force(as_function):
    load = Load(5, Vec(3.0, -4.0), Vec(0.02))
    shapes = scheme_shapes(replace(MACHINE, loads=(LoadFunction(lambda _: load) if as_function else load,)))
    ((x, y), (tip_x, tip_y)), phi5 = only(shapes, Line, "load")[0].points, math.radians(98)
    assert (x, y) == pytest.approx((0.02 * math.cos(phi5), 0.02 * math.sin(phi5)))
    assert math.atan2(tip_y - y, tip_x - x) == pytest.approx(math.atan2(-4, 3))


def test_the_axes_show_every_joint_without_distortion():
    axes = plot_scheme(MACHINE)
    axes.figure.draw_without_rendering()
    assert axes.get_aspect() == 1
    assert axes.get_xlabel() == "x (mm)"
    assert all(axes.viewLim.contains(*pin.centre) for pin in only(scheme_shapes(MACHINE), Circle, "joint"))
