"""Plain shapes in metres, which any backend can draw."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from kernels import Vec

Role: TypeAlias = Literal[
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
"""From back to front. A sized design's bodies and pins go by their planes instead."""
Paths: TypeAlias = Mapping[str, Float[np.ndarray, "pose 2"]]
"""By joint, where it goes over the stroke (m)."""
Point: TypeAlias = tuple[float, float]


class Line(NamedTuple):
    role: Role
    points: tuple[Point, ...]


class Polygon(NamedTuple):
    """Closed and filled."""

    role: Role
    points: tuple[Point, ...]


class Circle(NamedTuple):
    role: Role
    centre: Point
    radius: float


class Label(NamedTuple):
    """`text` is centred on `centre`."""

    role: Role
    centre: Point
    text: str


Shape: TypeAlias = Line | Polygon | Circle | Label


def points_of(*vectors: Vec) -> tuple[Point, ...]:
    return tuple((float(vector.x), float(vector.y)) for vector in vectors)


def extent(shape: Line | Polygon | Circle) -> tuple[Point, ...]:
    """Points whose bounding box is the shape's."""
    if isinstance(shape, Circle):
        (x, y), radius = shape.centre, shape.radius
        return (x - radius, y - radius), (x + radius, y + radius)
    return shape.points


def outline_of(corners: list[Vec]) -> tuple[Point, ...]:
    """The corners in order round their middle, so that the outline does not cross itself."""
    middle = sum(corners, Vec()) * (1 / len(corners))
    return points_of(
        *(corners if len(corners) <= 3 else sorted(corners, key=lambda it: (it - middle).angle()))
    )
