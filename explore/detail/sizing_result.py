"""The result of `size_design`: its tables, its text summary, and the JSON record of a stack."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import SETTINGS, Allowables
from explore.detail.checks import describe_place
from explore.detail.layers import PinSpan, Stack
from explore.detail.parts import Parts, bodies_at, eccentric_cranks, placed_discs
from explore.detail.points import Slides
from explore.detail.sizing_tables import BILL_COLUMNS, EYE_COLUMNS, bill_table, eyes_table
from explore.detail.stack_rules import body_name
from explore.detail.stacked_design import StackedDesign
from explore.text_table import text_table
from explore.units import format_quantity, shown_in, split_column
from kernels import HydraulicCylinder, Machine, Scalar, Vec
from kernels.interface import Frame, Placement, actuators

WIDTH = 110
UNCHECKED = (
    "notches at changes of section, side loads, the frame and its brackets, slider, guide and screw, "
    "and the room that a guide takes"
)


@dataclass(frozen=True)
class Sizing:
    """The sizes of one design's pins, links and drives, and the planes that its parts lie on.

    Column names end in their SI units. A column `for_…` is the least size by one rule of
    docs/theory/sizing.md, and the sizes after those meet all the rules.
    """

    analysis: Analysis
    """The solved stroke whose forces sized the parts."""
    allowables: Allowables
    """The allowable stresses, safety factors and proportions that were used, in SI."""
    pins: pd.DataFrame
    """A row per pin, by its joint's name: its peak loads at work and in a stall, its diameter and its eye."""
    members: pd.DataFrame
    """A row per member, such as `2 BD` or `3 arm to E`: its peak forces, its section and its mass."""
    drives: pd.DataFrame
    """A row of duty per drive: `crank 5`, `crank 6`, `cylinder`, or a linkage's `drive NAME`."""
    cylinder: dict[str, float] | None
    """The first of `cylinders`, or None if no drive is a cylinder."""
    cautions: list[str]
    """Warnings where the sizes contradict the design that they came from."""
    cylinders: dict[str, dict[str, float]] = field(default_factory=dict, kw_only=True)
    """Each cylinder's peak forces (N), and its stroke, rod and bore (m), by its name in `drives`."""
    parts: Parts | None = field(default=None, kw_only=True, repr=False)
    """The sizes that decide the outlines."""
    stack: Stack | None = field(default=None, kw_only=True)
    """Each body's plane and each fixed shaft's wall. None if no stack keeps the parts clear of each other."""
    stack_fault: str = field(default="", kw_only=True, repr=False)
    """The one of `cautions` that says why there is no stack, or what is wrong with it."""
    checks: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True, repr=False)
    """A row per `part` and `rule`: its `utilisation`, 1 at the limit, and the `duty` and `where` it peaks."""
    stiffness: dict[str, float] = field(default_factory=dict, kw_only=True)
    """At the working point: `stiffness_N_per_m`, the shares of its give, and `lost_motion_m`."""
    _design: StackedDesign | None = field(default=None, kw_only=True, repr=False)

    @property
    def eyes(self) -> pd.DataFrame:
        """A row per eye: its `joint`, its `body`, its faces along z from the mid-plane, and its pin."""
        return eyes_table(self._design) if self._design else pd.DataFrame(columns=EYE_COLUMNS)

    @property
    def bill(self) -> pd.DataFrame:
        """The bill of materials: a row per member, eye, pin and cylinder, with its `count` and sizes."""
        return bill_table(self._design) if self._design else pd.DataFrame(columns=BILL_COLUMNS)

    @property
    def spans(self) -> dict[str, PinSpan]:
        """The `first` and `last` plane of each pin, by its name. It is empty if there is no stack."""
        if not (self.stack and self.parts):
            return {}
        return pin_spans(self.analysis.machine, self.parts, self.allowables, self.stack)

    @property
    def table(self) -> pd.DataFrame:
        """All the sizes in one table: a row per `part`, with NaN in the columns that do not apply."""
        drives = self.drives.join(pd.DataFrame.from_dict(self.cylinders, orient="index"))
        planes = self.stack.planes if self.stack else {}
        members = self.members.assign(plane=self.members["link"].map(planes)).add_prefix("link ", axis=0)
        drives["plane"] = drives.index.map(lambda name: planes.get(name) if name in self.cylinders else None)
        listed = {*self.members["link"], *self.cylinders}
        others = {body_name(body): plane for body, plane in planes.items() if body not in listed}
        parts = [self.pins.add_prefix("pin ", axis=0), members, pd.DataFrame({"plane": others}), drives]
        table = pd.concat([part.astype({"plane": float}) if "plane" in part else part for part in parts])
        spans = self.spans
        for end in PinSpan._fields:
            ends = {f"pin {pin}": getattr(span, end) for pin, span in spans.items()}
            table[f"{end}_plane"] = table.index.map(ends).astype(float)
        return table.drop(columns="link").rename_axis("part").reset_index()

    def summary(self) -> str:
        """Return the sizes, the allowables and the cautions as plain text, in the file's units."""
        with shown_in(self.analysis.units):
            return _summary_text(self)

    def _repr_html_(self) -> str:
        from explore.report.notebook import sizing_html  # Only a notebook needs its libraries.

        return sizing_html(self)


