"""What `size_design` returns, and its summary in engineering units.

A design's stack and outlines as JSON, which a run stores so that its report needs no sizing.
"""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields

import pandas as pd

from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.detail.layers import Stack, body_name
from explore.detail.parts import Parts, bodies_at, placed_discs
from explore.detail.pin_spans import Span, eccentric_cranks, pin_spans
from explore.detail.points import Slides
from explore.units import format_quantity, shown_in, split_column
from kernels import Machine, Scalar, Vec
from kernels.interface import Frame, Placement

WIDTH = 110
UNCHECKED = (
    "These are first sizes for the peak loads in the plane, with each link's mass spread along it. "
    "Not checked: fatigue, notches, welds, wear, stiffness, twisting, side loads, the frame, slider, guide "
    "and screw, and the room that a guide takes."
)


@dataclass(frozen=True)
class Sizing:
    """Columns end in their units. `for_…` is the least size by one rule; the sizes after them meet all."""

    analysis: Analysis
    allowables: Allowables
    pins: pd.DataFrame
    """By joint."""
    members: pd.DataFrame
    """By member, such as `2 BD` or `3 arm to E`."""
    drives: pd.DataFrame
    """By drive: `crank 5`, `crank 6`, `cylinder`, or a linkage's `drive NAME`."""
    cylinder: dict[str, float] | None
    cautions: list[str]
    """Where the sizes contradict the design that they came from."""
    cylinders: dict[str, dict[str, float]] = field(default_factory=dict, kw_only=True)
    """By drive. `cylinder` is the first of them."""
    parts: Parts | None = field(default=None, kw_only=True, repr=False)
    """The sizes that decide the outlines."""
    stack: Stack | None = field(default=None, kw_only=True)
    """Each body's plane and each fixed shaft's wall. None if no stack keeps the parts clear of each other."""
    stack_fault: str = field(default="", kw_only=True, repr=False)
    """The one of `cautions` that says why there is no stack, or that it may not have the fewest planes."""

    @property
    def spans(self) -> dict[str, Span]:
        """By pin, the planes that it passes through. It is empty if there is no stack."""
        if not (self.stack and self.parts):
            return {}
        machine = self.analysis.machine
        return pin_spans(
            self.stack, bodies_at(machine), eccentric_cranks(machine, self.parts, self.allowables)
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row per `part`, with NaN in the columns of the other sorts of part."""
        drives = self.drives.join(pd.DataFrame.from_dict(self.cylinders, orient="index"))
        planes = self.stack.planes if self.stack else {}
        members = self.members.assign(plane=self.members["link"].map(planes)).add_prefix("link ", axis=0)
        drives["plane"] = drives.index.map(lambda name: planes.get(name) if name in self.cylinders else None)
        listed = {*self.members["link"], *self.cylinders}
        others = {body_name(body): plane for body, plane in planes.items() if body not in listed}
        parts = [self.pins.add_prefix("pin ", axis=0), members, pd.DataFrame({"plane": others}), drives]
        table = pd.concat([part.astype({"plane": float}) if "plane" in part else part for part in parts])
        spans = self.spans
        for end in Span._fields:
            ends = {f"pin {pin}": getattr(span, end) for pin, span in spans.items()}
            table[f"{end}_plane"] = table.index.map(ends).astype(float)
        return table.drop(columns="link").rename_axis("part").reset_index()

    def summary(self) -> str:
        """The sizes, and what they rest on, as plain text."""
        with shown_in(self.analysis.units):
            return summary_text(self)


def summary_text(sizing: Sizing) -> str:
    analysis, allowed = sizing.analysis, sizing.allowables
    members = sizing.members.drop(columns=["link", "length_m", "mass_kg"])
    form = f"{'solid' if allowed.wall_ratio == 0.5 else 'hollow'} {allowed.section}"
    blocks = [
        f"{analysis.source}: {analysis.machine.mechanism.kind}",
        _grid(
            "Pins: the least diameter by each rule, then the pin, and its eye",
            sizing.pins.drop(columns="throw_m"),
        ),
        *(textwrap.fill(note, WIDTH) for note in _eccentrics(sizing)),
        _grid(f"Links, {form}: the least height against yield and buckling, then the section", members),
    ]
    for name, duty in sizing.drives.iterrows():
        sizes = sizing.cylinders.get(str(name), {})
        blocks.append(
            _listed(
                f"Drive: {str(name).removeprefix('drive ')}",
                {str(key): value for key, value in duty.items()} | sizes,
            )
        )
    blocks += [_planes(sizing.stack, sizing.spans)] if sizing.stack else []
    settings = [
        f"{setting.name}={format_quantity(getattr(allowed, setting.name), setting.metadata['unit'])}"
        for setting in fields(allowed)
        if setting.metadata and (sizing.cylinder or not setting.name.startswith("cylinder"))
    ]
    settings.append(f"eccentrics={str(allowed.eccentrics).lower()}")
    # A number and its unit stay on one line.
    used = textwrap.fill("With " + ", ".join(text.replace(" ", "~") for text in settings) + ".", WIDTH)
    notes = [UNCHECKED, *(f"Caution: {caution}" for caution in sizing.cautions)]
    return "\n\n".join([*blocks, used.replace("~", " "), *(textwrap.fill(note, WIDTH) for note in notes)])


def _eccentrics(sizing: Sizing) -> Iterator[str]:
    if sizing.parts is None:
        return
    for pin, crank in eccentric_cranks(sizing.analysis.machine, sizing.parts, sizing.allowables).items():
        throw, sheave = (format_quantity(it, "m") for it in (crank.throw, sizing.parts.pins[pin].diameter))
        yield (
            f"Pin {pin} is an eccentric, since a throw of {throw} leaves too little of link {crank.link} "
            f"between that pin and shaft {crank.shaft}. It is a sheave of {sheave} round the shaft, in one "
            "piece with the link, and its eye is the strap."
        )


def _planes(stack: Stack, spans: Mapping[str, Span]) -> str:
    """From the back wall to the front one: what lies on each plane, and the pins that pass through it."""
    rows = {}
    for plane in range(stack.layers + 2):
        bodies = ", ".join(body_name(body) for body, own in stack.planes.items() if own == plane)
        pins = ", ".join(pin for pin, (first, last) in spans.items() if first <= plane <= last)
        rows[f"plane {plane}" if bodies else "front wall" if plane else "back wall"] = bodies, pins
    width = max(len(bodies) for bodies, _ in rows.values())
    lines = [f"{place:<12}{bodies:<{width}}  {pins}".rstrip() for place, (bodies, pins) in rows.items()]
    count = f"{stack.layers} layer{'s' * (stack.layers != 1)}"
    return "\n  ".join([f"Stack, {count}: what lies on each plane, and the pins and shafts in it", *lines])


def _label(column: str) -> str:
    return split_column(column)[0].replace("_", " ").replace("rms", "RMS")


def _shown(column: str, value: float) -> str:
    return format_quantity(value, split_column(column)[1]) if abs(value) > 1e-6 else "0"


def _grid(title: str, table: pd.DataFrame) -> str:
    table = table.dropna(axis="columns", how="all")
    names = ["", *table.index]
    columns = [[_label(name), *(_shown(name, value) for value in table[name])] for name in table.columns]
    cells = [[name.ljust(max(map(len, names))) for name in names]]
    cells += [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n  ".join([title, *("  ".join(row) for row in zip(*cells, strict=True))])


def _listed(title: str, figures: Mapping[str, float]) -> str:
    known = {name: value for name, value in figures.items() if not math.isnan(value)}
    return "\n  ".join(
        [title, *(f"{_label(name):<21}{_shown(name, value)}" for name, value in known.items())]
    )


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
