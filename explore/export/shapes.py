"""Plain shapes in metres, which any backend can draw."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from kernels import Vec

Role: TypeAlias = Literal[
    "obstacle",
    "path",
    "ground",
    "hatch",
    "bracket",
    "cylinder",
    "link",
    "crank",
    "link body",
    "crank body",
    "strut body",
    "pin",
    "weight",
    "quarter",
    "load",
    "joint",
]
"""What a shape stands for, from back to front. A sized design's bodies and pins go by their planes."""
Paths: TypeAlias = Mapping[str, Float[np.ndarray, "pose 2"]]
"""By joint, where it goes over the stroke (m)."""
Point: TypeAlias = tuple[float, float]
Envelope: TypeAlias = tuple[float, float, float, float]
"""A box's left, bottom, right and top, in m from O."""


class Line(NamedTuple):
    """An open polyline."""

    role: Role
    points: tuple[Point, ...]


class Polygon(NamedTuple):
    """A closed and filled polygon."""

    role: Role
    points: tuple[Point, ...]


class Circle(NamedTuple):
    """A filled circle."""

    role: Role
    centre: Point
    radius: float


class Label(NamedTuple):
    """A `text` that is centred on `centre`."""

    role: Role
    centre: Point
    text: str


Shape: TypeAlias = Line | Polygon | Circle | Label


def points_of(*vectors: Vec) -> tuple[Point, ...]:
    """Return one design's vectors as pairs of floats."""
    return tuple((float(vector.x), float(vector.y)) for vector in vectors)


def bounding_points(shape: Line | Polygon | Circle) -> tuple[Point, ...]:
    """Return points that have the same bounding box as the shape."""
    if isinstance(shape, Circle):
        (x, y), radius = shape.centre, shape.radius
        return (x - radius, y - radius), (x + radius, y + radius)
    return shape.points


def centroid(points: list[Vec]) -> Vec:
    """Return the mean of the points."""
    return sum(points, Vec()) * (1 / len(points))


def outline_of(corners: list[Vec]) -> tuple[Point, ...]:
    """Return the corners in order round their centroid, so that the outline does not cross itself."""
    middle = centroid(corners)
    return points_of(
        *(corners if len(corners) <= 3 else sorted(corners, key=lambda it: (it - middle).angle()))
    )