def stacked_design(sizing: Sizing) -> StackedDesign:
    """Return all that `size_design` found."""
    assert sizing._design
    return sizing._design


def pin_spans(machine: Machine, parts: Parts, allowed: Allowables, stack: Stack) -> dict[str, PinSpan]:
    """Return the planes that each pin passes through. An eccentric's shaft runs through its whole sheave."""
    joins = bodies_at(machine)
    inside = {crank.shaft: joins[pin] for pin, crank in eccentric_cranks(machine, parts, allowed).items()}
    return {pin: stack.span(pin, joins[pin] + inside.get(pin, [])) for pin in sorted(joins)}


def _summary_text(sizing: Sizing) -> str:
    analysis, allowed = sizing.analysis, sizing.allowables
    stalls = [
        it for it in (*sizing.members, *sizing.pins) if it.startswith("stall_") and it != "stall_force_N"
    ]
    untwisted = ["twist_Nm"] * (not np.any(sizing.members.get("twist_Nm", 0)))
    members = sizing.members.drop(
        columns=["link", "length_m", "mass_kg", *stalls, *untwisted], errors="ignore"
    )
    form = f"{'solid' if allowed.wall_ratio == 0.5 else 'hollow'} {allowed.section}"
    blocks = [
        f"{analysis.source}: {analysis.machine.mechanism.kind}",
        _sizes_text(
            "Pins: the least diameter by each rule, then the pin, and its eye",
            sizing.pins.drop(columns=["throw_m", *stalls], errors="ignore"),
        ),
        *(textwrap.fill(note, WIDTH) for note in _eccentric_notes(sizing)),
        _sizes_text(
            f"Links, {form}: the working loads, each plate's least height by each rule, then its section",
            members,
        ),
    ]
    for name, duty in sizing.drives.iterrows():
        figures = {str(key): value for key, value in duty.items()} | sizing.cylinders.get(str(name), {})
        blocks.append(_figures_text(f"Drive: {str(name).removeprefix('drive ')}", figures))
    if sizing.stack:
        blocks.append(_stack_text(sizing.stack, sizing.spans, allowed.symmetric, _split_pins(sizing)))
    if not sizing.checks.empty:
        blocks.append(_checks_text(sizing.checks))
    if sizing.stiffness and (point := stacked_design(sizing).work.point):
        blocks.append(_figures_text(f"Working point: {point.name}", sizing.stiffness))
    # A cylinder that the file states has its own pressure.
    stated = [it for it in analysis.machine.ratings.values() if isinstance(it, HydraulicCylinder)]
    unused = () if len(sizing.cylinders) > len(stated) else ("cylinder",)
    has_cycles = sizing._design and sizing._design.envelope.cycles
    settings = [
        f"{setting.name}={format_quantity(getattr(allowed, setting.name), setting.metadata['unit'])}"
        for setting in SETTINGS
        if setting.metadata
        and getattr(allowed, setting.name)
        and not setting.name.startswith(unused)
        and (has_cycles or "fatigue" not in setting.name)
    ]
    settings += [f"{key}={str(getattr(allowed, key)).lower()}" for key in ("eccentrics", "forks", "stack")]
    # A number and its unit stay on one line.
    used = textwrap.fill("With " + ", ".join(text.replace(" ", "~") for text in settings) + ".", WIDTH)
    notes = [_unchecked(sizing), *(f"Caution: {caution}" for caution in sizing.cautions)]
    return "\n\n".join([*blocks, used.replace("~", " "), *(textwrap.fill(note, WIDTH) for note in notes)])


def _unchecked(sizing: Sizing) -> str:
    """Return a sentence on what the sizes leave out."""
    left_out = []
    if design := sizing._design:
        if not design.envelope.cycles:
            left_out.append("fatigue, since sizing.cycles is not given")
        if not design.work.point:
            left_out.append("a stall and the stiffness, since no load marks a working point")
        elif len(design.envelope.drives) < len(actuators(design.work.machine)):
            left_out.append("the stall of a drive with no rating, since sizing.stall_ratio is not given")
    return f"Not checked: {'; '.join([*left_out, UNCHECKED])}."


