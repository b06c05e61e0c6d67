"""A design's stack and outlines as JSON, which a run stores so that its report needs no sizing."""

import json

from explore.detail.allowables import Allowables
from explore.detail.layers import Stack, body_name
from explore.detail.parts import Parts, bodies_at, placed_discs
from explore.detail.points import Slides
from explore.detail.spans import eccentric_cranks, pin_spans
from kernels import Machine, Scalar, Vec
from kernels.kinematics.placement import Placement
from kernels.linkage.layout import Frame


def stack_record(machine: Machine, parts: Parts, allowed: Allowables, slides: Slides, stack: Stack) -> str:
    """`layers`, `bodies` and `pins`, with lengths in m.

    A body has its `key`, `name`, `plane` and `discs`. A disc has a `radius`, and is round a `pin` or `at` a
    point in the link's coordinates. A pin has its `name`, `diameter`, `span` in planes, the keys that it
    `joins`, a fixed shaft's `wall`, and the key of the crank that it is the `sheave_of`.
    """
    layout, joins = machine.mechanism.layout(), bodies_at(machine)
    sheaves = eccentric_cranks(machine, parts, allowed)
    # With every link at the origin, its points keep their own coordinates.
    unmoved = Placement(layout, {}, dict.fromkeys(layout.joints, Frame(Vec(), Vec(1.0))), {}, {})
    bodies = [
        {
            "key": body,
            "name": body_name(body),
            "plane": stack.planes[body],
            "discs": [
                {"radius": _rounded(radius)}
                | ({"pin": name} if name in joins else {"at": [_rounded(at.x), _rounded(at.y)]})
                for name, (at, radius) in discs.items()
            ],
        }
        for body, discs in placed_discs(machine, parts, allowed, slides, unmoved).items()
    ]
    pins = [
        {
            "name": pin,
            "diameter": _rounded(parts.pins[pin].diameter),
            "span": span,
            "joins": joins[pin],
            "wall": stack.walls.get(pin),
            "sheave_of": sheaves[pin].link if pin in sheaves else None,
        }
        for pin, span in pin_spans(stack, joins, sheaves).items()
    ]
    return json.dumps({"layers": stack.layers, "bodies": bodies, "pins": pins}, separators=(",", ":"))


def _rounded(length: Scalar) -> float:
    return round(float(length), 6)
