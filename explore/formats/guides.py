"""In a rough sketch, which pins are meant to lie on a slider's line, and which offsets are in doubt."""

from __future__ import annotations

from dataclasses import replace

from explore.formats.section import Section
from explore.formats.sketch import SAME_PLACE, Sketch
from explore.formats.wording import fold
from explore.units import format_quantity
from kernels import direction

ROUGHNESS = 0.15
"""A joint that misses a line by less than this share of the sketch's size may be meant to lie on it."""


def _miss(sketch: Sketch, slider: str, joint: str) -> float:
    """Return how far a joint lies from a slider's line (m), or 0 if it is on it or plainly beside it."""
    size = max((a - b).length() for a in sketch.joints.values() for b in sketch.joints.values())
    along = direction(sketch.sliders[slider].direction)
    miss = abs(float(along.cross(sketch.joints[joint] - sketch.slider_point(slider))))
    return miss if SAME_PLACE * size < miss < ROUGHNESS * size else 0.0


def with_pins_on_guides(document: Section, sketch: Sketch) -> Sketch:
    """Return the sketch with each piston's pin as its sliding point, if it is drawn just beside its line.

    A piston is a sliding link with one joint. Its line stays where the file puts it.
    """
    topology, sliders, through = sketch.topology, dict(sketch.sliders), dict(sketch.through)
    pairs = {pair.name: pair for pair in topology.sliders}
    for name, pair in list(pairs.items()):
        table, pins = document.section("slider").section(name), topology.joints_of[pair.link]
        if pair.turns or len(pins) != 1 or not (miss := _miss(sketch, name, pins[0])):
            continue
        table.caution(
            "",
            f"{pins[0]} is sketched {format_quantity(miss, 'm')} off this line, and has been put on it. "
            f'To keep that offset, write at = "{pins[0]}".',
        )
        point = sketch.slider_point(name)
        through[name] = next((it for it in topology.joints_of[pair.on] if sketch.joints[it] == point), point)
        sliders[name], pairs[name] = replace(sliders[name], at=pins[0]), replace(pair, at=pins[0])
    return Sketch(replace(topology, sliders=tuple(pairs.values())), sketch.joints, sliders, through)


def doubt_offsets(document: Section, fitted: Sketch) -> None:
    """Give a caution for each line that is placed by the sketch alone, and just misses a pin of its links."""
    topology = fitted.topology
    for pair in topology.sliders:
        table = document.section("slider").section(pair.name)
        is_sketched = pair.at is not None and fold(str(table.raw("at"))) == fold(pair.at)
        pins = [it for it in topology.joints_of[pair.on if is_sketched else pair.link] if it in topology.pins]
        for pin in pins:
            if miss := _miss(fitted, pair.name, pin):
                cure = f'write at = "{pin}"' if is_sketched and not pair.turns else "draw it so"
                table.caution(
                    "",
                    f"its line passes {format_quantity(miss, 'm')} from {pin}, as sketched. "
                    f"If it is to pass through {pin}, {cure}.",
                )