def _checks_text(checks: pd.DataFrame) -> str:
    """Return each part's largest utilisation as text, and any other above 1."""
    largest = checks.groupby("part", sort=False)["utilisation"].idxmax()
    shown = checks[checks.index.isin(largest) | (checks["utilisation"] > 1)]
    rows = [
        (part, rule, f"{share:.2f}", describe_place(duty, where))
        for part, rule, share, duty, where in shown.to_numpy()
    ]
    return "\n".join(
        ["Utilisation: the rule that governs each part, and where", *text_table(rows, left=(0, 1, 3))]
    )


def _eccentric_notes(sizing: Sizing) -> Iterator[str]:
    """Yield a note on each pin that has become an eccentric."""
    if sizing.parts is None:
        return
    for pin, crank in eccentric_cranks(sizing.analysis.machine, sizing.parts, sizing.allowables).items():
        throw, sheave = (
            format_quantity(it, "m")
            for it in (crank.throw(sizing.analysis.machine), sizing.parts.pins[pin].diameter)
        )
        yield (
            f"Pin {pin} is an eccentric, since a throw of {throw} leaves too little of link {crank.link} "
            f"between that pin and shaft {crank.shaft}. It is a sheave of {sheave} round the shaft, in one "
            "piece with the link, and its eye is the strap."
        )


def _stack_text(stack: Stack, spans: Mapping[str, PinSpan], symmetric: bool, split: Sequence[str]) -> str:
    """Return the stack as text, plane by plane: the bodies on each and the pins through it."""
    rows = []
    for plane in range(symmetric, stack.layers + 2):
        bodies = ", ".join(body_name(body) for body, own in stack.planes.items() if own == plane)
        through = [pin for pin in spans if symmetric and pin not in split]
        pins = ", ".join(
            it for it, (first, last) in spans.items() if (first <= plane or it in through) and plane <= last
        )
        wall = "walls" if symmetric else "front wall" if plane else "back wall"
        sort = (", in the middle" if plane == 1 else ", in pairs") * symmetric
        rows.append((f"plane {plane}{sort}" if 0 < plane <= stack.layers else wall, bodies, pins))
    count = f"{stack.layers} layer{'s' * (stack.layers != 1)}"
    title = (
        f"Stack, {count}{', symmetric' * symmetric}: what lies on each plane, and the pins and shafts in it"
    )
    note = (
        f"  Split into a stub on each side: {', '.join(split)}. A motor must drive both stubs of its shaft."
    )
    return "\n".join([title, *text_table(rows, left=(0, 1, 2)), *[note] * bool(split)])


def _split_pins(sizing: Sizing) -> list[str]:
    return sizing._design.split_pins if sizing._design else []


def _heading(column: str) -> str:
    return split_column(column)[0].replace("_", " ").replace("rms", "RMS")


def _cell(column: str, value: float) -> str:
    return format_quantity(value, split_column(column)[1]) if abs(value) > 1e-6 else "0"


def _sizes_text(title: str, table: pd.DataFrame) -> str:
    """Return a table of sizes as text under its title, without the columns that are all NaN."""
    if table.empty:
        return f"{title.partition(':')[0].partition(',')[0]}: none"
    table = table.dropna(axis="columns", how="all")
    rows = [[name, *map(_cell, table.columns, sizes)] for name, *sizes in table.itertuples()]
    return "\n".join([title, *text_table([["", *map(_heading, table.columns)], *rows])])


def _figures_text(title: str, figures: Mapping[str, float]) -> str:
    """Return a line for each figure that is not NaN, under a title."""
    rows = [(_heading(name), _cell(name, value)) for name, value in figures.items() if not math.isnan(value)]
    return "\n".join([title, *(text_table(rows, left=(0, 1)) if rows else ())])


def stack_record(machine: Machine, parts: Parts, allowed: Allowables, slides: Slides, stack: Stack) -> str:
    """Return a design's stack and outlines as JSON, as a run stores them for its report.

    Its keys are `layers`, `symmetric`, `bodies` and `pins`, and lengths are in m. A record with no
    `symmetric` is one-sided, with pins sized for a clevis.

    A body has its `key`, `name`, `plane`
    and `discs`. A disc has a `radius`, and is round a `pin` or `at` a point in the link's coordinates. A pin
    has its `name`, `diameter`, `span` in planes, the keys that it `joins`, a fixed shaft's `wall`, and the
    key of the crank that it is the `sheave_of`.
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
        for pin, span in pin_spans(machine, parts, allowed, stack).items()
    ]
    record = {"layers": stack.layers, "symmetric": allowed.symmetric, "bodies": bodies, "pins": pins}
    return json.dumps(record, separators=(",", ":"))


def _rounded(length: Scalar) -> float:
    return round(float(length), 6)
