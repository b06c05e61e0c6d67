"""A sized design's bodies and pins at one pose, as shapes from the back wall to the front."""

from collections.abc import Iterator

from explore.analysis.stroke_solver import slide_ranges
from explore.detail.collisions import moving, outline
from explore.detail.parts import pin_centres, placed_discs, struts
from explore.detail.sizing import Sizing
from explore.export.shapes import Circle, Polygon, Role, Shape, points_of
from kernels.kinematics.placement import Placement

_FACET = 1e-4
"""As a share of the linkage's size."""


def outline_shapes(sizing: Sizing, placed: Placement) -> Iterator[Shape]:
    """Each pin follows the foremost body that it passes through. With no stack, the pins come last."""
    machine, parts = sizing.analysis.machine, sizing.parts
    assert parts is not None
    slides = slide_ranges(sizing.analysis.states["step"].placed)
    discs = placed_discs(machine, parts, sizing.allowables, slides, placed)
    centres, planes = pin_centres(machine, placed), sizing.stack.planes if sizing.stack else {}
    roles: dict[object, Role] = {it.carrier.link: "crank body" for it in placed.layout.structure.inputs}
    roles |= dict.fromkeys(struts(machine), "strut body")
    shapes: list[tuple[float, Shape]] = []
    for body, own in discs.items():
        corners = outline(moving(own.values()), _FACET * placed.layout.size).exterior.coords
        shapes.append((planes.get(body, 0), Polygon(roles.get(body, "link body"), tuple(corners))))
    spans = sizing.spans
    # A sheave comes before the shaft that runs in it.
    for name, pin in sorted(parts.pins.items(), key=lambda item: -item[1].diameter):
        circle = Circle("pin", points_of(centres[name])[0], pin.diameter / 2)
        shapes.append((spans[name].last + 0.5 if spans else 1, circle))
    return (shape for _, shape in sorted(shapes, key=lambda item: item[0]))
